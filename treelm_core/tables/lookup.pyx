# cython: boundscheck=False, initializedcheck=False
"""Backoff lookup in a memory-mapped table.

Nearly every step misses the cache, so many events take each step together: one pass works out
where each will look and prefetches it, and the next pass looks. No offset from the file is
trusted: the layout is checked on opening, and each range is clamped as it is read.
"""

cimport cython
from libc.string cimport memcpy

from treelm_core.symbols.alphabet cimport prefetch
from treelm_core.tables.records cimport BLOCK_SHIFT, field_at, home_of, key_range

import numpy as np

LARGEST_ORDER = MAX_DEPTH + 1

cdef enum:
    ROUTE_BITS = 12
    WINDOW = 4


cdef inline uint32_t key_at(const Records* records, uint32_t slot) noexcept nogil:
    return field_at(records.start, <uint64_t>slot * records.width, records.key_mask)


cdef inline float value_at(const Records* records, uint32_t slot) noexcept nogil:
    cdef uint64_t bit = <uint64_t>slot * records.width + records.key_bits
    cdef uint32_t code = field_at(records.start, bit, records.value_mask)
    cdef float value
    if records.codebook:
        return records.codebook[code]
    memcpy(&value, &code, 4)
    return value


cdef inline void aim(Search* search, const Records* records, const KeyRange* keys) noexcept nogil:
    """Choose the window in which to begin a search of a range that is not empty."""
    cdef uint32_t home = search.start + home_of(search.key, keys, search.stop - search.start)
    search.slot = max(home, search.start + 1) - 1
    cdef const uint8_t* first = records.start + (<uint64_t>search.slot * records.width >> 3)
    prefetch(first)
    prefetch(first + (records.width * (WINDOW + 1) >> 3))


cdef inline bint find(Search* search, const Records* records) noexcept nogil:
    """Move to the last slot whose key is not above the one sought; say whether it is that key."""
    cdef uint32_t slot = search.slot, key = search.key, last = search.stop - 1, passed, i
    while slot > search.start and key_at(records, slot) > key:
        slot -= min(<uint32_t>WINDOW, slot - search.start)
    while True:
        passed = 0
        for i in range(1, WINDOW + 1):
            passed += (key_at(records, slot + i) <= key) & (slot + i <= last)
        slot += passed
        if passed < WINDOW:
            break
    search.slot = slot
    return key_at(records, slot) == key


cdef inline uint32_t offset_at(
    const Level* level, uint32_t slot, int which, uint32_t at, uint32_t mask
) noexcept nogil:
    cdef uint64_t bit = <uint64_t>slot * level.contexts.width + at
    return level.bases[2 * (slot >> BLOCK_SHIFT) + which] + field_at(level.contexts.start, bit, mask)


cdef inline uint32_t entry_offset(const Level* level, uint32_t slot) noexcept nogil:
    cdef uint32_t offset = offset_at(level, slot, 0, level.entry_offset_at, level.entry_offset_mask)
    return min(offset, level.entries.count)


cdef inline uint32_t child_offset(const Level* level, uint32_t slot) noexcept nogil:
    cdef uint32_t offset = offset_at(level, slot, 1, level.child_offset_at, level.child_offset_mask)
    return min(offset, (level + 1).contexts.count)


cdef inline bint aim_at_context(Search* search) noexcept nogil:
    cdef const Level* level = search.level
    cdef int edges = (search.start == 0) + 2 * (search.stop == level.contexts.count)
    if (search.start >= search.stop) | (search.key == 0):
        return False
    aim(search, &level.contexts, &level.key_ranges[edges])
    return True


cdef uint32_t mask_of(uint64_t bits) noexcept:
    return (1ULL << bits) - 1


cdef Records checked_records(
    const uint8_t[::1] data, uint64_t at, uint64_t count, uint64_t width, uint32_t symbols,
    const float* codebook
) except *:
    cdef uint64_t size = data.shape[0], key_bits = int(symbols).bit_length()
    width += key_bits + (8 if codebook else 32)
    if at > size or count >> 31 or at + (count + WINDOW + 1) * width // 8 + 8 > size:
        raise ValueError("a level lies outside the table")
    return Records(
        &data[at], codebook, count, width, key_bits, mask_of(key_bits), mask_of(8 if codebook else 32)
    )


@cython.final
cdef class Lookup:
    def __cinit__(
        self,
        const uint8_t[::1] data,
        const uint64_t[:, :, ::1] layouts,
        const uint32_t[:, ::1] splitters,
        const float[::1] unigrams,
        const float[:, :, ::1] codebooks,
        symbols,
        double unseen_backoff,
    ):
        """`layouts` has a `Layout` for each segment and level. `codebooks` may be None."""
        cdef int64_t segments = layouts.shape[0], segment, number
        cdef const uint64_t* layout
        cdef const float* books = NULL
        self.arrays = [data, splitters, unigrams, codebooks]
        self.depth = len(symbols) - 1
        if not (
            0 <= self.depth == layouts.shape[1] == splitters.shape[1] <= MAX_DEPTH
            and segments == splitters.shape[0] + 1
            and layouts.shape[2] == 9
            and min(symbols) > 0
            and unigrams.shape[0] == symbols[self.depth] + 1
            and (codebooks is None or np.shape(codebooks) == (self.depth, 2, 256))
        ):
            raise ValueError("the arrays of a table do not fit together")
        self.unigrams, self.splitters = &unigrams[0], &splitters[0, 0]
        self.outcomes = key_range(1, symbols[self.depth])
        self.unseen_backoff = unseen_backoff
        for segment in range(segments):
            for number in range(self.depth):
                if codebooks is not None:
                    books = &codebooks[number, 0, 0]
                layout = &layouts[segment, number, 0]
                self.levels.push_back(
                    checked_level(data, layout, symbols[number], symbols[self.depth], books)
                )
        if self.depth:
            self.route_shift = max(0, symbols[0].bit_length() - ROUTE_BITS)
            firsts = np.sort(np.asarray(splitters)[:, 0] >> self.route_shift)
            self.routes = np.searchsorted(firsts, np.arange((1 << ROUTE_BITS) + 1)).tolist()

    def score(self, outcomes, context):
        """Each event's log10 probability, and the length of the context in which it was found."""
        cdef Columns columns = Columns(outcomes, context, self.depth)
        result = np.empty(columns.count), np.empty(columns.count, np.uint8)
        cdef double[::1] log10 = result[0]
        cdef uint8_t[::1] matched = result[1]
        cdef size_t at = 0, lanes
        with nogil:
            while at < columns.count:
                lanes = min(<size_t>LANES, columns.count - at)
                self.score_lanes(
                    columns.context.data(), columns.outcomes + at, lanes, columns.found.data(),
                    &log10[at], &matched[at]
                )
                columns.advance(lanes)
                at += lanes
        return result

    def backoffs(self, context):
        """The backoff weight of each context, all of one length; 0 where it is not stored."""
        cdef Columns columns = Columns(context[0], context, self.depth)
        result = np.zeros(columns.count, np.float32)
        cdef float[::1] backoffs = result
        cdef const Level* segments[LANES]
        cdef uint8_t[LANES] depths
        cdef size_t at = 0, lanes, i, length = len(context)
        with nogil:
            while at < columns.count:
                lanes = min(<size_t>LANES, columns.count - at)
                self.find_contexts(
                    columns.context.data(), NULL, lanes, columns.found.data(), segments, depths
                )
                for i in range(lanes):
                    if depths[i] == length:
                        backoffs[at + i] = columns.found[(length - 1) * LANES + i].backoff
                columns.advance(lanes)
                at += lanes
        return result

    def entries(self, context):
        """For each stored prefix of one context: its backoff, its outcomes and their log10."""
        cdef Columns columns = Columns([0], [[symbol] for symbol in context], self.depth)
        cdef const Level* segment
        cdef const Records* records
        cdef uint8_t depth = 0
        cdef uint32_t[::1] outcomes
        cdef float[::1] log10
        cdef uint32_t number, i
        cdef Found found
        if self.depth:
            self.find_contexts(columns.context.data(), NULL, 1, columns.found.data(), &segment, &depth)
        result = []
        for number in range(depth):
            found, records = columns.found[number * LANES], &segment[number].entries
            outcomes = np.empty(found.stop - found.start, np.uint32)
            log10 = np.empty(found.stop - found.start, np.float32)
            for i in range(found.stop - found.start):
                outcomes[i] = min(key_at(records, found.start + i), self.outcomes.span + 1)
                log10[i] = value_at(records, found.start + i)
            result.append((found.backoff, np.asarray(outcomes), np.asarray(log10)))
        return result

    cdef const Level* segment_of(self, const uint32_t** context, size_t event) noexcept nogil:
        """The last segment whose splitter is not after the event's context."""
        cdef uint32_t route = min(context[0][event] >> self.route_shift, (1 << ROUTE_BITS) - 1)
        cdef uint32_t low = self.routes[route], high = self.routes[route + 1], middle
        cdef const uint32_t* splitter
        cdef int slot
        while low < high:
            middle, slot = (low + high) >> 1, 0
            splitter = self.splitters + <size_t>middle * self.depth
            while slot + 1 < self.depth and 0 < splitter[slot] == context[slot][event]:
                slot += 1
            if splitter[slot] <= context[slot][event]:
                low = middle + 1
            else:
                high = middle
        return self.levels.data() + <size_t>low * self.depth

    cdef void find_contexts(
        self, const uint32_t** context, const uint32_t* outcomes, size_t count, Found* found,
        const Level** segments, uint8_t* depths
    ) noexcept nogil:
        """Walk each event's context as deep as the table has it. Outcome 0 skips an event."""
        cdef Search[LANES] searches
        cdef Search search
        cdef Found* here
        cdef const Level* level
        cdef size_t active = 0, kept, i
        cdef int number
        cdef bint is_found
        for i in range(count):
            segments[i] = level = self.segment_of(context, i)
            depths[i] = 0
            searches[active] = Search(level, 0, level.contexts.count, 0, context[0][i], i)
            if outcomes == NULL or outcomes[i]:
                active += aim_at_context(&searches[active])
        for number in range(self.depth):
            kept = 0
            for i in range(active):
                searches[kept] = searches[i]
                kept += find(&searches[kept], &searches[kept].level.contexts)
            active, kept = kept, 0
            for i in range(active):
                search = searches[i]
                level, here = search.level, &found[number * LANES + search.event]
                here.start = entry_offset(level, search.slot)
                here.stop = max(entry_offset(level, search.slot + 1), here.start)
                here.backoff = value_at(&level.contexts, search.slot)
                depths[search.event] = number + 1
                if number + 1 < self.depth:
                    searches[kept] = Search(
                        level + 1,
                        child_offset(level, search.slot),
                        child_offset(level, search.slot + 1),
                        0,
                        context[number + 1][search.event],
                        search.event,
                    )
                    kept += aim_at_context(&searches[kept])
            active = kept

    cdef void score_lanes(
        self, const uint32_t** context, const uint32_t* outcomes, size_t count, Found* found,
        double* log10, uint8_t* matched
    ) noexcept nogil:
        """Score up to LANES events. `found` is room for LANES of them at each level."""
        cdef const Level* segments[LANES]
        cdef uint32_t[LANES] waiting
        cdef Search[LANES] searches
        cdef Search* search
        cdef Found* here
        cdef size_t active = 0, kept, i, event
        cdef int number
        cdef bint is_found
        if self.depth:
            self.find_contexts(context, outcomes, count, found, segments, matched)
        for i in range(count):
            log10[i] = 0
            matched[i] = matched[i] if self.depth else 0
            waiting[active] = i
            active += matched[i] > 0
        if self.unseen_backoff:
            for i in range(count):
                number = matched[i]
                # A context ends at its first 0, whatever follows.
                while outcomes[i] and number < self.depth and context[number][i]:
                    log10[i] += self.unseen_backoff
                    number += 1
        while active:
            for i in range(active):
                event = waiting[i]
                number = matched[event] - 1
                here, search = &found[number * LANES + event], &searches[i]
                search[0] = Search(
                    segments[event] + number, here.start, here.stop, 0, outcomes[event], event
                )
                aim(search, &search.level.entries, &self.outcomes)
            kept = 0
            for i in range(active):
                search = &searches[i]
                event = search.event
                is_found = search.start < search.stop and find(search, &search.level.entries)
                here = &found[(matched[event] - 1) * LANES + event]
                log10[event] += either(
                    is_found, value_at(&search.level.entries, search.slot), here.backoff
                )
                matched[event] -= not is_found
                waiting[kept] = event
                kept += (not is_found) & (matched[event] > 0)
            active = kept
        for i in range(count):
            event = outcomes[i] * ((matched[i] == 0) & (outcomes[i] - 1 <= self.outcomes.span))
            log10[i] += self.unigrams[event]


cdef inline float either(bint first, float one, float other) noexcept nogil:
    """A choice without a branch, which would be mispredicted half the time."""
    cdef float[2] both = [other, one]
    return both[first]


cdef Level checked_level(
    const uint8_t[::1] data, const uint64_t* layout, uint32_t symbols, uint32_t outcomes,
    const float* codebooks
) except *:
    cdef uint64_t contexts_at = layout[0], bases_at = layout[1], entries_at = layout[2]
    cdef uint64_t contexts = layout[3], entries = layout[4], size = data.shape[0]
    cdef uint64_t entry_bits = layout[5], child_bits = layout[6]
    cdef uint32_t low = layout[7], high = layout[8]
    cdef Level level
    if entry_bits > 32 or child_bits > 32:
        raise ValueError("an offset is too wide")
    level.contexts = checked_records(
        data, contexts_at, contexts, entry_bits + child_bits, symbols, codebooks
    )
    level.entries = checked_records(
        data, entries_at, entries, 0, outcomes, codebooks + 256 if codebooks else NULL
    )
    if bases_at > size or bases_at & 3 or bases_at + ((contexts >> BLOCK_SHIFT) + 1) * 8 > size:
        raise ValueError("a level lies outside the table")
    level.bases = <const uint32_t*>&data[bases_at]
    level.child_offset_at = level.contexts.width - child_bits
    level.entry_offset_at = level.child_offset_at - entry_bits
    level.entry_offset_mask, level.child_offset_mask = mask_of(entry_bits), mask_of(child_bits)
    level.key_ranges = [
        key_range(1, symbols), key_range(low, symbols), key_range(1, high), key_range(low, high)
    ]
    return level


@cython.final
cdef class Columns:
    """Events as C arrays. Slots that the caller leaves out are empty."""

    cdef list arrays
    cdef size_t count
    cdef const uint32_t* outcomes
    cdef vector[const uint32_t*] context
    cdef vector[Found] found

    def __cinit__(self, outcomes, context, int depth):
        cdef const uint32_t[::1] column
        self.count = len(outcomes)
        self.arrays = [np.ascontiguousarray(ids, np.uint32) for ids in [outcomes, *context]]
        if len(context) > depth or len(set(map(len, self.arrays))) > 1:
            raise ValueError("the events do not fit the table")
        if len(context) < depth:
            self.arrays += [np.zeros(self.count, np.uint32)] * (depth - len(context))
        for column in self.arrays:
            self.context.push_back(&column[0])
        self.outcomes = self.context[0]
        self.context.erase(self.context.begin())
        self.found.resize(depth * LANES)

    cdef void advance(self, size_t events) noexcept nogil:
        cdef size_t slot
        for slot in range(self.context.size()):
            self.context[slot] += events

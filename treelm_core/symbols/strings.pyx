"""Many UTF-8 strings in one buffer, laid out as Arrow lays them out."""

cimport cython
from libc.string cimport memcmp

import numpy as np


cdef object copy_out(const void* start, size_t count, dtype):
    array = np.empty(count, dtype)
    cdef uint8_t[::1] target = array.view(np.uint8)
    if count:
        memcpy(&target[0], start, target.shape[0])
    return array


cdef Strings strings_from(const string& text, const vector[int64_t]& bounds):
    offsets = copy_out(bounds.const_data(), bounds.size(), np.int64)
    return Strings(offsets, copy_out(text.data(), text.size(), np.uint8))


@cython.final
cdef class Strings:
    def __cinit__(self, offsets, data):
        cdef const int64_t[::1] bounds = offsets
        cdef const uint8_t[::1] text = data
        self.offsets = offsets
        self.data = data
        self.bounds, self.count = &bounds[0], bounds.shape[0] - 1
        self.size = text.shape[0]
        self.text = &text[0] if self.size else <const uint8_t*>b""

    @staticmethod
    def of(strings):
        cdef string text
        cdef vector[int64_t] bounds = [0]
        cdef bytes encoded
        for each in strings:
            encoded = bytes(each) if isinstance(each, bytes) else each.encode("utf-8", "replace")
            text.append(<const char*>encoded, len(encoded))
            bounds.push_back(text.size())
        return strings_from(text, bounds)

    @staticmethod
    def concatenate(parts):
        sizes = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        pieces = [part.data[part.offsets[0] : part.offsets[len(part)]] for part in parts]
        return Strings(np.cumsum(sizes, dtype=np.int64), np.concatenate(pieces))

    cdef Span at(self, int64_t index) noexcept nogil:
        # The offsets may come from a damaged file: anything out of range reads as empty.
        if not 0 <= index < self.count:
            return Span(self.text, 0)
        cdef int64_t start = self.bounds[index], stop = self.bounds[index + 1]
        if not 0 <= start <= stop <= self.size:
            return Span(self.text, 0)
        return Span(self.text + start, stop - start)

    def __len__(self):
        return self.count

    def __getitem__(self, int64_t index):
        if not 0 <= index < self.count:
            raise IndexError(index)
        return decoded(self.at(index))

    def __reduce__(self):
        return Strings, (self.offsets, self.data)

    def tolist(self):
        return [decoded(self.at(index)) for index in range(self.count)]

    def take(self, indices):
        cdef const int64_t[::1] chosen = np.ascontiguousarray(indices, np.int64)
        cdef int64_t i, count = chosen.shape[0]
        cdef Span word
        offsets = np.zeros(count + 1, np.int64)
        cdef int64_t[::1] bounds = offsets
        for i in range(count):
            bounds[i + 1] = bounds[i] + self.at(chosen[i]).size
        data = np.empty(bounds[count], np.uint8)
        cdef uint8_t[::1] text = data
        for i in range(count):
            word = self.at(chosen[i])
            if word.size:
                memcpy(&text[bounds[i]], word.start, word.size)
        return Strings(offsets, data)

    def hashes(self):
        result = np.empty(self.count, np.uint64)
        cdef uint64_t[::1] hashes = result
        cdef int64_t i
        with nogil:
            for i in range(self.count):
                hashes[i] = hash_of(self.at(i))
        return result


@cython.final
cdef class Interner:
    """Builds a dictionary-encoded column, a string at a time."""

    def __cinit__(self):
        self.bounds.push_back(0)
        self.slots.resize(64)

    cdef inline uint64_t slot_of(self, Span word, uint64_t mark) noexcept nogil:
        """Where the word is, or else the empty slot that it would take."""
        # A slot holds the upper half of the hash, then the code plus one.
        cdef uint64_t mask = self.slots.size() - 1, at = mark & mask
        cdef int32_t code
        while self.slots[at]:
            code = <uint32_t>self.slots[at] - 1
            if (
                self.slots[at] >> 32 == mark
                and self.bounds[code + 1] - self.bounds[code] == word.size
                and memcmp(self.text.data() + self.bounds[code], word.start, word.size) == 0
            ):
                break
            at = (at + 1) & mask
        return at

    cdef int32_t find(self, Span word) noexcept nogil:
        """The word's code, or -1 if it has none."""
        return <int32_t>self.slots[self.slot_of(word, hash_of(word) >> 32)] - 1

    cdef int32_t code(self, Span word) except -1 nogil:
        cdef uint64_t mark = hash_of(word) >> 32, at = self.slot_of(word, mark)
        if self.slots[at]:
            return <uint32_t>self.slots[at] - 1
        cdef int32_t code = self.bounds.size() - 1
        self.slots[at] = mark << 32 | <uint64_t>(code + 1)
        self.text.append(<const char*>word.start, word.size)
        self.bounds.push_back(self.text.size())
        if 2 * <uint64_t>code >= self.slots.size():
            self.grow()
        return code

    cdef int add(self, Span word) except -1 nogil:
        self.codes.push_back(self.code(word))
        return 0

    cdef int grow(self) except -1 nogil:
        cdef vector[uint64_t] larger
        larger.resize(4 * self.slots.size())
        cdef uint64_t slot, at, mask = larger.size() - 1
        for slot in self.slots:
            if slot:
                at = (slot >> 32) & mask
                while larger[at]:
                    at = (at + 1) & mask
                larger[at] = slot
        self.slots.swap(larger)
        return 0

    cdef tuple finish(self):
        values = strings_from(self.text, self.bounds)
        return copy_out(self.codes.data(), self.codes.size(), np.int32), values


@cython.boundscheck(False)
def join(Strings names, const int32_t[::1] codes, const int64_t[::1] offsets, bytes separator):
    """Join each group of names into one string; return the codes and values of the results."""
    cdef Interner groups = Interner()
    cdef string text, between = separator
    cdef vector[int64_t] bounds = [0]
    cdef int64_t group, start, stop, i
    cdef Span name
    with nogil:
        for group in range(offsets.shape[0] - 1):
            start = offsets[group]
            stop = offsets[group + 1]
            if not 0 <= start <= stop <= codes.shape[0]:
                raise ValueError("a group lies outside its column")
            # Groups repeat, and comparing their codes is quicker than spelling them again.
            groups.add(Span(<const uint8_t*>&codes[0] + 4 * start, 4 * (stop - start)))
            if groups.bounds.size() > bounds.size():
                for i in range(start, stop):
                    if i > start:
                        text.append(between)
                    name = names.at(codes[i])
                    text.append(<const char*>name.start, name.size)
                bounds.push_back(text.size())
    return copy_out(groups.codes.data(), groups.codes.size(), np.int32), strings_from(text, bounds)


def distinct(Strings strings):
    """The codes and values of `strings` as a column that holds each value once."""
    cdef Interner column = Interner()
    cdef int64_t i
    with nogil:
        for i in range(strings.count):
            column.add(strings.at(i))
    return column.finish()

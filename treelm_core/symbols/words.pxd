from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from treelm_core.symbols.strings cimport Span


cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t bits) noexcept nogil


cdef inline bint is_ascii_space(uint8_t byte) noexcept nogil:
    return byte == 32 or 9 <= byte <= 13


cdef inline int space_width(const uint8_t* at, const uint8_t* end, bint wide) noexcept nogil:
    """The bytes of white space at `at`: that of `str.split` if `wide`, else only ASCII's."""
    cdef uint8_t byte = at[0]
    if 32 < byte < 0xC2:
        return 0
    if is_ascii_space(byte):
        return 1
    if not wide:
        return 0
    if byte < 32:
        return byte >= 28
    if byte == 0xC2:
        return 2 if end - at > 1 and (at[1] == 0x85 or at[1] == 0xA0) else 0
    if not 0xE1 <= byte <= 0xE3 or end - at < 3:
        return 0
    cdef int point = (byte & 15) << 12 | (at[1] & 63) << 6 | at[2] & 63
    if 0x2000 <= point <= 0x200A or point in (0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000):
        return 3
    return 0


cdef inline Span next_word(Span* rest, bint wide) noexcept nogil:
    """Take the first word off `rest`. It is empty when none is left."""
    cdef const uint8_t* at = rest.start
    cdef const uint8_t* end = at + rest.size
    cdef int width
    while at < end:
        width = space_width(at, end, wide)
        if not width:
            break
        at += width
    cdef const uint8_t* start = at
    cdef uint64_t eight, stops = 0
    # Skip plain letters eight at a time: up to the first byte below 33 or above 127.
    while not stops and end - at >= 8:
        memcpy(&eight, at, 8)
        stops = (eight - 0x2121212121212121ULL | eight) & 0x8080808080808080ULL
        at += lowest_bit(stops) >> 3 if stops else 8
    while at < end and not space_width(at, end, wide):
        at += 1
    rest[0] = Span(at, end - at)
    return Span(start, at - start)


cdef Span next_line(Span* rest) noexcept nogil
cdef Span span_of_bytes(bytes text)

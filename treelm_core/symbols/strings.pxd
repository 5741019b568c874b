from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.string cimport string
from libcpp.vector cimport vector


cdef struct Span:
    const uint8_t* start
    int64_t size


cdef inline Span span_of(const string& text) noexcept nogil:
    return Span(<const uint8_t*>text.data(), text.size())


cdef inline str decoded(Span text):
    return (<const char*>text.start)[: text.size].decode("utf-8", "replace")


cdef inline uint64_t stir(uint64_t state, uint64_t piece) noexcept nogil:
    state = (state ^ piece) * 0x9E3779B97F4A7C15ULL
    state = (state ^ (state >> 32)) * 0xD6E8FEB86659FD93ULL
    return state ^ (state >> 29)


cdef inline uint64_t hash_of(Span text) noexcept nogil:
    """Stored alphabets are sorted by this hash, so it is part of the file format."""
    cdef uint64_t state = <uint64_t>(text.size + 1) * 0xA0761D6478BD642FULL, piece = 0
    cdef uint32_t low, high
    cdef int64_t at = 0
    if text.size >= 8:
        while at + 8 < text.size:
            memcpy(&piece, text.start + at, 8)
            state = stir(state, piece)
            at += 8
        memcpy(&piece, text.start + text.size - 8, 8)
    elif text.size >= 4:
        memcpy(&low, text.start, 4)
        memcpy(&high, text.start + text.size - 4, 4)
        piece = <uint64_t>high << 32 | low
    elif text.size:
        piece = text.start[0] | text.start[text.size >> 1] << 8 | text.start[text.size - 1] << 16
    return stir(state, piece)


cdef class Strings:
    cdef readonly object offsets, data
    cdef const int64_t* bounds
    cdef const uint8_t* text
    cdef int64_t count, size

    cdef Span at(self, int64_t index) noexcept nogil


cdef class Interner:
    cdef string text
    cdef vector[int64_t] bounds
    cdef vector[uint64_t] slots
    cdef vector[int32_t] codes

    cdef uint64_t slot_of(self, Span word, uint64_t mark) noexcept nogil
    cdef int32_t find(self, Span word) noexcept nogil
    cdef int32_t code(self, Span word) except -1 nogil
    cdef int add(self, Span word) except -1 nogil
    cdef int grow(self) except -1 nogil
    cdef tuple finish(self)


cdef object copy_out(const void* start, size_t count, dtype)
cdef Strings strings_from(const string& text, const vector[int64_t]& bounds)

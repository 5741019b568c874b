from libc.stdint cimport uint32_t, uint64_t

from treelm_core.symbols.strings cimport Strings


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil


cdef class Alphabet:
    cdef readonly Strings names
    cdef readonly object counts
    cdef const uint64_t[::1] hashes
    cdef const uint32_t[::1] directory
    cdef int shift

    cdef void find_hashes(self, const uint64_t* hashes, uint32_t* ids, size_t count) noexcept nogil

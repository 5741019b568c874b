from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.vector cimport vector


cdef enum Fault:
    SOUND, HEAD_OUT_OF_RANGE, NO_ROOT, CYCLE

cdef Fault fault_of(const int32_t* heads, int64_t size, vector[int32_t]& seen) noexcept nogil

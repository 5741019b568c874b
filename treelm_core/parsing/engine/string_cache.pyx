"""A bounded cache of what a Python function makes of strings. A hit creates no Python object."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr
from libcpp.string cimport string
from libcpp.vector cimport vector

from treelm_core.symbols.strings cimport Interner, Span, Strings, copy_out, decoded, span_of

import numpy as np

from treelm_core.symbols.column import Column

cdef enum:
    # It ends each string of an answer, and never occurs in UTF-8.
    END = 0xFF
    # These two allow for buffers that have been outgrown, which may stay resident. An entry has two
    # offsets, and up to eight slots of the hash table.
    ENTRY_BYTES = 112
    BYTES_PER_TEXT_BYTE = 2


@cython.final
cdef class _Generation:
    """Keys, with their answers in the same order."""

    cdef Interner keys
    cdef string answers
    cdef vector[int64_t] bounds
    cdef int64_t size

    def __cinit__(self):
        self.keys = Interner()
        self.bounds.push_back(0)

    cdef bint find(self, Span key, string* answer) except -1:
        cdef int32_t code = self.keys.find(key)
        if code < 0:
            return False
        answer.assign(self.answers, self.bounds[code], self.bounds[code + 1] - self.bounds[code])
        return True

    cdef int add(self, Span key, const string& answer) except -1:
        # Another thread may have added the key while this one computed its answer.
        if self.keys.code(key) + 1 == <int64_t>self.bounds.size():
            self.answers.append(answer)
            self.bounds.push_back(self.answers.size())
            self.size += _size_of(key, answer)
        return 0


@cython.final
cdef class StringCache:
    """Remembers the answers of `compute` for recent keys, in at most `size` bytes.

    An answer is a tuple of strings. The entries form two generations. When the younger is full the
    older is dropped, and a key that is used again moves up to the younger. Threads may share a
    cache, and `compute` may use it: the GIL is held whenever it is read or changed.
    """

    cdef object compute
    cdef int64_t generation_size
    cdef _Generation younger, older

    def __init__(self, compute, int64_t size):
        self.compute = compute
        self.generation_size = size // 2
        self.younger = _Generation()
        self.older = _Generation()

    def __getitem__(self, str key not None):
        cdef string spelling = key.encode("utf-8", "replace"), answer
        self.look_up(span_of(spelling), &answer)
        cdef Span rest = span_of(answer)
        strings = []
        while rest.size:
            strings.append(decoded(_next_string(&rest)))
        return tuple(strings)

    def answers(self, Strings keys not None):
        """The strings of all these keys' answers as a column, after the offsets of each key's."""
        cdef Interner strings = Interner()
        cdef vector[int64_t] offsets = [0]
        cdef string answer
        cdef Span rest
        cdef int64_t i
        for i in range(keys.count):
            self.look_up(keys.at(i), &answer)
            rest = span_of(answer)
            while rest.size:
                strings.add(_next_string(&rest))
            offsets.push_back(strings.codes.size())
        return copy_out(offsets.data(), offsets.size(), np.int64), Column(*strings.finish())

    def renamed(self, keys):
        """The answer for each row of a column, if every answer is one string."""
        _, answers = self.answers(keys.values)
        return answers.at(keys.codes)

    cdef int look_up(self, Span key, string* answer) except -1:
        if self.younger.find(key, answer):
            return 0
        if not self.older.find(key, answer):
            answer.clear()
            for text in self.compute(decoded(key)):
                answer.append(<string>text.encode("utf-8", "replace"))
                answer.push_back(<char>END)
        cdef int64_t size = _size_of(key, answer[0])
        # One long key must not push all the others out.
        if size > self.generation_size // 4:
            return 0
        cdef _Generation fresh
        if self.younger.size + size > self.generation_size:
            fresh = _Generation()
            self.older = self.younger
            self.younger = fresh
        try:
            return self.younger.add(key, answer[0])
        except MemoryError:
            # It may now have a key without an answer.
            self.younger = self.older
            raise


cdef inline int64_t _size_of(Span key, const string& answer) noexcept:
    return ENTRY_BYTES + BYTES_PER_TEXT_BYTE * (key.size + answer.size())


cdef inline Span _next_string(Span* rest) noexcept:
    cdef const uint8_t* end = <const uint8_t*>memchr(rest.start, END, rest.size)
    cdef Span text = Span(rest.start, end - rest.start)
    rest[0] = Span(end + 1, rest.size - text.size - 1)
    return text

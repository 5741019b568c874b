# cython: boundscheck=False, initializedcheck=False
"""The transformations of Pauls and Klein 2012, section 3, that look at a tree's shape."""

cimport cython
from libc.stdint cimport int32_t, uint8_t
from libcpp.vector cimport vector

import numpy as np


cpdef enum Kind:
    OTHER, NP, VP, S, SBAR, CONJUNCTION


@cython.final
cdef class Forest:
    """Nodes in preorder. A deleted node stays in the arrays and its children move to its parent."""

    cdef const uint8_t[::1] kinds
    cdef int32_t[::1] parents, heads, named_parents
    cdef uint8_t[::1] deleted, gapped
    cdef vector[int32_t] tally
    cdef int32_t size

    def __cinit__(self, kinds, parents, heads):
        self.kinds, self.parents, self.heads = kinds, parents.copy(), heads.copy()
        self.size = len(parents)
        if not len(kinds) == len(heads) == self.size or (parents >= np.arange(self.size)).any():
            raise ValueError("the nodes are not in preorder")
        self.named_parents = np.full(self.size, -1, np.int32)
        self.deleted, self.gapped = np.zeros((2, self.size), np.uint8)

    def flatten_noun_phrases(self):
        """Delete an NP under an NP, unless a sister shows coordination or apposition."""
        cdef int32_t node
        with nogil:
            self.count_children(1 << NP | 1 << CONJUNCTION)
            for node in range(self.size):
                if self.is_under(node, NP, NP) and self.tally[self.parents[node]] == 1:
                    self.deleted[node] = True
            self.reattach()

    def flatten_subordinate_clauses(self):
        """Delete an S under an SBAR."""
        cdef int32_t node
        with nogil:
            for node in range(self.size):
                self.deleted[node] |= self.is_under(node, S, SBAR)
            self.reattach()

    def flatten_verb_phrases(self):
        """Make one VP of a chain of them, named for the lowest. Conjoined VPs stay apart."""
        cdef int32_t node
        with nogil:
            self.count_children(1 << VP)
            for node in range(self.size - 1, -1, -1):
                if self.is_under(node, VP, VP) and self.tally[self.parents[node]] == 1:
                    self.deleted[node] = True
                    self.heads[self.parents[node]] = self.heads[node]
            self.reattach()

    def flatten_clauses(self):
        """Delete the only VP of an S or SBAR, so that a verb shares a rule with its subject."""
        cdef int32_t node
        with nogil:
            self.count_children(1 << VP)
            for node in range(self.size):
                if self.is_under(node, VP, S) or self.is_under(node, VP, SBAR):
                    self.deleted[node] = self.tally[self.parents[node]] == 1
            self.reattach()

    def mark_gaps(self):
        """Mark an S or SBAR that has a VP before any NP."""
        cdef int32_t node, parent
        with nogil:
            for node in range(self.size - 1, -1, -1):
                parent = self.parents[node]
                if self.kinds[node] in (NP, VP) and parent >= 0 and not self.deleted[node]:
                    self.gapped[parent] = self.kinds[node] == VP and self.kinds[parent] in (S, SBAR)

    def name_parents(self):
        """Annotate each VP, and each child of ROOT, with its parent."""
        cdef int32_t node, parent
        with nogil:
            for node in range(self.size):
                parent = self.parents[node]
                if parent >= 0 and (self.kinds[node] == VP or self.parents[parent] < 0):
                    self.named_parents[node] = parent

    def delete_unaries(self):
        """Delete every phrase with one child, except ROOT."""
        cdef int32_t node
        with nogil:
            self.count_children(-1)
            for node in range(self.size):
                self.deleted[node] |= (self.tally[node] == 1) & (self.parents[node] >= 0)
            self.reattach()

    def finish(self):
        """The nodes left; their parents, heads, gaps and named parents; each old node's place."""
        kept = np.flatnonzero(~np.asarray(self.deleted).view(bool))
        places = np.full(self.size + 1, -1, np.int32)
        places[kept] = np.arange(len(kept), dtype=np.int32)
        columns = [self.parents, self.heads, self.gapped, self.named_parents]
        parents, heads, gapped, named_parents = [np.asarray(column)[kept] for column in columns]
        return kept, places[parents], heads, gapped, named_parents, places

    cdef inline bint is_under(self, int32_t node, Kind kind, Kind above) noexcept nogil:
        cdef int32_t parent = self.parents[node]
        return (
            (self.kinds[node] == kind)
            & (self.kinds[max(parent, 0)] == above)
            & (parent >= 0)
            & (self.deleted[node] == 0)
        )

    cdef int count_children(self, int kinds) except -1 nogil:
        cdef int32_t node, counts
        self.tally.assign(self.size, 0)
        for node in range(self.size):
            if self.parents[node] >= 0:
                counts = (kinds >> self.kinds[node] & 1) & (self.deleted[node] == 0)
                self.tally[self.parents[node]] += counts
        return 0

    cdef void reattach(self) noexcept nogil:
        cdef int32_t node, parent, above
        for node in range(self.size):
            parent = self.parents[node]
            if parent >= 0:
                above = self.parents[parent]
                self.parents[node] = above if self.deleted[parent] else parent

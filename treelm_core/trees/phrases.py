"""Phrase trees in columns."""

from dataclasses import dataclass, replace

import numpy as np

from treelm_core.arrays import Codes, Floats, Mask, Offsets, sums_by
from treelm_core.symbols.column import Column


@dataclass(frozen=True, eq=False)
class Phrases:
    """A row for each node, in preorder. Each sentence begins with its ROOT, whose parent is -1."""

    labels: Column
    parents: Codes
    heads: Codes
    """The position in the batch of each node's head word; -1 for ROOT."""
    leaves: Codes
    """The preterminal of each word."""

    @staticmethod
    def without_heads(labels: Column, parents: Codes) -> "Phrases":
        # In preorder, a node's first child comes right after it.
        is_leaf = (np.append(parents[1:], -1) != np.arange(len(parents))) & (parents >= 0)
        leaves = np.flatnonzero(is_leaf).astype(np.int32)
        return Phrases(labels, parents, np.full_like(parents, -1), leaves)

    def labelled(self, labels: Column) -> "Phrases":
        return replace(self, labels=labels)

    def by_first_word(self, log10: Floats) -> Floats:
        """What each node generates comes just before its first word, which is charged for it."""
        first_words = np.searchsorted(self.leaves, np.arange(len(self.parents)))
        has_words = (self.parents >= 0) | (np.append(self.parents[1:], -1) >= 0)
        return sums_by(first_words[has_words], log10[has_words], len(self.leaves))

    @property
    def sentences(self) -> Offsets:
        """That of each node."""
        return np.cumsum(self.parents < 0) - 1

    @property
    def is_phrase(self) -> Mask:
        mask = np.ones(len(self.parents), bool)
        mask[self.leaves] = False
        return mask

    def bracketed(self, words: Column) -> list[str]:
        """Each tree in Penn's notation."""
        word_at = dict(zip(self.leaves.tolist(), words.tolist(), strict=True))
        trees: list[list[str]] = []
        path: list[int] = []
        nodes = enumerate(zip(self.labels.tolist(), self.parents.tolist(), strict=True))
        for node, (label, parent) in [*nodes, (-1, ("", -1))]:
            while path and path[-1] != parent:
                path.pop()
                trees[-1].append(")")
            if parent < 0:
                trees.append([])
            trees[-1].append(f" ({label} {word_at[node]}" if node in word_at else f" ({label}")
            path.append(node)
        return ["".join(tree).strip() for tree in trees[:-1]]

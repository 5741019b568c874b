"""Phrase trees in columns."""

from dataclasses import dataclass

import numpy as np

from treelm_core.arrays import Codes, Mask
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

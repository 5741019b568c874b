"""Semantic annotations on the nodes of phrase trees, written like `S@PlayMusic`."""

import numpy as np

from treelm_core.arrays import Offsets
from treelm_core.symbols.column import Column
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.labels import ANNOTATION_MARK, split_annotation
from treelm_core.trees.phrases import Phrases


def annotations_of(trees: TreeBatch, phrases: Phrases) -> Column:
    """What each node's label ends in: its treebank's annotation, or on top its sentence's."""
    suffixes = Column.repeated("", len(phrases.parents))
    if trees.brackets:
        own = trees.brackets.labels.renamed(lambda label: split_annotation(label)[1])
        return suffixes.replaced(phrases.parents >= 0, own)
    if trees.annotations is None:
        return suffixes
    tops = top_nodes(phrases)
    return suffixes.replaced(
        tops, trees.annotations.take(phrases.sentences[tops]).renamed(_as_suffix)
    )


def top_nodes(phrases: Phrases) -> Offsets:
    """Those right under a ROOT."""
    return np.flatnonzero((phrases.parents >= 0) & (phrases.parents[phrases.parents] < 0))


def _as_suffix(annotation: str) -> str:
    return ANNOTATION_MARK + "_".join(annotation.split()) if annotation.strip() else ""

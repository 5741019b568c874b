"""What there is to show of one sentence under one model."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treelm_core.errors import TreelmError
from treelm_core.explaining.characters import printable
from treelm_core.reader.engine import Engine, Results
from treelm_core.reader.surprisal import TokenScore, token_scores
from treelm_core.trees.batch import TreeBatch

MAX_EXPLAINED_TOKENS = 500
MAX_EXPLAINED_SENTENCES = 1000
FULL_SCALE = 20
"""The bits of the longest bar and the deepest colour."""


class Node(NamedTuple):
    label: str
    parent: int
    """An earlier node, or -1."""
    word: int | None


class Arc(NamedTuple):
    head: int
    """A word, or -1 for the root."""
    dependent: int
    relation: str
    height: int
    """From 1, and above every shorter arc that it overlaps. That of a root is 0."""


@dataclass(frozen=True)
class Account:
    """It has phrases, or arcs, or no tree at all. Its strings are all printable."""

    model: str
    sentence: str
    summary: str
    words: list[TokenScore]
    phrases: list[Node]
    arcs: list[Arc]


def accounts(engine: Engine, trees: TreeBatch) -> Iterator[Account]:
    if trees.lengths.max(initial=0) > MAX_EXPLAINED_TOKENS:
        raise TreelmError(
            f"a sentence has more than {MAX_EXPLAINED_TOKENS} tokens, too many to draw. "
            "Split it, or use score --per-token."
        )
    for number in range(len(trees)):
        results = engine.score(trees.take(np.array([number])))
        [words], phrases = token_scores(engine, results), _phrases(results)
        has_arcs = engine.needs_trees and not phrases
        yield Account(
            printable(os.path.basename(engine.origin.rstrip("/"))),
            printable(" ".join(results.trees.words.tolist())),
            _summary(engine, results),
            [
                w._replace(word=printable(w.word), context=(*map(printable, w.context),))
                for w in words
            ],
            phrases,
            _arcs(results.trees) if has_arcs else [],
        )


def _summary(engine: Engine, results: Results) -> str:
    totals, [slr] = results.scores.totals, engine.slr(results)
    summary = f"log10 {totals[0]:.2f}, {-totals[0] * math.log2(10):.1f} bits, slr {slr:.2f}"
    if results.parses is not None and results.parses[0] > 1:
        summary += f"; the sum of {results.parses[0]:,} parses, of which this is the best"
    return summary


def _phrases(results: Results) -> list[Node]:
    if not (phrases := results.scores.phrases):
        return []
    word_at = {node: word for word, node in enumerate(phrases.leaves.tolist())}
    rows = enumerate(zip(phrases.labels.tolist(), phrases.parents.tolist(), strict=True))
    return [Node(printable(label), parent, word_at.get(node)) for node, (label, parent) in rows]


def _arcs(trees: TreeBatch) -> list[Arc]:
    heads, relations = trees.parents.tolist(), trees.dependencies.relations.tolist()
    heights, between = [0] * len(heads), np.zeros(len(heads), int)
    for word in sorted(range(len(heads)), key=lambda word: abs(heads[word] - word)):
        if heads[word] >= 0:
            span = slice(*sorted((word, heads[word])))
            between[span] = heights[word] = int(between[span].max()) + 1
    return [Arc(h, n, printable(relations[n]), heights[n]) for n, h in enumerate(heads)]


def require_few(sentences: int) -> None:
    if sentences > MAX_EXPLAINED_SENTENCES:
        raise TreelmError(
            f"there are more than {MAX_EXPLAINED_SENTENCES:,} sentences, too many to look at. "
            "Give fewer, or use score -o."
        )

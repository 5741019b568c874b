"""The rows of a word sketch, of a comparison of two, and of a list of keywords."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treelm_core.applications.sketches.index import SketchIndex, as_shown
from treelm_core.applications.sketches.measures import keyness, log_dice
from treelm_core.arrays import Floats, Ids, Mask
from treelm_core.models.examples import Example
from treelm_core.models.sketch.relations import THROUGH
from treelm_core.symbols.strings import Strings

ORDERS = "logdice", "count", "keyness"


@dataclass(frozen=True, kw_only=True)
class Collocate:
    """A row of a sketch. In a list of keywords, it has no relation, logDice or examples."""

    relation: str | None = None
    lemma: str
    count: int
    logdice: float | None = None
    """At most 14. In a comparison, it is None if only the other corpus has the pair."""
    other_count: int | None = None
    """In the corpus that this one is compared with."""
    keyness: float | None = None
    """The log-likelihood G², which is negative if the other corpus has relatively more."""
    examples: list[Example] | None = None
    """In a comparison, they are from the corpus that has relatively more."""


@dataclass(frozen=True)
class SketchQuery:
    relations: Sequence[str]
    """Only these, if there are any."""
    top: int
    """For each relation. It is also the number of relations with a preposition."""
    min_count: int
    by: str
    examples: int


class _Side(NamedTuple):
    """One corpus's ids and counts for a list of lemmas. Both are 0 where it lacks one."""

    ids: Ids
    counts: Floats


def chosen_relations(counts: dict[str, int], query: SketchQuery) -> list[str]:
    """The commonest first."""
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    if query.relations:
        return [name for name in ranked if name in query.relations]
    left_out = set([name for name in ranked if THROUGH in name][query.top :])
    return [name for name in ranked if name not in left_out]


def collocates(
    index: SketchIndex, lemma: int, relation: str, query: SketchQuery
) -> Iterator[Collocate]:
    ids, counts = index.collocates(lemma, relation)
    dice = log_dice(counts, counts.sum(), index.totals_as_collocates(ids, relation))
    values = counts if query.by == "count" else dice
    rows = _best(values, counts, counts >= query.min_count, query.top)
    examples = index.examples(lemma, relation, ids[rows], query.examples)
    for row, own_examples in zip(rows, examples, strict=True):
        yield Collocate(
            relation=as_shown(relation),
            lemma=as_shown(index.lemmas.names[int(ids[row]) - 1]),
            count=int(counts[row]),
            logdice=float(dice[row]),
            examples=own_examples,
        )


def compared_collocates(
    both: Sequence[SketchIndex], lemmas: Sequence[int], relation: str, query: SketchQuery
) -> Iterator[Collocate]:
    """`lemmas` has the lemma's id in each of the two corpora."""
    index, other = both
    found = [_Side(*each.collocates(id, relation)) for each, id in zip(both, lemmas, strict=True)]
    names, (own, others) = _aligned(both, found)
    is_own = own.counts > 0
    dice = np.full(len(names), -np.inf)
    totals = index.totals_as_collocates(own.ids[is_own], relation)
    dice[is_own] = log_dice(own.counts[is_own], own.counts.sum(), totals)
    key = keyness(own.counts, index.tokens, others.counts, other.tokens)
    values = {"logdice": dice, "count": own.counts, "keyness": abs(key)}[query.by]
    total = own.counts + others.counts
    rows = _best(values, total, total >= query.min_count, query.top)
    own_rows = [row for row in rows if key[row] >= 0]
    other_rows = [row for row in rows if key[row] < 0]
    fetched = index.examples(lemmas[0], relation, own.ids[own_rows], query.examples)
    fetched += other.examples(lemmas[1], relation, others.ids[other_rows], query.examples)
    examples = dict(zip(own_rows + other_rows, fetched, strict=True))
    for row in rows:
        yield Collocate(
            relation=as_shown(relation),
            lemma=as_shown(names[row]),
            count=int(own.counts[row]),
            logdice=float(dice[row]) if is_own[row] else None,
            other_count=int(others.counts[row]),
            keyness=float(key[row]),
            examples=examples[row],
        )


def keywords(both: Sequence[SketchIndex], query: SketchQuery) -> Iterator[Collocate]:
    """The `top` lemmas that are most typical of the first corpus, and then those of the other."""
    found = []
    for each in both:
        ids = np.arange(1, len(each.lemmas) + 1, dtype=np.uint32)
        found.append(_Side(ids, each.frequencies(ids)))
    names, (own, others) = _aligned(both, found)
    key = keyness(own.counts, both[0].tokens, others.counts, both[1].tokens)
    total = own.counts + others.counts
    for values in key, -key:
        for row in _best(values, total, (values > 0) & (total >= query.min_count), query.top):
            yield Collocate(
                lemma=as_shown(names[row]),
                count=int(own.counts[row]),
                other_count=int(others.counts[row]),
                keyness=float(key[row]),
            )


def _aligned(both: Sequence[SketchIndex], found: list[_Side]) -> tuple[Strings, list[_Side]]:
    """The lemmas that either corpus has, and each one's side of them."""
    names = Strings.concatenate(
        [index.lemmas.names_of(side.ids) for index, side in zip(both, found, strict=True)]
    )
    _, firsts, rows = np.unique(names.hashes(), return_index=True, return_inverse=True)
    sides = []
    for side, own_rows in zip(found, np.split(rows, [len(found[0].ids)]), strict=True):
        sides.append(_Side(np.zeros(len(firsts), np.uint32), np.zeros(len(firsts))))
        sides[-1].ids[own_rows] = side.ids
        sides[-1].counts[own_rows] = side.counts
    return names.take(firsts), sides


def _best(values: Floats, counts: Floats, allowed: Mask, top: int) -> list[int]:
    """The rows with the highest values. Of equals, the commoner comes first."""
    rows = np.flatnonzero(allowed)
    if len(rows) > top:
        rows = rows[values[rows] >= np.partition(values[rows], -top)[-top]]
    return list(rows[np.lexsort((-counts[rows], -values[rows]))[:top]].tolist())

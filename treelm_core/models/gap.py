"""The missing-word model of Song 2016, with an n-gram model that can do the same job."""

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from treelm_core.arrays import Floats, Ids, Offsets, offsets_of, owners
from treelm_core.estimation.regression import fit_choices
from treelm_core.models.kind import Chain, Events, Slot, Tables
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.ngram import Ngram
from treelm_core.models.places import Places
from treelm_core.trees.batch import TreeBatch

GAMMA = 0.01
DEFAULT_WINDOW = 4
BETWEEN, AFTER, BEFORE = "between", "after", "before"
CONTEXTS = {BETWEEN: (-1, 0), AFTER: (-1, -2), BEFORE: (0, 1)}
"""Of a place `a b _ c d`: b and c, b and a, c and d."""
FILLERS = (BETWEEN, 2, 1.0), (AFTER, 2, 0.5), (BEFORE, 2, 0.5), (AFTER, 1, 0.25), (BEFORE, 1, 0.25)
"""The five probabilities of the article's Table 1: a chain, so many of its slots, and a weight."""

_SLOTS = {-2: "previous_2", -1: "previous_1", 0: "next_1", 1: "next_2"}
_LONGEST_SAMPLE = 100


def _distance(between: int) -> str:
    return f"distance-{between}"


def vote(positive: Floats, negative: Floats, gamma: float) -> Floats:
    """Equations 2 and 4. A pair that was never seen has no vote."""
    votes: Floats = positive ** (1 + gamma) - negative ** (1 + gamma)
    return votes / np.maximum(positive + negative, 1)


class Gap(Ngram):
    defaults: ClassVar = {"order": 4, "window": DEFAULT_WINDOW}
    samples_wanted = 10_000

    @property
    def window(self) -> int:
        return self.settings.window or DEFAULT_WINDOW

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The steps from a place to a word on its left and one on its right, the nearest first."""
        half = self.window // 2
        return list(itertools.product(range(-1, -half - 1, -1), range(half)))

    @property
    def chains(self) -> tuple[Chain, ...]:
        word, first = Slot("word", WORDS), (Slot("first", WORDS),)
        around = {n: tuple(Slot(_SLOTS[s], WORDS) for s in steps) for n, steps in CONTEXTS.items()}
        return (
            *super().chains,
            *(Chain(name, word, slots, holds_counts=True) for name, slots in around.items()),
            *(Chain(_distance(m), word, first, holds_counts=True) for m in range(self.window)),
        )

    def counted(
        self, trees: TreeBatch, words: Words, lexicon: Lexicon
    ) -> Iterator[tuple[str, Events]]:
        yield from super().counted(trees, words, lexicon)
        bounds = np.zeros(len(trees), np.int64), trees.lengths - 1
        places, _ = Places.of(words.ids, trees.offsets, lexicon, self.window, *bounds)
        for chain, steps in CONTEXTS.items():
            # The word stands in the place, so those after it are one step further.
            yield chain, Events.of(words.ids, *(places.word(s + (s >= 0)) for s in steps))
        for between in range(self.window):
            first, second = places.text[: -between - 1], places.text[between + 1 :]
            both = (first > 0) & (second > 0)
            yield _distance(between), Events.of(second[both], first[both])

    def distance_counts(self, places: Places, tables: Tables) -> Floats:
        """By place and pair: how often with one more word between them, and how often as here."""

        def counts(left: int, right: int, between: int) -> Floats:
            return tables[_distance(between)].counts(places.word(right), [places.word(left)])

        columns = [[counts(i, j, j - i - less) for i, j in self.pairs] for less in (0, 1)]
        return np.array(columns).transpose(0, 2, 1)

    def learn(self, samples: TreeBatch, lexicon: Lexicon, tables: Tables) -> dict[str, Any]:
        """The weights v(i, j) of equation 5, from a word deleted in each sample."""
        samples = samples.take(
            np.flatnonzero((samples.lengths > 3) & (samples.lengths <= _LONGEST_SAMPLE))
        )
        weights = np.array([0.5 ** (j - i - 1) for i, j in self.pairs])
        if len(samples) >= 10 * len(weights):
            whole, lengths = lexicon.words(samples.words).ids, samples.lengths
            deleted = np.random.default_rng(0).integers(1, lengths - 1)
            ids, bounds = (
                np.delete(whole, samples.offsets[:-1] + deleted),
                (np.ones_like(lengths), lengths - 2),
            )
            places, offsets = Places.of(ids, offsets_of(lengths - 1), lexicon, self.window, *bounds)
            # The tables have counted these very sentences, which must not vote on themselves.
            own = self._own_counts(whole, samples.offsets, places, offsets, lexicon)
            positive, negative = np.maximum(self.distance_counts(places, tables) - own, 0)
            weights = fit_choices(
                vote(positive, negative, GAMMA), offsets, offsets[:-1] + deleted - 1
            )
        return {"weights": weights.round(6).tolist()}

    def _own_counts(
        self, ids: Ids, bounds: Offsets, places: Places, offsets: Offsets, lexicon: Lexicon
    ) -> Floats:
        ends = np.full(len(bounds) - 1, -1), np.diff(bounds)
        whole, own = Places.of(ids, bounds, lexicon, self.window, *ends)

        def keys(where: Places, groups: Offsets, left: int, right: int) -> Iterator[Any]:
            columns = owners(groups), where.word(left), where.word(right)
            return zip(*(column.tolist() for column in columns), strict=True)

        seen = [Counter(keys(whole, own, 0, between + 1)) for between in range(self.window)]
        columns = [
            [
                [seen[j - i - less][key] for key in keys(places, offsets, i, j)]
                for i, j in self.pairs
            ]
            for less in (0, 1)
        ]
        return np.array(columns).transpose(0, 2, 1)

"""Ways to find the place of a missing word, and the word."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treelm_core.arrays import Floats, Ids, Offsets, members, owners
from treelm_core.models.gap import CONTEXTS, FILLERS, GAMMA, Gap, vote
from treelm_core.models.lexicon import WORDS
from treelm_core.models.places import Places
from treelm_core.reader.engine import Engine
from treelm_core.symbols.reserved import END, START, UNKNOWN

FREQUENT_WORDS = 15_000
"""The article has 14,216."""

_TO_LOCATE, _TO_FILL = 40, 200
"""How many candidates each context proposes."""
_COMMON_TO_LOCATE, _COMMON_TO_FILL = 300, 3000
"""How many of the commonest words a model tries that cannot propose by the words after a place."""
_PLACES_AT_ONCE = 1000
# Chosen on held-out novels: see docs/results.md.
_LM_WEIGHT, _DISTANCES_WEIGHT = 0.52, 0.36

Ranking = tuple[Ids, Floats]
"""Words from the best down, with their shares of the place."""


@dataclass(frozen=True, eq=False)
class Filler(ABC):
    engine: Engine
    gamma: float = GAMMA

    @property
    def reach(self) -> int:
        """How far it looks from a place."""
        kind = self.engine.kind
        return max(kind.order, kind.window if isinstance(kind, Gap) else 0)

    @abstractmethod
    def locate(self, places: Places) -> Floats:
        """A score for each place. Their softmax within a sentence is the chance of each."""

    @abstractmethod
    def fill(self, places: Places, top: int) -> list[Ranking]: ...

    def _votes(self, places: Places) -> Floats:
        """S(i, j) of equation 4, for each place and pair. The first pair gives equation 2."""
        assert isinstance(self.engine.kind, Gap)
        positive, negative = self.engine.kind.distance_counts(places, self.engine.tables)
        return vote(positive, negative, self.gamma)

    def _distances(self, places: Places) -> Floats:
        """Equation 5."""
        scores: Floats = self._votes(places) @ self.engine.distance_weights
        return scores

    @cached_property
    def _by_frequency(self) -> Ids:
        """The words that can be answers, which our own symbols cannot."""
        alphabet = self.engine.lexicon.alphabets[WORDS]
        ids = np.argsort(-alphabet.counts, stable=True).astype(np.uint32) + np.uint32(1)
        return ids[~np.isin(ids, [alphabet.id_of(symbol) for symbol in (START, END, UNKNOWN)])]

    def _among_commonest(self, count: int | None) -> np.ndarray:
        """By id."""
        mask = np.zeros(len(self.engine.lexicon.alphabets[WORDS]) + 1, bool)
        mask[self._by_frequency[:count]] = True
        return mask


def _ranking(words: Ids, shares: Floats, top: int) -> Ranking:
    best = np.argsort(-shares, stable=True)[:top]
    return words[best], shares[best]


class Distances(Filler):
    """The article's method: word-distance statistics, and five weighted probabilities."""

    def locate(self, places: Places) -> Floats:
        return self._distances(places)

    @cached_property
    def _is_frequent(self) -> np.ndarray:
        return self._among_commonest(FREQUENT_WORDS)

    def fill(self, places: Places, top: int) -> list[Ranking]:
        around = {step: places.word(step).tolist() for step in range(-2, 2)}
        rankings = []
        for place in range(len(places)):
            # Equation 6. Only the words seen after b or before c get a score.
            scores = np.zeros(len(self._is_frequent))
            for chain, slots, weight in FILLERS:
                context = [around[step][place] for step in CONTEXTS[chain][:slots]]
                words, shares = self.engine.tables[chain].shares([*filter(None, context)])
                scores[words] += weight * shares
            words = np.flatnonzero(scores * self._is_frequent).astype(np.uint32)
            if len(words):
                rankings.append(_ranking(words, scores[words] / scores[words].sum(), top))
            else:
                common = self._by_frequency[:top]
                rankings.append((common, np.zeros(len(common))))
        return rankings


class Vote(Distances):
    """The article's simpler way to the place: the n-gram vote of the two words beside it."""

    def locate(self, places: Places) -> Floats:
        return self._votes(places)[:, 0]


class LanguageModel(Filler):
    """Compares the sentence with a word put in to the sentence as it is."""

    def odds(self, places: Places) -> Floats:
        """The natural logarithm of the sum, over the words, of the ratio of the two."""
        parts = [np.empty(0)]
        for rows in np.array_split(np.arange(len(places)), 1 + len(places) // _PLACES_AT_ONCE):
            offsets, _, log10 = self._candidates(places.take(rows), _TO_LOCATE, _COMMON_TO_LOCATE)
            parts.append(np.logaddexp.reduceat(log10 * math.log(10), offsets[:-1]))
        return np.concatenate(parts) - self._log10(places, None) * math.log(10)

    def locate(self, places: Places) -> Floats:
        if not isinstance(self.engine.kind, Gap):
            return self.odds(places)
        return _LM_WEIGHT * self.odds(places) + _DISTANCES_WEIGHT * self._distances(places)

    @cached_property
    def _is_word(self) -> np.ndarray:
        return self._among_commonest(None)

    def fill(self, places: Places, top: int) -> list[Ranking]:
        offsets, words, log10 = self._candidates(places, max(top, _TO_FILL), _COMMON_TO_FILL)
        rankings = []
        for span in map(slice, offsets[:-1], offsets[1:]):
            shares, kept = 10 ** (log10[span] - log10[span].max()), self._is_word[words[span]]
            rankings.append(_ranking(words[span][kept], shares[kept] / shares.sum(), top))
        return rankings

    def _candidates(self, places: Places, each: int, common: int) -> tuple[Offsets, Ids, Floats]:
        """For each place some words, with the log10 probability of all that they change."""
        if isinstance(self.engine.kind, Gap):
            sources, common = [(chain, CONTEXTS[chain][:slots]) for chain, slots, _ in FILLERS], 5
        else:
            sources = [(WORDS, (-1, -2)[:n]) for n in range(1, min(self.engine.kind.order, 3))]
        rows = np.arange(len(places), dtype=np.int64) << 32
        always = np.append(self._by_frequency[:common], self.engine.lexicon.id_of(WORDS, UNKNOWN))
        keys = [(rows[:, None] | always).ravel()]
        for chain, steps in sources:
            contexts = np.column_stack([places.word(step) for step in steps])
            distinct, which = np.unique(contexts, axis=0, return_inverse=True)
            offsets, words = self.engine.tables[chain].lookup.best(list(distinct.T), each)
            chosen, own = members(offsets, which.ravel())
            keys.append((rows[owners(own)] | words[chosen])[self._is_word[words[chosen]]])
        ordered = np.sort(np.concatenate(keys))
        ordered = ordered[np.diff(ordered, prepend=-1) > 0]
        words = (ordered & 0xFFFFFFFF).astype(np.uint32)
        offsets = np.append(np.searchsorted(ordered, rows), len(ordered))
        return offsets, words, self._log10(places.take(ordered >> 32), words)

    def _log10(self, places: Places, words: Ids | None) -> Floats:
        """That of the word in each place, if any, and of those after it that can see it."""
        history, lookup = self.engine.kind.order - 1, self.engine.tables[WORDS].lookup
        window = [places.word(step) for step in range(-history, history)]
        if words is not None:
            window.insert(history, words)
        log10 = np.zeros(len(places))
        for at in range(history, len(window)):
            log10 += lookup.score(window[at], window[at - history : at][::-1])[0]
        return log10

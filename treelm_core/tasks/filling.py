"""Finds and fills the missing word of sentences (Song 2016)."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treelm_core.arrays import Floats, Offsets, offsets_of
from treelm_core.errors import TreelmError
from treelm_core.estimation.regression import log_shares
from treelm_core.models.gap import Gap
from treelm_core.models.lexicon import WORDS
from treelm_core.models.ngram import Ngram
from treelm_core.models.places import Places
from treelm_core.reader.engine import Engine
from treelm_core.reader.mixture import Mixture
from treelm_core.reader.sentences import batches_of
from treelm_core.symbols.words import unescape
from treelm_core.tasks.fillers import Distances, Filler, LanguageModel, Vote
from treelm_core.tasks.scoring import Item
from treelm_core.trees.batch import TreeBatch

FILLERS: dict[str, type[Filler]] = {"lm": LanguageModel, "distances": Distances, "vote": Vote}
_PLACES_FILLED = 3
_RESCORED = 10


class Answer(NamedTuple):
    position: int
    word: str
    probability: float


def filler_for(engine: Engine, method: str, gamma: float) -> Filler:
    """A mixture's `gap` part, or else its n-gram part, does the work."""
    parts = engine.parts if isinstance(engine, Mixture) else [engine]
    able = [p for p in parts if isinstance(p.kind, Gap)]
    able += [p for p in parts if isinstance(p.kind, Ngram) and method == "lm"]
    if able:
        return FILLERS[method](able[0], gamma)
    if method != "lm":
        raise TreelmError(f"--method {method} needs a gap model. Build one with --model gap.")
    raise TreelmError(
        f"{engine.folder} can rank words but not propose them. "
        f"Fill with a gap or n-gram model, and add: --rescore {engine.folder}"
    )


@dataclass(frozen=True, eq=False)
class Finder:
    filler: Filler
    top: int
    with_edges: bool = False
    """The missing word may be the first or the last, as it always may in a sentence of one."""
    may_be_whole: bool = False
    rescorer: Engine | None = None

    def places(self, trees: TreeBatch, blanks: Sequence[int | None]) -> tuple[Places, Offsets]:
        """A sentence with a blank has only that place."""
        engine, inner = self.filler.engine, (trees.lengths > 1) & (not self.with_edges)
        marked = np.array([-1 if blank is None else blank for blank in blanks], np.int64)
        first, last = (np.where(marked < 0, end, marked) for end in (inner, trees.lengths - inner))
        ids = engine.lexicon.words(trees.words).ids
        return Places.of(ids, trees.offsets, engine.lexicon, self.filler.reach, first, last)

    def find(self, sentences: list[list[str]], blanks: Sequence[int | None]) -> Iterator[Item]:
        """The likeliest place with its likeliest word, and the ranked `places` and `candidates`."""
        places, offsets = self.places(TreeBatch.of_tokens(sentences), blanks)
        chances = np.exp(log_shares(self.filler.locate(places), offsets))
        missing = np.ones(len(sentences))
        if self.may_be_whole:
            missing = np.where(
                [b is None for b in blanks], self._chance_of_a_gap(places, offsets), 1
            )
        ranked = [
            start + np.argsort(-chances[start:stop], stable=True)
            for start, stop in itertools.pairwise(offsets)
        ]
        filled = np.concatenate([rows[:_PLACES_FILLED] for rows in ranked])
        rankings = iter(self.filler.fill(places.take(filled), max(self.top, _RESCORED)))
        names = self.filler.engine.lexicon.alphabets[WORDS].names_of
        found = [
            [
                Answer(int(places.positions[row]), unescape(word), float(chances[row] * share))
                for row, (words, shares) in zip(rows[:_PLACES_FILLED], rankings, strict=False)
                for word, share in zip(names(words).tolist(), shares, strict=True)
            ]
            for rows in ranked
        ]
        if self.rescorer:
            found = _rescored(self.rescorer, sentences, found)
        rows = zip(sentences, blanks, found, ranked, missing.tolist(), strict=True)
        for words, blank, answers, its_places, chance in rows:
            if not words and blank is None:
                yield self._item([], [], 0.0)
            else:
                best = its_places[: self.top]
                yield self._item(
                    answers, [*zip(places.positions[best], chances[best], strict=True)], chance
                )

    def _item(self, answers: list[Answer], places: list[tuple[int, float]], missing: float) -> Item:
        first = answers[0] if answers and missing >= 0.5 else None
        candidates = [*answers[:1], *sorted(answers[1:], key=lambda a: -a.probability)][: self.top]
        return {
            "position": first and first.position,
            "word": first and first.word,
            "probability": first.probability * missing if first else 1 - missing,
            "places": [{"position": int(n), "probability": float(p) * missing} for n, p in places],
            "candidates": [
                answer._asdict() | {"probability": answer.probability * missing}
                for answer in candidates
            ],
        }

    def _chance_of_a_gap(self, places: Places, offsets: Offsets) -> Floats:
        """By Bayes's rule, if a gap is as likely as none and each place as likely as another."""
        each = LanguageModel(self.filler.engine).odds(places)
        odds = np.logaddexp.reduceat(each, offsets[:-1]) - np.log(np.diff(offsets))
        chances: Floats = np.exp(-np.logaddexp(0, -odds))
        return chances


def _rescored(
    engine: Engine, sentences: list[list[str]], found: list[list[Answer]]
) -> list[list[Answer]]:
    """The best answers share their probability anew, by the geometric mean of two opinions."""
    found = [sorted(answers, key=lambda a: -a.probability)[:_RESCORED] for answers in found]
    whole = [
        [*words[: answer.position], answer.word, *words[answer.position :]]
        for words, answers in zip(sentences, found, strict=True)
        for answer in answers
    ]
    log10 = [engine.score(trees).scores.totals for _, trees in batches_of(engine, whole, "tokens")]
    bounds = offsets_of(np.array(list(map(len, found))))[1:]
    result = []
    for answers, theirs in zip(found, np.split(np.concatenate([[], *log10]), bounds), strict=False):
        ours = np.array([answer.probability for answer in answers])
        scores = (np.log(ours + 1e-300) + theirs * math.log(10)) / 2
        shares = np.exp(scores - np.logaddexp.reduce(scores)) * ours.sum()
        anew = (a._replace(probability=p) for a, p in zip(answers, shares.tolist(), strict=True))
        result.append(sorted(anew, key=lambda answer: -answer.probability))
    return result

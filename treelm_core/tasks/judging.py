"""Grammaticality judgements (Pauls and Klein 2012, section 5.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from treelm_core.arrays import Floats, Mask
from treelm_core.errors import TreelmError
from treelm_core.tasks.agreement import agreement, best_threshold
from treelm_core.tasks.judgement_files import Case
from treelm_core.tasks.scoring import Item, TextScores

MEASURES = ("probability", "slr")
FOLDS = 10

Verdicts = tuple[list[Item], Item]
"""One for each pair or sentence, and the summary."""


@dataclass(frozen=True)
class Judge:
    score: Callable[[Sequence[str]], TextScores]
    by: str

    def _scores(self, sentences: Sequence[str]) -> Floats:
        scored = self.score(sentences)
        return scored.slr if self.by == "slr" else scored.log10

    @property
    def _field(self) -> str:
        return "slr" if self.by == "slr" else "log10"

    def pairwise(self, cases: Sequence[Case]) -> Verdicts:
        """A pair is right if its good sentence scores higher. A tie is wrong."""
        scores = self._scores([str(side) for case in cases for side in (case.good, case.bad)])
        good, bad = scores[::2], scores[1::2]
        items = [
            _place(case) | {f"{self._field}_good": one, f"{self._field}_bad": other}
            for case, one, other in zip(cases, good.tolist(), bad.tolist(), strict=True)
        ]
        items, summary = _marked(items, cases, np.ones(len(cases), bool), good > bad, False)
        return items, {"by": self.by, "ties": int((good == bad).sum())} | summary

    def one_by_one(
        self, cases: Sequence[Case], threshold: float | None, development: Sequence[Case]
    ) -> Verdicts:
        """A sentence is accepted if it scores above the threshold.

        Without one, it is fitted on the `development` cases, or else by cross-validation.
        """
        owners, sentences, labels = _sentences(cases)
        scores = self._scores(sentences)
        if threshold is None and development:
            _, texts, their_labels = _sentences(development)
            threshold = _fitted(self._scores(texts), their_labels, development)
        if threshold is None:
            thresholds = np.empty(len(scores))
            # The two sentences of a pair are much alike, so they stay in one fold.
            for fold in np.unique(owners % FOLDS):
                held = owners % FOLDS == fold
                thresholds[held] = _fitted(scores[~held], labels[~held], cases)
        else:
            thresholds = np.full(len(scores), threshold)
        accepted, each = scores > thresholds, [cases[owner] for owner in owners]
        rows = zip(each, scores.tolist(), labels.tolist(), accepted.tolist(), strict=True)
        items = [
            _place(case) | {self._field: score, "label": int(label), "accepted": verdict}
            for case, score, label, verdict in rows
        ]
        items, summary = _marked(items, each, labels, accepted, True)
        how = {"threshold": float(np.median(thresholds)), "cross_validated": threshold is None}
        return items, {"by": self.by} | how | summary


def _sentences(cases: Sequence[Case]) -> tuple[np.ndarray, list[str], Mask]:
    rows = [
        (number, sentence, is_good)
        for number, case in enumerate(cases)
        for sentence, is_good in ((case.good, True), (case.bad, False))
        if sentence is not None
    ]
    owners, sentences, labels = zip(*rows, strict=True)
    return np.array(owners), list(sentences), np.array(labels)


def _fitted(scores: Floats, labels: Mask, cases: Sequence[Case]) -> float:
    if labels.all() or not labels.any():
        raise TreelmError(
            f"{cases[0].line.file} has too few good or bad sentences to fit a threshold. "
            "Give more with --dev, or set one with --threshold."
        )
    return best_threshold(scores, labels)


def _place(case: Case) -> Item:
    return {"file": case.line.file, "line": case.line.number, "category": case.category}


def _marked(
    items: list[Item], cases: Sequence[Case], labels: Mask, decisions: Mask, with_mcc: bool
) -> Verdicts:
    summary: dict[str, Any] = agreement(labels, decisions, with_mcc)
    for field, plural in (("category", "categories"), ("paradigm", "paradigms")):
        groups: dict[str, list[int]] = {}
        for number, case in enumerate(cases):
            if name := getattr(case, field):
                groups.setdefault(name, []).append(number)
        if groups:
            summary[plural] = {
                name: agreement(labels[rows], decisions[rows], with_mcc)
                for name, rows in sorted(groups.items())
            }
    marks = (labels == decisions).tolist()
    return [item | {"correct": mark} for item, mark in zip(items, marks, strict=True)], summary

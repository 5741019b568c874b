"""How a mixture's parts are weighted, and what each way asks of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from treelm_core.errors import TreelmError
from treelm_core.estimation.smoothing import SMOOTHINGS
from treelm_core.models.ngram import Ngram
from treelm_core.models.registry import KINDS
from treelm_core.models.settings import Settings

MIXTURE = "mixture"
LINEAR, LOG_LINEAR = METHODS = "linear", "log-linear"
MAX_PARTS = 64


@dataclass(frozen=True)
class Mixing:
    method: str
    weights: dict[str, float]
    """By the name of each part."""
    unigram: float = 0.0
    """In a log-linear mixture, the weight of the words' own frequencies."""

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Mixing":
        weights = {str(name): float(weight) for name, weight in fields["weights"].items()}
        return Mixing(fields["method"], weights, float(fields["unigram"]))

    def checked(self, parts: Sequence[Settings]) -> "Mixing":
        """The same, with the weights of a linear mixture scaled to sum to one."""
        weights = list(self.weights.values())
        if not 1 <= len(parts) == len(weights) <= MAX_PARTS or self.method not in METHODS:
            raise TreelmError(f"a mixture has from 1 to {MAX_PARTS} parts, and a weight for each.")
        if not all(map(math.isfinite, [*weights, self.unigram])):
            raise TreelmError("a mixture's weights must be finite numbers.")
        if self.method == LOG_LINEAR:
            return self
        for name, settings in zip(self.weights, parts, strict=True):
            if fault := why_no_distribution(settings):
                raise TreelmError(f"{name} {fault}, so it has no linear mixture. Mix log-linearly.")
        if len({settings.lowercase for settings in parts}) > 1:
            raise TreelmError(
                "some parts fold case and some do not, so they give probabilities to different "
                "things. Build them alike, or mix log-linearly."
            )
        if min(weights) <= 0 or self.unigram:
            raise TreelmError("a linear mixture has weights above 0, and none for the unigram.")
        return Mixing(LINEAR, {name: w / math.fsum(weights) for name, w in self.weights.items()})


def why_no_distribution(settings: Settings) -> str | None:
    kind, smoothing = KINDS[settings.kind], SMOOTHINGS.get(settings.smoothing)
    if not kind.gives_probabilities:
        return "gives no probabilities"
    if smoothing and not smoothing.is_probability:
        return "uses stupid backoff"
    return "gives probabilities only once it has a tree" if kind.is_given_trees else None


def goes_word_by_word(parts: Sequence[Settings]) -> bool:
    """Only n-gram models generate the same things in the same order."""
    return all(issubclass(KINDS[settings.kind], Ngram) for settings in parts)

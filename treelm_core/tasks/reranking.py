"""Rescoring n-best lists (Pauls and Klein 2012, section 5.4)."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from treelm_core.arrays import Floats
from treelm_core.errors import TreelmError
from treelm_core.reader.engine import Engine
from treelm_core.tasks.nbest import NBest, read_lists
from treelm_core.tasks.records import files_of_lines
from treelm_core.tasks.references import word_errors
from treelm_core.tasks.scoring import Item, score_texts

log = logging.getLogger("treelm")


@dataclass(frozen=True, eq=False)
class Rescored:
    nbest: NBest
    log10: Floats

    def totals(self, lm_weight: float, word_bonus: float) -> Floats:
        """The weight multiplies the natural logarithm, as in HTK."""
        own = [h.score + word_bonus * len(h.text.split()) for h in self.nbest.hypotheses]
        totals: Floats = np.array(own) + lm_weight * math.log(10) * self.log10
        return totals

    def choice(self, lm_weight: float, word_bonus: float) -> Item:
        """Of equals, the earliest wins."""
        totals = self.totals(lm_weight, word_bonus)
        best = int(np.argmax(totals))
        return {
            "id": self.nbest.id,
            "text": self.nbest.hypotheses[best].text,
            "rank": best + 1,
            "log10": float(self.log10[best]),
            "total": float(totals[best]),
        }


def lists_at(paths: Sequence[str], encoding: str | None) -> Iterator[NBest]:
    for path in paths:
        is_empty = True
        for lines in files_of_lines(path, encoding):
            for nbest in read_lists(lines):
                is_empty = False
                yield nbest
        if is_empty:
            raise TreelmError(f"{path} has no hypotheses. Check the path.")


def rescore(engine: Engine, lists: Iterable[NBest], format: str) -> Iterator[Rescored]:
    for nbest in lists:
        texts = [hypothesis.text for hypothesis in nbest.hypotheses]
        yield Rescored(nbest, score_texts(engine, texts, format).log10)


def error_rates(
    lists: Sequence[Rescored], choices: Sequence[Item], references: Sequence[str]
) -> tuple[list[Item], Item]:
    """The choices with their errors, and the rates of ours, the first pass and the oracle."""
    items: list[Item] = []
    first_pass = oracle = 0
    for rescored, choice, reference in zip(lists, choices, references, strict=True):
        words = reference.split()
        errors = [word_errors(words, h.text.split()) for h in rescored.nbest.hypotheses]
        items.append(choice | {"errors": errors[choice["rank"] - 1], "words": len(words)})
        first_pass += errors[int(np.argmax(rescored.totals(0, 0)))]
        oracle += min(errors)
    ours, size = (sum(item[field] for item in items) for field in ("errors", "words"))
    if not size:
        raise TreelmError(
            "the references have no words, so there is no error rate. Check the file."
        )
    chosen, right = " ".join(item["text"] for item in items), " ".join(references)
    if (chosen.islower(), chosen.isupper()) != (right.islower(), right.isupper()):
        log.warning("the hypotheses and the references differ in case, which counts as errors.")
    rates = {"wer": ours / size, "first_pass_wer": first_pass / size, "oracle_wer": oracle / size}
    return items, rates | {"errors": ours, "words": size, "lists": len(items)}

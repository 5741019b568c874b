"""Rescoring n-best lists (Pauls and Klein 2012, section 5.4) and lattices (Bod 2000, section 4)."""

import itertools
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from treelm_core.arrays import Counts, Floats
from treelm_core.corpus.sources import files_under
from treelm_core.errors import TreelmError
from treelm_core.reader.engine import Engine
from treelm_core.tasks.judging import FOLDS
from treelm_core.tasks.lattices import is_lattice, read_lattices
from treelm_core.tasks.nbest import Hypothesis, NBest, read_lists
from treelm_core.tasks.records import Line, files_of_lines
from treelm_core.tasks.scoring import Item, score_texts
from treelm_core.tasks.word_errors import word_errors

STRINGS, MAX_STRINGS = 200, 100_000
_WEIGHTS = np.append(0, 2 ** np.arange(-7, 7.1, 0.25))
_BONUSES_FOR_A_WEIGHT = np.arange(-4, 12.1, 0.5)
"""A word costs a language model a few nats, which the bonus may give back."""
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

    def errors(self, reference: str) -> list[int]:
        words = reference.split()
        return [word_errors(words, hypothesis.text.split()) for hypothesis in self.nbest.hypotheses]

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


def _lists_in(lines: Iterator[Line], strings: int, lm_scale: float | None) -> Iterator[NBest]:
    if not (first := next(lines, None)):
        return
    lines = itertools.chain([first], lines)
    if not is_lattice(first):
        yield from read_lists(lines)
        return
    for id, graph in read_lattices(lines, lm_scale):
        best = graph.best_strings(strings)
        yield NBest(id, [Hypothesis(first.sentence(t, "a path", True), s) for t, s in best], [])


def _lattices_if_any(path: str) -> list[str]:
    """A folder of lattices often holds their references or a licence too."""
    files = files_under(path) if os.path.isdir(path) else []
    if not (lattices := [name for name in files if re.search(r"(?i)\.(lat|slf)(\.\w+)?$", name)]):
        return [path]
    for name in sorted(set(files) - set(lattices)):
        log.warning(f"skipped {name}: it is not named .lat or .slf, as others in {path} are.")
    return lattices


def lists_at(
    paths: Sequence[str],
    encoding: str | None,
    strings: int = STRINGS,
    lm_scale: float | None = None,
) -> Iterator[NBest]:
    """A lattice gives a list of so many `strings`."""
    for path in itertools.chain(*map(_lattices_if_any, paths)):
        is_empty = True
        for lines in files_of_lines(path, encoding):
            for nbest in _lists_in(lines, strings, lm_scale):
                is_empty = False
                yield nbest
        if is_empty:
            raise TreelmError(f"{path} has no hypotheses. Check the path.")


def rescore(engine: Engine, lists: Iterable[NBest], format: str) -> Iterator[Rescored]:
    for number, nbest in enumerate(lists):
        texts = [hypothesis.text for hypothesis in nbest.hypotheses]
        words = () if number else " ".join(texts[:10]).split()
        if 2 * sum(engine.knows(w.lower()) > engine.knows(w) for w in words) > len(words):
            log.warning(
                "the model knows most of these words only in lower case. Build it with --lowercase."
            )
        yield Rescored(nbest, score_texts(engine, texts, format).log10)


def fit_weights(lists: Sequence[Rescored], references: Sequence[str]) -> tuple[Item, list[int]]:
    """The weight and bonus with the fewest errors; and each list's errors, cross-validated."""
    if len(lists) < FOLDS:
        raise TreelmError(f"--fit takes at least {FOLDS} lists. Give more, or --lm-weight.")
    weights = np.repeat(_WEIGHTS, len(_BONUSES_FOR_A_WEIGHT))
    bonuses = weights * np.tile(_BONUSES_FOR_A_WEIGHT, len(_WEIGHTS))
    grid, errors = np.column_stack([np.ones_like(weights), weights, bonuses]), []
    for each, reference in zip(lists, references, strict=True):
        first = each.totals(0, 0)
        features = np.array([first, each.totals(1, 0) - first, each.totals(0, 1) - first])
        errors.append(np.array(each.errors(reference), np.int32)[np.argmax(grid @ features, 1)])
    table, folds = np.array(errors), np.arange(len(lists)) % FOLDS
    best, held_out = _least(table.sum(0)), np.empty(len(lists), np.int64)
    for fold in range(FOLDS):
        held_out[folds == fold] = table[folds == fold, _least(table[folds != fold].sum(0))]
    fitted = {"lm_weight": float(weights[best]), "word_bonus": float(bonuses[best]) + 0.0}
    return fitted, held_out.tolist()


def _least(errors: Counts) -> int:
    """Of equals, the one with the best neighbours on the grid."""
    padded = np.pad(errors.reshape(len(_WEIGHTS), -1), 1, "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).sum((2, 3)).ravel()
    return int(np.lexsort((around, errors))[0])


def error_rates(
    lists: Sequence[Rescored], choices: Sequence[Item], references: Sequence[str]
) -> tuple[list[Item], Item]:
    """The choices with their errors, and the rates of ours, the first pass and the oracle."""
    items: list[Item] = []
    first_pass = oracle = 0
    for rescored, choice, reference in zip(lists, choices, references, strict=True):
        words = reference.split()
        errors = rescored.errors(reference)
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

"""Fits the weights of a mixture."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from treelm_core.arrays import Floats, Offsets, group_sums, log10_mixture, members, offsets_of
from treelm_core.errors import TreelmError
from treelm_core.estimation.regression import fit_choices, fit_mixture
from treelm_core.models.mixing import Mixing
from treelm_core.parsing.sentences import Sentences
from treelm_core.reader.mixture import MixedResults, Mixture
from treelm_core.reader.sentences import batches_of
from treelm_core.tasks.judging import FOLDS
from treelm_core.tasks.scoring import Item, all_readable

_SENTENCES_AT_ONCE = 1000


def fit_on_text(mixture: Mixture, batches: Iterable[Sentences], source: str) -> tuple[Mixing, Item]:
    """Linear weights by EM, with the perplexities of the mixture and its parts on that text."""
    columns, totals, events = [], np.zeros(len(mixture.parts)), 0
    for batch in all_readable(batches):
        results = mixture.score(batch.trees)
        assert isinstance(results, MixedResults)
        rows = mixture.rows(results.parts)
        if not mixture.is_word_by_word:
            rows = np.array([group_sums(row, results.scores.events.offsets) for row in rows])
        columns.append(rows)
        totals += [part.scores.totals.sum() for part in results.parts]
        events += len(batch.trees.words) + len(batch.trees)
    if not events:
        raise TreelmError(f"{source} has no sentences to fit weights on. Check the path.")
    log10, names = np.hstack(columns), list(mixture.mixing.weights)
    weights = fit_mixture(log10).tolist()
    return replace(mixture.mixing, weights=dict(zip(names, weights, strict=True))), {
        "perplexity": 10 ** (-float(log10_mixture(list(log10), weights).sum()) / events),
        "parts": dict(zip(names, (10 ** (-totals / events)).tolist(), strict=True)),
    }


def fit_on_choices(
    mixture: Mixture,
    groups: Sequence[Sequence[str]],
    right: Sequence[int],
    format: str,
    by_slr: bool,
    advance: Callable[[int], None],
) -> tuple[Mixing, Item]:
    """Log-linear weights that prefer the right sentence of each group, and their accuracy."""
    texts, parts = [text for group in groups for text in group], []
    for start in range(0, len(texts), _SENTENCES_AT_ONCE):
        [(_, trees)] = batches_of(mixture, texts[start : start + _SENTENCES_AT_ONCE], format)
        lengths = np.maximum(trees.lengths, 1)[:, None] if by_slr else 1
        parts.append(mixture.features(mixture.score(trees), by_slr) / lengths)
        advance(len(trees))
    features, offsets = np.vstack(parts), offsets_of(np.array(list(map(len, groups))))
    answers, names = np.array(right), list(mixture.mixing.weights)

    def fitted(chosen: Offsets) -> Floats:
        rows, own = members(offsets, chosen)
        return fit_choices(features[rows], own, own[:-1] + answers[chosen])

    def is_right(scores: Floats) -> np.ndarray:
        """A tie is wrong."""
        rivals = scores >= np.repeat(scores[offsets[:-1] + answers], np.diff(offsets))
        return np.asarray(group_sums(rivals, offsets) == 1)

    if len(groups) < FOLDS:
        raise TreelmError(f"fitting weights takes at least {FOLDS} items. Give more, or --weights.")
    folds, hits = np.arange(len(groups)) % FOLDS, 0
    for fold in range(FOLDS):
        hits += int(is_right(features @ fitted(np.flatnonzero(folds != fold)))[folds == fold].sum())
    weights = fitted(np.arange(len(groups)))
    # Ranking does not depend on the scale, and this one keeps the scores near the parts' own.
    weights /= np.abs(weights[: len(names)]).sum() or 1
    unigram = 0.0 if by_slr else float(weights[-1])
    own = dict(zip(names, weights.tolist(), strict=False))
    return replace(mixture.mixing, weights=own, unigram=unigram), {
        "accuracy": hits / len(groups),
        "parts": {n: float(is_right(features[:, i]).mean()) for i, n in enumerate(names)},
    }

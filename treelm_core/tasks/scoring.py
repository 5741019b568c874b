"""Scores for the items of a query, and the perplexity of all of them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from treelm_core.arrays import Floats, group_sums
from treelm_core.corpus.passages import Reject
from treelm_core.errors import TreelmError
from treelm_core.parsing.sentences import Sentences
from treelm_core.reader.engine import Engine, syntactic_log_odds
from treelm_core.reader.sentences import batches_of
from treelm_core.reader.surprisal import token_scores
from treelm_core.trees.batch import TreeBatch

Item = dict[str, Any]
FIELDS = ("log10", "tokens", "oov", "slr")
_TEXTS_AT_ONCE = 1000


def unreadable(reject: Reject) -> TreelmError:
    return TreelmError(f"{reject}. Mend the record, or check --format.")


def score_items(engine: Engine, batch: Sentences, per_token: bool = False) -> list[Item]:
    """One result for each sentence or record, in order. One that was set aside has an `error`."""
    results, lines = engine.score(batch.trees), batch.lines
    log10, unigram = results.scores.totals, engine.unigram_log10(results)
    tokens, oov = batch.trees.lengths, results.oov
    bounds = np.arange(len(lines) + 1)
    if batch.records is not None:
        bounds = np.append(np.searchsorted(lines, batch.records), len(lines))
        log10, unigram = (group_sums(values, bounds) for values in (log10, unigram))
        tokens, oov = (group_sums(values, bounds).astype(np.int64) for values in (tokens, oov))
        lines = batch.records
    columns = log10, tokens, oov, syntactic_log_odds(log10, unigram, tokens)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    items: list[Item] = [dict(zip(FIELDS, row, strict=True)) for row in rows]
    if results.parses is not None:
        for item, start, stop in zip(items, bounds, bounds[1:], strict=False):
            item["parses"] = min(results.parses[start:stop].tolist(), default=1)
    if per_token:
        sentences = list(token_scores(engine, results))
        for item, line, start, stop in zip(items, lines.tolist(), bounds, bounds[1:], strict=False):
            item["line"] = line
            item["words"] = [word._asdict() for words in sentences[start:stop] for word in words]
    for reject in reversed(batch.rejects):
        failed = {**dict.fromkeys(FIELDS), "error": str(reject)}
        items.insert(int(np.searchsorted(lines, reject.line)), failed)
    return items


class TextScores(NamedTuple):
    log10: Floats
    slr: Floats


def scores_of(engine: Engine, trees: TreeBatch) -> TextScores:
    results = engine.score(trees)
    return TextScores(results.scores.totals, engine.slr(results))


def score_texts(
    engine: Engine,
    texts: Sequence[str],
    format: str,
    advance: Callable[[int], None] = lambda sentences: None,
) -> TextScores:
    """Sentences in any order. One that stands several times is scored once."""
    repeats = Counter(texts)
    distinct, parts = list(repeats), [np.empty((2, 0))]
    at_once = _TEXTS_AT_ONCE // 10 if engine.is_slow else _TEXTS_AT_ONCE
    for start in range(0, len(distinct), at_once):
        [(_, trees)] = batches_of(engine, chunk := distinct[start : start + at_once], format)
        parts.append(np.array(scores_of(engine, trees)))
        advance(sum(repeats[text] for text in chunk))
    places = {text: place for place, text in enumerate(distinct)}
    return TextScores(*np.hstack(parts)[:, [places[text] for text in texts]])


def perplexity(engine: Engine, batches: Iterable[Sentences], source: str) -> Item:
    """Unknown words and the end of each sentence count, as in KenLM."""
    engine.require_probabilities()
    log10, sentences, tokens, oov, unparsed = 0.0, 0, 0, 0, 0
    for batch in all_readable(batches):
        results = engine.score(batch.trees)
        log10 += float(results.scores.totals.sum())
        sentences += len(batch.trees)
        tokens += len(batch.trees.words)
        oov += int(results.oov.sum())
        unparsed += 0 if results.parses is None else int((results.parses == 0).sum())
    if not tokens:
        raise TreelmError(f"{source} has no sentences, so it has no perplexity. Check the path.")
    return {
        "perplexity": 10 ** (-log10 / (tokens + sentences)),
        "log10": log10,
        "sentences": sentences,
        "tokens": tokens,
        "oov": oov,
        **({"unparsed": unparsed} if engine.is_slow else {}),
        **({"note": engine.caveat} if engine.caveat else {}),
    }


def all_readable(batches: Iterable[Sentences]) -> Iterator[Sentences]:
    for batch in batches:
        if batch.rejects:
            raise unreadable(batch.rejects[0])
        yield batch

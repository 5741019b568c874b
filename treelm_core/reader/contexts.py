"""The likeliest outcomes in a context that a user writes down."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from treelm_core.errors import TreelmError
from treelm_core.models.lexicon import WORDS
from treelm_core.reader.engine import Engine
from treelm_core.reader.mixture import Mixture
from treelm_core.symbols.reserved import START, UNKNOWN
from treelm_core.symbols.strings import Strings
from treelm_core.trees.batch import TreeBatch

log = logging.getLogger("treelm")


def word_context(engine: Engine, before: TreeBatch, bos: bool) -> list[int]:
    """An n-gram model's context after some words."""
    ids: list[int] = engine.lexicon.words(before.words).ids.tolist()
    start = [engine.lexicon.id_of(WORDS, START)] if bos else []
    return (start + ids)[::-1][: engine.kind.order - 1]


def symbol_context(engine: Engine, chain: str, symbols: str | Sequence[str]) -> list[int]:
    """A context from symbols as the counts spell them, kept longest first."""
    slots, lexicon = engine.chain(chain).context, engine.lexicon
    symbols = [symbols] if isinstance(symbols, str) else symbols
    if len(symbols) > len(slots):
        names = ", ".join(slot.name for slot in slots)
        raise TreelmError(
            f"the context of {chain} has {len(slots)} slots ({names}). Give fewer symbols."
        )
    ids = []
    for slot, symbol in zip(slots, symbols, strict=False):
        alphabet = lexicon.alphabets[slot.alphabet]
        if slot.alphabet == WORDS and not alphabet.id_of(symbol):
            ids.append(int(lexicon.word_ids(Strings.of([symbol]))[0][0]))
        else:
            ids.append(lexicon.id_of(slot.alphabet, symbol))
        if alphabet.names[ids[-1] - 1] == UNKNOWN != symbol:
            commonest = alphabet.names[int(np.argmax(alphabet.counts))]
            log.warning(
                f"the model has no {slot.name} {symbol!r}. One that it has is {commonest!r}."
            )
    return ids


def _check(top: int) -> None:
    if top < 1:
        raise TreelmError(f"top must be at least 1, not {top}.")


def likeliest(engine: Engine, name: str, context: list[int], top: int) -> list[tuple[str, float]]:
    _check(top)
    chain, table = engine.chain(name), engine.table(name)
    log10 = table.distribution(context)
    if chain.holds_counts:
        if not context:
            raise TreelmError(f"the chain {name} holds counts by context. Give a word.")
        candidates, shares = table.shares(context)
        log10[candidates] = np.log10(shares)
    elif chain.has_base:
        # The outcomes never seen with the first slot are endless, and the table has none of them.
        seen = [outcomes for _, outcomes, _ in table.lookup.entries(context)[:1]]
        candidates = np.unique(seen[0] if seen else np.empty(0, np.uint32))
    else:
        start = engine.lexicon.alphabets[chain.outcome.alphabet].id_of(START)
        # lmplz writes <s> with the probability 1, though it is never an outcome.
        log10[start] = -np.inf
        candidates = np.flatnonzero(np.isfinite(log10)).astype(np.uint32)
    if len(candidates) > top:
        candidates = candidates[log10[candidates] >= np.partition(log10[candidates], -top)[-top]]
    best = candidates[np.argsort(-log10[candidates], stable=True)[:top]]
    names = engine.lexicon.alphabets[chain.outcome.alphabet].names_of(best).tolist()
    return list(zip(names, log10[best].tolist(), strict=True))


def mixed_next(
    mixture: Mixture, before: Callable[[], TreeBatch], top: int
) -> list[tuple[str, float]]:
    if not mixture.is_word_by_word:
        raise TreelmError(
            f"{mixture.folder} has no next word, as only a linear mixture of n-gram models has. "
            "Ask one of its parts."
        )
    _check(top)
    mixed, words = defaultdict[str, float](float), before()
    for part, weight in zip(mixture.parts, mixture.weights, strict=True):
        everything = len(part.lexicon.alphabets[WORDS])
        for word, log10 in likeliest(part, WORDS, word_context(part, words, True), everything):
            mixed[word] += weight * 10**log10
    best = sorted(mixed.items(), key=lambda item: -item[1])[:top]
    return [(word, math.log10(probability)) for word, probability in best]

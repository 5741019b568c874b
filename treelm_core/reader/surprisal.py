"""A sentence's score, word by word."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from treelm_core.models.lexicon import WORDS
from treelm_core.reader.engine import Engine, Results
from treelm_core.symbols.reserved import END


class TokenScore(NamedTuple):
    """How a model scored one word."""

    word: str
    log10: float
    surprisal: float
    """In bits."""
    context: tuple[str, ...]
    """The longest context in which the model had seen the word."""
    oov: bool


def spelt_context(context: tuple[str, ...]) -> str:
    return " | ".join(context)


def token_scores(engine: Engine, results: Results) -> Iterator[list[TokenScore]]:
    """For each sentence, a score for each word and, in an n-gram model, for its end."""
    scores, alphabets = results.scores, engine.lexicon.alphabets
    slots = zip(engine.chain(WORDS).context, scores.events.context, strict=True)
    symbols = [alphabets[slot.alphabet].names_of(ids).tolist() for slot, ids in slots]
    log10, matched = scores.log10.tolist(), scores.matched.tolist()

    def score(event: int, word: str, oov: bool) -> TokenScore:
        context = engine.kind.as_read([slot[event] for slot in symbols[: matched[event]]])
        bits = 0 - log10[event] * math.log2(10)
        return TokenScore(word, log10[event], bits, tuple(context), oov)

    is_unknown, bounds = iter(results.words.is_unknown.tolist()), scores.events.offsets.tolist()
    for sentence, tokens in enumerate(results.trees.tokens()):
        events = range(bounds[sentence], bounds[sentence + 1])
        words = [*((token, next(is_unknown)) for token in tokens), (END, False)]
        yield [score(event, *word) for event, word in zip(events, words, strict=False)]

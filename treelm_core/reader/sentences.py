"""Sentences as a Python program holds them, gathered into batches."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from treelm_core.arrays import Indices
from treelm_core.errors import TreelmError
from treelm_core.models.lexicon import WORDS
from treelm_core.parsing.docs import is_doc, is_parsed, trees_of
from treelm_core.parsing.sentences import TOO_LONG
from treelm_core.reader.engine import Engine
from treelm_core.reader.ngram_scorer import NgramScorer
from treelm_core.symbols.reserved import END, START, UNKNOWN
from treelm_core.symbols.strings import Strings
from treelm_core.trees.batch import MAX_TOKENS, TreeBatch

T = TypeVar("T")
R = TypeVar("R")


def batches_of(
    engine: Engine, sentences: Sequence[Any], format: str
) -> Iterator[tuple[Indices, TreeBatch]]:
    """Sentences of one sort at a time, parsed if the model needs it, with their positions."""
    sorts: dict[tuple[object, ...], list[int]] = {}
    needs_tags = engine.needs_tags
    for position, sentence in enumerate(sentences):
        sorts.setdefault(_sort_of(sentence, needs_tags), []).append(position)
    for (sort, *_), positions in sorts.items():
        chosen, texts = [sentences[position] for position in positions], None
        if sort == "tree":
            trees = TreeBatch.concatenate(chosen)
        elif sort == "doc":
            trees, _ = trees_of(chosen, is_parsed(chosen[0], needs_tags))
        elif sort == "tokens":
            trees = TreeBatch.of_tokens(chosen)
        elif format == "tokens":
            trees = TreeBatch.of_lines(Strings.of(chosen), wide=not engine.lexicon.verbatim)
        else:
            texts = Strings.of(chosen).tolist()
            trees = engine.parser().tokenise(texts)
        if engine.needs_trees and not trees.parse:
            if trees.lengths.max() > MAX_TOKENS:
                raise TreelmError(f"{TOO_LONG}, which is the limit for parsing. Split it.")
            trees = engine.parser().parse_sentences(trees, texts)
        yield np.array(positions), trees


def _sort_of(sentence: Any, needs_tags: bool) -> tuple[object, ...]:
    if isinstance(sentence, str):
        return ("text",)
    if isinstance(sentence, TreeBatch):
        if len(sentence) != 1:
            raise TreelmError(f"these are {len(sentence)} trees, not one. Give them to score_many.")
        return "tree", sentence.shape
    if is_doc(sentence):
        return "doc", id(sentence.vocab), is_parsed(sentence, needs_tags)
    if isinstance(sentence, list | tuple | np.ndarray) and all(
        isinstance(w, str) for w in sentence
    ):
        return ("tokens",)
    raise TypeError(
        "a sentence is a str, a list of str, a spaCy Doc or Span, or a tree from treelm.Trees; "
        f"this is {sentence!r:.60}"
    )


def string_scorer(engine: Engine) -> NgramScorer:
    lexicon = engine.lexicon
    return NgramScorer(
        engine.tables[WORDS].lookup,
        lexicon.alphabets[WORDS],
        [lexicon.id_of(WORDS, symbol) for symbol in (START, END, UNKNOWN)],
        lexicon.lowercase,
        lexicon.verbatim,
        not (lexicon.verbatim or any(engine.settings.prune)),
        lambda word: int(lexicon.word_ids(Strings.of([word]))[0][0]),
    )


def in_threads(work: Callable[[T], R], chunks: Iterable[T], threads: int) -> Iterator[R]:
    """Like `map`, and like it reading no further ahead than it must."""
    if threads < 1:
        raise TreelmError(f"threads must be at least 1, not {threads}.")
    if threads == 1:
        yield from map(work, chunks)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[R]] = deque()
        for chunk in chunks:
            running.append(pool.submit(work, chunk))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)

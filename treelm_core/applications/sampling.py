"""Random sentences from a generative model (Pauls and Klein 2012, section 5.1)."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import cast

import numpy as np

from treelm_core.errors import TreelmError
from treelm_core.models.abilities import BackoffNgram, PrefixSearch, Samples, SumsOverParses
from treelm_core.models.base import Predicts
from treelm_core.models.ngram import sentence_of
from treelm_core.models.sampler import RejectedError, Sampler, Tree
from treelm_core.models.vocabularies import WORDS
from treelm_core.reader.language_model import LanguageModel, parts_with_tables
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import END
from treelm_core.symbols.words import is_reserved, unescape
from treelm_core.trees.batch import MAX_TOKENS
from treelm_core.trees.penn_notation import bracketed
from treelm_core.trees.phrases import Phrases

MAX_REJECTIONS = 100_000
"""In a row."""


def samples(
    model: LanguageModel,
    seed: int,
    shortest: int,
    longest: int,
    with_trees: bool = False,
    known_only: bool = False,
) -> Iterator[Tree]:
    """Without end. Those of another length are thrown away, so the rest keep their proportions."""
    model.require_probabilities("samples")
    for part in parts_with_tables(model):
        if not (isinstance(part.kind, Samples) or part.is_word_by_word):
            cause = "does not generate sentences"
            if part.kind.predicts != Predicts.SENTENCE:
                cause = "generates words for a tree that it is given, not sentences"
            raise TreelmError(
                f"a {part.settings.kind} model {cause}. Sample from a treelet or an n-gram model."
            )
        if part.is_word_by_word and not part.vocabularies.alphabets[WORDS].id_of(END):
            raise TreelmError(
                f"{part.folder} has no {END}, so a sample would never end. "
                "Import a model that has one."
            )
        if with_trees and not isinstance(part.kind, SumsOverParses):
            raise TreelmError(
                f"a model of the kind {part.settings.kind} generates no trees of phrases. "
                "Sample from a treelet model."
            )
    if not 1 <= shortest <= longest <= MAX_TOKENS:
        raise TreelmError(
            f"there are no lengths from {shortest} to {longest}. Choose from 1 to {MAX_TOKENS:,}."
        )
    return _accepted(model, random.Random(seed), range(shortest, longest + 1), known_only)


def text_of(tree: Tree) -> str:
    return " ".join(map(unescape, tree.words()))


def brackets_of(tree: Tree) -> str:
    """In Penn's notation."""
    labels: list[str] = []
    parents = []
    waiting = [(tree, -1)]
    while waiting:
        node, parent = waiting.pop()
        waiting += [(child, len(labels)) for child in reversed(node.children)]
        labels.append(node.label)
        parents.append(parent)
    phrases = Phrases.without_heads(Column.of(labels), np.array(parents, np.int32))
    return bracketed(phrases, Column.of(map(unescape, tree.words())))[0]


def _drawing(model: LanguageModel, source: random.Random, longest: int) -> Callable[[], Tree]:
    """A mixture chooses a part for each word or for each sentence, as it mixes."""
    pairs = [(p, Sampler(p.kind.chains, p.vocabularies, p.tables)) for p in model.parts]

    def next_word(before: list[str]) -> str:
        [(part, sampler)] = source.choices(pairs, model.weights) if len(pairs) > 1 else pairs
        predictor = cast(PrefixSearch | BackoffNgram, part.search or part.kind)
        return predictor.next_word(sampler, before)

    def draw() -> Tree:
        for _, sampler in pairs:
            sampler.begin(source, longest)
        part, sampler = pairs[0]
        if model.is_word_by_word:
            return sentence_of(next_word, sampler)
        if len(pairs) > 1:
            [(part, sampler)] = source.choices(pairs, model.weights)
        if isinstance(part.kind, Samples):
            return part.kind.sample(sampler)
        return sentence_of(partial(cast(PrefixSearch, part.search).next_word, sampler), sampler)

    return draw


def _accepted(
    model: LanguageModel, source: random.Random, lengths: range, known_only: bool
) -> Iterator[Tree]:
    draw = _drawing(model, source, lengths[-1])
    rejections = 0
    while rejections < MAX_REJECTIONS:
        rejections += 1
        try:
            tree = draw()
            words = list(tree.words())
        except (RejectedError, RecursionError):
            continue
        if len(words) in lengths and not (known_only and any(map(is_reserved, words))):
            rejections = 0
            yield tree
    raise TreelmError(
        f"none of {MAX_REJECTIONS:,} samples had from {lengths[0]} to {lengths[-1]} tokens. "
        "Allow other lengths."
    )

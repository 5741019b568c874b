"""Random sentences from a generative model (Pauls and Klein 2012, section 5.1)."""

import random
import re
from collections.abc import Callable, Iterator
from typing import Any, cast

from treelm_core.errors import TreelmError
from treelm_core.models.drawing import Draws, RejectedError, Tree
from treelm_core.models.ngram import Ngram, sentence_of
from treelm_core.models.phrasal import PhraseKind
from treelm_core.reader.engine import Engine
from treelm_core.reader.mixture import Mixture
from treelm_core.symbols.reserved import ROOT
from treelm_core.symbols.words import is_reserved, unescape
from treelm_core.trees.batch import MAX_TOKENS

MAX_REJECTIONS = 100_000
"""In a row."""


def samples(
    engine: Engine,
    seed: int,
    shortest: int,
    longest: int,
    with_trees: bool = False,
    known_only: bool = False,
) -> Iterator[dict[str, str]]:
    """Without end. Those of another length are thrown away, so the rest keep their proportions."""
    engine.require_probabilities("samples")
    for part in engine.parts if isinstance(engine, Mixture) else [engine]:
        if not (isinstance(part.kind, Ngram) or part.kind.has_phrases):
            raise TreelmError(
                f"a {part.settings.kind} model generates words for a tree that it is given, not "
                "sentences. Sample from a treelet or an n-gram model."
            )
        if with_trees and not part.kind.has_phrases:
            raise TreelmError("an n-gram model generates no trees. Sample from a treelet model.")
    if not 1 <= shortest <= longest <= MAX_TOKENS:
        raise TreelmError(
            f"there are no lengths from {shortest} to {longest}. Choose from 1 to {MAX_TOKENS:,}."
        )
    trees = _trees(engine, random.Random(seed), range(shortest, longest + 1), known_only)
    return (
        {"text": " ".join(map(unescape, tree.words()))}
        | ({"tree": _bracketed(tree)} if with_trees else {})
        for tree in trees
    )


def _draws(engine: Engine) -> Draws:
    kind, preterminals = engine.kind, set[str]()
    if isinstance(kind, PhraseKind):
        labels = engine.lexicon.alphabets[engine.chain(kind.tag_chain).context[0].alphabet]
        preterminals = set(labels.names_of(engine.tables[kind.tag_chain].first_symbols()).tolist())
    return Draws(kind.chains, engine.lexicon, engine.tables, preterminals)


def _sampler(engine: Engine, source: random.Random, longest: int) -> Callable[[], Tree]:
    """A mixture chooses a part for each word or for each sentence, as it mixes."""
    parts, weights = (
        (engine.parts, engine.weights) if isinstance(engine, Mixture) else ([engine], [1])
    )
    pairs: list[tuple[Any, Draws]] = [(part.kind, _draws(part)) for part in parts]

    def next_word(before: list[str]) -> str:
        [(kind, draws)] = source.choices(pairs, weights)
        return str(kind.next_word(draws, before))

    def sample() -> Tree:
        for _, draws in pairs:
            draws.begin(source, longest)
        if isinstance(engine, Mixture) and engine.is_word_by_word:
            return sentence_of(next_word, pairs[0][1])
        kind, draws = source.choices(pairs, weights)[0] if len(pairs) > 1 else pairs[0]
        return cast(Tree, kind.sample(draws))

    return sample


def _trees(
    engine: Engine, source: random.Random, lengths: range, known_only: bool
) -> Iterator[Tree]:
    sample, rejections = _sampler(engine, source, lengths[-1]), 0
    while (rejections := rejections + 1) <= MAX_REJECTIONS:
        try:
            tree = sample()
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


def _bracketed(tree: Tree) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[()]", lambda bracket: "-LRB-" if bracket[0] == "(" else "-RRB-", text)

    pieces: list[str] = []
    left: list[Tree | None] = [tree]
    while left:
        if (node := left.pop()) is None:
            pieces.append(")")
        else:
            pieces.append(" (ROOT" if node.label == ROOT else f" ({plain(node.label)}")
            pieces += [" " + plain(unescape(node.word))] if node.word else []
            left += [None, *reversed(node.children)]
    return "".join(pieces)[1:]

"""Random sentences from a generative model (Pauls and Klein 2012, section 5.1)."""

import random
import re
from collections.abc import Iterator

from treelm_core.errors import TreelmError
from treelm_core.models.drawing import Draws, RejectedError, Tree
from treelm_core.models.ngram import Ngram
from treelm_core.models.phrasal import PhraseKind
from treelm_core.reader.engine import Engine
from treelm_core.symbols.reserved import ROOT
from treelm_core.symbols.words import escape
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
    kind = engine.kind
    if not isinstance(kind, Ngram | PhraseKind):
        raise TreelmError(
            f"a {engine.settings.kind} model generates words for a tree that it is given, not "
            "sentences. Sample from a treelet or an n-gram model."
        )
    if with_trees and not kind.has_phrases:
        raise TreelmError("an n-gram model generates no trees. Sample from a treelet model.")
    if not 1 <= shortest <= longest <= MAX_TOKENS:
        raise TreelmError(
            f"there are no lengths from {shortest} to {longest}. Choose from 1 to {MAX_TOKENS:,}."
        )
    engine.require_probabilities("samples")
    trees = _trees(engine, kind, random.Random(seed), range(shortest, longest + 1), known_only)
    return (
        {"text": " ".join(map(_as_written, tree.words()))}
        | ({"tree": _bracketed(tree)} if with_trees else {})
        for tree in trees
    )


def _trees(
    engine: Engine,
    kind: Ngram | PhraseKind,
    source: random.Random,
    lengths: range,
    known_only: bool,
) -> Iterator[Tree]:
    preterminals: set[str] = set()
    if isinstance(kind, PhraseKind):
        labels = engine.lexicon.alphabets[engine.chain(kind.tag_chain).context[0].alphabet]
        preterminals = set(labels.names_of(engine.tables[kind.tag_chain].first_symbols()).tolist())
    draws, rejections = Draws(kind.chains, engine.lexicon, engine.tables, preterminals), 0
    while (rejections := rejections + 1) <= MAX_REJECTIONS:
        draws.begin(source, lengths[-1])
        try:
            tree = kind.sample(draws)
            words = list(tree.words())
        except (RejectedError, RecursionError):
            continue
        if len(words) in lengths and not (known_only and any(map(_is_ours, words))):
            rejections = 0
            yield tree
    raise TreelmError(
        f"none of {MAX_REJECTIONS:,} samples had from {lengths[0]} to {lengths[-1]} tokens. "
        "Allow other lengths."
    )


def _is_ours(symbol: str) -> bool:
    return symbol.startswith("<") and escape(symbol) != symbol


def _as_written(symbol: str) -> str:
    return symbol[1:] if escape(symbol[1:]) == symbol else symbol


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
            pieces += [" " + plain(_as_written(node.word))] if node.word else []
            left += [None, *reversed(node.children)]
    return "".join(pieces)[1:]

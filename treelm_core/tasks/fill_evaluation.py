"""How often a deleted word is located and filled."""

from collections.abc import Iterable

import numpy as np

from treelm_core.arrays import Floats, Ids, Offsets
from treelm_core.errors import TreelmError
from treelm_core.models.gap import Gap
from treelm_core.reader.engine import Engine
from treelm_core.symbols.strings import Strings
from treelm_core.tasks.filling import FILLERS, Finder
from treelm_core.tasks.scoring import Item
from treelm_core.trees.batch import TreeBatch

RANKS = (1, 2, 3, 5, 10)


def evaluate(finder: Finder, chunks: Iterable[list[list[str]]], seed: int, source: str) -> Item:
    """Tables 2 and 3 of the article: a word that is neither first nor last is deleted at random."""
    engine, random = finder.filler.engine, np.random.default_rng(seed)
    methods = list(FILLERS)[::-1] if isinstance(engine.kind, Gap) else ["lm"]
    fillers = {method: FILLERS[method](engine, finder.filler.gamma) for method in methods}
    located: dict[str, list[Floats]] = {method: [] for method in ("chance", *methods)}
    filled: dict[str, list[Floats]] = {method: [] for method in methods if method != "vote"}
    both, short = 0, 0
    for chunk in chunks:
        sentences = [words for words in chunk if len(words) > 2]
        short += len(chunk) - len(sentences)
        if not sentences:
            continue
        gaps = [int(random.integers(1, len(words) - 1)) for words in sentences]
        right = [words.pop(gap) for words, gap in zip(sentences, gaps, strict=True)]
        wanted = _ids(engine, right)
        nothing = [None] * len(sentences)
        places, offsets = finder.places(TreeBatch.of_tokens(sentences), nothing)
        rows = offsets[:-1] + gaps - places.positions[offsets[:-1]]
        located["chance"].append(np.minimum(np.array(RANKS) / np.diff(offsets)[:, None], 1))
        for method, filler in fillers.items():
            located[method].append(_within(_ranks(filler.locate(places), offsets, rows)))
            if method in filled:
                rankings = zip(filler.fill(places.take(rows), RANKS[-1]), wanted, strict=True)
                ranks = [
                    [*words.tolist(), *[-1] * RANKS[-1], id].index(id)
                    for (words, _), id in rankings
                ]
                filled[method].append(_within(np.array(ranks)))
        answers = list(finder.find(sentences, nothing))
        is_word = (_ids(engine, [answer["word"] or "" for answer in answers]) == wanted) & (
            wanted > 0
        )
        both += int(np.sum(is_word & np.equal([answer["position"] for answer in answers], gaps)))
    if not located["chance"]:
        raise TreelmError(f"{source} has no sentence of three or more tokens. Check the path.")
    size = sum(map(len, located["chance"]))
    tables = {
        name: {method: np.concatenate(hits).mean(axis=0).tolist() for method, hits in table.items()}
        for name, table in (("located", located), ("filled", filled))
    }
    return {"sentences": size, "too_short": short, "ranks": RANKS, **tables, "both": both / size}


def _ids(engine: Engine, words: list[str]) -> Ids:
    """0 for an unknown word, which no answer is."""
    ids, is_unknown = engine.lexicon.word_ids(Strings.of(words))
    return np.where(is_unknown, np.uint32(0), ids)


def _ranks(scores: Floats, offsets: Offsets, rows: Offsets) -> Offsets:
    """Of each sentence's right place, from 0. Of equals, the earliest comes first."""
    right, own = np.repeat(rows, np.diff(offsets)), np.arange(len(scores))
    ahead = (scores > scores[right]) | ((scores == scores[right]) & (own < right))
    return np.add.reduceat(ahead.astype(np.int64), offsets[:-1])


def _within(ranks: Offsets) -> Floats:
    return (ranks[:, None] < np.array(RANKS)).astype(np.float64)

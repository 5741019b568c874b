"""Proposes a sentence's likely trees, with a grammar read from a model's own tables.

A phrase's children follow the `children` chain, among those that were seen under its label, and
the first among those that were seen first. A word follows p(word | preterminal).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Codes, Floats, Ids, Offsets, members, offsets_of, owners
from treelm_core.models.kind import Tables
from treelm_core.models.lexicon import Lexicon
from treelm_core.models.phrasal import PhraseKind
from treelm_core.models.rules import CHILDREN, LABELS
from treelm_core.parsing.chart import parse
from treelm_core.parsing.grammar import Grammar
from treelm_core.symbols.reserved import END, ROOT, START
from treelm_core.tables.table import Table

MAX_PARSED_TOKENS = 500

BEAMS = (5.0, 1500), (9.0, 15_000)
"""How far below the best, in log10, and how many. A sentence without a parse gets the next."""
_TAG_BEAM, _MOST_TAGS = 4.0, 20
_HISTORY = 3


@dataclass(frozen=True, eq=False)
class Proposals:
    """Trees over one sentence, the best first. Nodes are in preorder, and labels are ids."""

    log10: Floats
    offsets: Offsets
    labels: Codes
    parents: Codes

    def between(self, start: int, stop: int) -> "Proposals":
        """A copy of some of the trees, which lets go of the others."""
        nodes, offsets = members(self.offsets, slice(start, min(stop, len(self.log10))))
        parents = np.maximum(self.parents[nodes] - np.int32(self.offsets[start]), -1)
        return Proposals(self.log10[start:stop].copy(), offsets, self.labels[nodes].copy(), parents)


def grammar_of(table: Table, start: int, end: int, has_unaries: bool) -> Grammar:
    """A state for each stored context: a label and its last children, the latest first."""
    levels = [table.whole_level(number) for number in range(1, _HISTORY + 2)]
    firsts = offsets_of(np.array([len(contexts) for contexts, _ in levels]))
    size, keys = table.shape.symbols[0] + 1, list[Offsets]()

    def state_of(context: list[Ids]) -> Offsets:
        """That of the longest stored beginning of each context, or -1."""
        state = within = np.full(len(context[0]), -1)
        for number, symbols in enumerate(context):
            wanted = (within + 1) * size + symbols
            places = np.searchsorted(keys[number], wanted)
            is_found = (np.append(keys[number], -1)[places] == wanted) & (
                (within >= 0) | (not number)
            )
            within = np.where(is_found, places + firsts[number], -1)
            state = np.where(is_found, within, state)
        return state

    shorter, arcs = [], []
    for number, (contexts, _) in enumerate(levels):
        shorter.append(state_of(list(contexts.T[:-1])) if number else np.full(len(contexts), -1))
        keys.append((shorter[-1] + 1) * size + contexts[:, -1])
    labels = np.concatenate([contexts[:, 0] for contexts, _ in levels])
    stops = np.empty(len(labels))
    for number, (contexts, weights) in enumerate(levels):
        ends = np.full(len(contexts), end, np.uint32)
        stops[firsts[number] : firsts[number + 1]], _ = table.lookup.score(ends, list(contexts.T))
        is_child = weights.outcomes != end
        sources, children = owners(weights.offsets)[is_child], weights.outcomes[is_child]
        label, *before = contexts[sources].T
        targets = state_of([label, children, *before][: _HISTORY + 1])
        arcs.append((sources + firsts[number], children, weights.log10[is_child], targets))
    starts = state_of([np.arange(size, dtype=np.uint32), np.full(size, start, np.uint32)])
    backoffs = np.concatenate([weights.backoffs for _, weights in levels])
    sources, children, log10, targets = map(np.concatenate, zip(*arcs, strict=True))
    states = labels, stops, np.concatenate(shorter), backoffs
    return Grammar(has_unaries, starts, states, (sources, children, log10, targets))


class Proposer:
    def __init__(self, kind: PhraseKind, lexicon: Lexicon, tables: Tables) -> None:
        self._root, start, end = (lexicon.id_of(LABELS, symbol) for symbol in (ROOT, START, END))
        self._grammar = grammar_of(tables[CHILDREN], start, end, "unary" in kind.skipped)
        self._words = tables[kind.tag_chain]
        self._preterminals = self._words.first_symbols()
        self._prior = np.log10(lexicon.alphabets[LABELS].counts[self._preterminals - 1] + 1.0)
        self._tags_of = lru_cache(100_000)(self._find_tags)
        self.beams = BEAMS

    def _find_tags(self, word: int) -> tuple[Codes, NDArray[np.float32]]:
        """A word's preterminals, the likeliest first, each with the word's log10 probability."""
        words = np.full(len(self._preterminals), word, np.uint32)
        log10, _ = self._words.lookup.score(words, [self._preterminals])
        joint = log10 + self._prior
        likely = np.flatnonzero(joint > joint.max(initial=-np.inf) - _TAG_BEAM)
        likely = likely[np.argsort(-joint[likely], stable=True)[:_MOST_TAGS]]
        return self._preterminals[likely].astype(np.int32), log10[likely].astype(np.float32)

    def propose(self, words: Ids, count: int) -> Proposals | None:
        if not (0 < len(words) <= MAX_PARSED_TOKENS and len(self._preterminals)):
            return None
        tags, weights = zip(*map(self._tags_of, words.tolist()), strict=True)
        offsets = offsets_of(np.array(list(map(len, tags))))
        lexical = offsets, np.concatenate(tags), np.concatenate(weights)
        for beam, width in self.beams:
            found = Proposals(*parse(self._grammar, *lexical, count, beam, width, self._root)[:4])
            if len(found.log10):
                return found
        return None

    def flat(self, words: Ids) -> Proposals:
        """The tree of last resort, which every model can generate: ROOT over the likeliest tags."""
        tags = [np.append(self._tags_of(word)[0], 1)[0] for word in words.tolist()]
        labels = np.array([self._root, *tags], np.int32)
        parents = np.array([-1, *[0] * len(tags)], np.int32)
        return Proposals(np.array([-np.inf]), np.array([0, len(labels)]), labels, parents)

"""A string's probability under DOP: the sum over its best derivations (Bod 2000, section 4).

To a string, a subtree is only a rule from its root to its frontier. The chart parser gets those
rules as a trie for each root, where subtrees with the same frontier add up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treelm_core.arrays import Codes, Counts, Floats, Ids, Offsets, log10_sum, owners, sums_by
from treelm_core.models.dop import (
    JOINING,
    SUBTREES,
    UNDERIVED,
    escaped,
    joining_log10,
    novelty_log10,
    unescaped,
)
from treelm_core.models.kind import Events, Scores, Tables
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.proposals import BEAMS, MAX_PARSED_TOKENS
from treelm_core.models.rules import LABELS
from treelm_core.parsing.chart import parse
from treelm_core.parsing.grammar import Grammar
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import ROOT
from treelm_core.symbols.strings import Strings
from treelm_core.trees.phrases import Phrases
from treelm_core.trees.subtrees import frontiers

_TAGS_OF_A_NEW_WORD = 12


def _tries(offsets: Offsets, symbols: Codes, size: int) -> tuple[Offsets, Offsets, Offsets]:
    """A state for each beginning of the sequences: its source or -1, its symbol; and their ends."""
    rows, ends = np.arange(len(offsets) - 1), np.full(len(offsets) - 1, -1)
    lengths, keys, states = np.diff(offsets), [np.empty(0, np.int64)], 0
    for place in range(lengths.max(initial=0)):
        rows = rows[lengths[rows] > place]
        steps = (ends[rows] + 1) * size + symbols[offsets[rows] + place]
        new, which = np.unique(steps, return_inverse=True)
        ends[rows], states = which + states, states + len(new)
        keys.append(new)
    sources, last_symbols = np.divmod(np.concatenate(keys), size)
    return sources - 1, last_symbols, ends


class _Frontiers:
    """The grammar. Its last label joins any others, for a string that has no whole derivation."""

    def __init__(self, lexicon: Lexicon, tables: Tables) -> None:
        _, counted = tables[SUBTREES].whole_level(1)
        names = lexicon.alphabets[SUBTREES].names_of(counted.outcomes)
        offsets, codes, values = frontiers(names)
        self.symbols = values.tolist()
        self.code_of = {symbol: code for code, symbol in enumerate(self.symbols)}
        self.root, self.joined = self.code_of["(" + ROOT], len(self.symbols)
        sources, symbols, ends = _tries(offsets, codes, self.joined)
        log10 = counted.log10.astype(np.float64) - counted.backoffs[owners(counted.offsets)]

        # Weights are pushed towards the start, so that the parser can prune early.
        own = sums_by(ends, 10**log10, len(sources))
        below, labels = own.copy(), symbols.copy()
        depths = [0, int(np.searchsorted(sources, 0))]
        while depths[-1] < len(sources):
            depths.append(int(np.searchsorted(sources, depths[-1])))
        levels = list(map(slice, depths[1:-1], depths[2:]))
        for level in levels:
            labels[level] = labels[sources[level]]
        for level in reversed(levels):
            np.add.at(below, sources[level], below[level].copy())
        with np.errstate(divide="ignore"):
            stops = np.log10(own / below)
        targets = np.arange(depths[1], len(sources))
        weights = np.log10(below[targets] / below[sources[targets]])

        starts, joining = np.full(self.joined + 1, -1), len(sources)
        starts[symbols[: depths[1]]], starts[self.joined] = np.arange(depths[1]), joining
        pieces = np.setdiff1d(symbols[: depths[1]], self.root)
        ids = lexicon.find(LABELS, Strings.of(self.label(piece) for piece in pieces.tolist()))
        loop, nowhere = np.full(len(pieces), joining), np.full(joining + 1, -1)
        arcs = (
            np.append(sources[targets], loop),
            np.append(symbols[targets], pieces),
            np.append(weights, joining_log10(lexicon)[ids]),
            np.append(targets, loop),
        )
        states = (
            np.append(labels, self.joined),
            np.append(stops, np.log10(UNDERIVED)),
            nowhere,
            np.zeros(joining + 1),
        )
        self.grammar = Grammar(True, starts, states, arcs)

        is_tag = np.isin(ids, tables[WORDS].first_symbols())
        novelty = novelty_log10(lexicon, tables)[ids[is_tag]]
        likeliest = np.argsort(-(novelty + joining_log10(lexicon)[ids[is_tag]]), stable=True)
        chosen = likeliest[:_TAGS_OF_A_NEW_WORD]
        self.new_word = pieces[is_tag][chosen].tolist(), novelty[chosen].tolist()

    def label(self, code: int) -> str:
        """A word within a subtree has none."""
        symbol = "(" + ROOT if code == self.joined else self.symbols[code]
        return unescaped(symbol[1:]) if symbol.startswith("(") else ""


@dataclass(frozen=True, eq=False)
class _Derivation:
    labels: list[str]
    parents: Codes
    log10: Floats
    """Of the subtree that is substituted at each node."""


@dataclass(frozen=True, eq=False)
class SumOverDerivations:
    lexicon: Lexicon
    tables: Tables
    parses: int

    @cached_property
    def frontiers(self) -> _Frontiers:
        return _Frontiers(self.lexicon, self.tables)

    def score(self, words: Words, offsets: Offsets) -> tuple[Scores, Counts]:
        """The scores, and how many derivations each had. Words are scored in the best one."""
        symbols, unigram = words.symbols.tolist(), words.unigram_log10(self._tokens)
        totals, counts = np.empty(len(offsets) - 1), np.empty(len(offsets) - 1, np.int64)
        labels: list[str] = []
        parents, weights = [np.empty(0, np.int32)], [np.empty(0)]
        for number, span in enumerate(map(slice, offsets[:-1], offsets[1:])):
            log10, best = self._derivations(symbols[span]) or self._word_by_word(unigram[span])
            totals[number] = log10_sum(log10) if len(log10) else best.log10.sum()
            counts[number] = max(len(log10), span.start == span.stop)
            parents.append(np.where(best.parents < 0, -1, best.parents + len(labels)))
            weights.append(best.log10)
            labels += best.labels
        phrases = Phrases.without_heads(Column.of(labels), np.concatenate(parents, dtype=np.int32))
        nothing: Ids = np.zeros_like(words.ids)
        shares = phrases.by_first_word(np.concatenate(weights))
        events = Events(words.ids, [nothing], offsets)
        return Scores(totals, events, shares, nothing.astype(np.uint8), phrases), counts

    @cached_property
    def _tokens(self) -> int:
        return int(self.lexicon.alphabets[WORDS].counts.sum())

    def _derivations(self, words: list[str]) -> tuple[Floats, _Derivation] | None:
        if not 0 < len(words) <= MAX_PARSED_TOKENS:
            return None
        known = self.frontiers
        codes = (known.code_of.get(escaped(word)) for word in words)
        tags, weights = zip(
            *(known.new_word if c is None else ([c], [0.0]) for c in codes), strict=True
        )
        lexical = (
            np.cumsum([0, *map(len, tags)]),
            np.concatenate(tags, dtype=np.int32),
            np.concatenate(weights, dtype=np.float32),
        )
        for root in (known.root, known.joined):
            for beam in BEAMS:
                log10, bounds, labels, parents, own = parse(
                    known.grammar, *lexical, self.parses, *beam, root
                )
                if len(log10):
                    best = np.arange(bounds[1])
                    return log10, _Derivation(
                        list(map(known.label, labels[best].tolist())), parents[best], own[best]
                    )
        return None

    def _word_by_word(self, unigram: Floats) -> tuple[Floats, _Derivation]:
        """The last resort: each word is a piece of its own."""
        parents = np.append(-1, np.zeros(len(unigram))).astype(np.int32)
        log10 = np.append(np.log10(UNDERIVED), unigram + np.log10(JOINING))
        return np.empty(0), _Derivation([ROOT, *[""] * len(unigram)], parents, log10)

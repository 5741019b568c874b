"""Data-oriented parsing (Bod 2000, section 3): a tree is put together from subtrees of any size.

P(t) = |t| / Σ |t′| over the subtrees t′ with the same root, and a tree's probability is the sum
over its derivations of the product of those. ML-DOP puts expected counts in the place of |t|.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from treelm_core.arrays import (
    Codes,
    Counts,
    Floats,
    Ids,
    Mask,
    Offsets,
    log10_mixture,
    offsets_of,
    sums_by,
)
from treelm_core.estimation.derivations import inside_outside
from treelm_core.models.drawing import Draws, Tree
from treelm_core.models.kind import Chain, Events, Kind, Scores, Slot, Tables
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.rules import LABELS
from treelm_core.models.settings import COMPILE_SETTINGS, Settings
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import ROOT
from treelm_core.symbols.strings import Strings
from treelm_core.trees.annotations import annotations_of, top_nodes
from treelm_core.trees.batch import MAX_TOKENS, TreeBatch
from treelm_core.trees.labels import bare_category, split_annotation
from treelm_core.trees.phrases import Phrases
from treelm_core.trees.projection import phrase_trees
from treelm_core.trees.subtrees import Subtrees, frontiers

SUBTREES = "subtrees"
NON_HEADWORDS, ANNOTATIONS = ABLATIONS = "non-headwords", "annotations"
MAX_DEPTH = 20
SUBTREES_OF_A_NODE = 100
FEWEST_TO_HOLD_OUT = 200
"""On fewer sentences, EM stops on their own cross-entropy."""
UNDERIVED, JOINING = 1e-3, 0.1
"""What it costs that no derivation is whole; and, times its label's share, each piece."""

_BRACKET = re.compile(r"\(([^ )]+)|([^ )]+)?\)")
"""One that opens, with its label; or one that closes, perhaps after a word."""
_BRACKETS = {"(": "-LRB-", ")": "-RRB-"}
_UNESCAPED = {name: bracket for bracket, name in _BRACKETS.items()}


def escaped(symbol: str) -> str:
    """As it stands in a subtree, where brackets are ours."""
    return re.sub(r"[()\\]|-[LR]RB-", lambda m: _BRACKETS.get(m[0], "\\" + m[0]), symbol)


def unescaped(symbol: str) -> str:
    return re.sub(r"\\(\\|-[LR]RB-)|-[LR]RB-", lambda m: m[1] or _UNESCAPED[m[0]], symbol)


class Occurrences(NamedTuple):
    """Those of a grammar's subtrees in some trees."""

    roots: Codes
    ids: Ids
    offsets: Offsets
    sites: Codes

    def weigh(self, parents: Codes, log10: Floats, fallbacks: Floats) -> tuple[Floats, Floats]:
        """Each node's inside log10 probability, and each occurrence's expected count."""
        return inside_outside(parents, self.roots, self.offsets, self.sites, log10, fallbacks)


def joining_log10(lexicon: Lexicon) -> Floats:
    """By a label's id."""
    counts = np.append(0, lexicon.alphabets[LABELS].counts) + 1.0
    log10: Floats = np.log10(JOINING * counts / counts[1:].sum())
    return log10


def novelty_log10(lexicon: Lexicon, tables: Tables) -> Floats:
    """By a label's id, a new word under it: Witten and Bell's chance, over the vocabulary."""
    contexts, words = tables[WORDS].whole_level(1)
    chances = np.zeros(len(lexicon.alphabets[LABELS]) + 1)
    types, tokens = np.diff(words.offsets), np.rint(10 ** words.backoffs.astype(np.float64))
    chances[contexts[:, 0]] = types / (types + tokens)
    chances[chances == 0] = chances[chances > 0].min(initial=1)
    log10: Floats = np.log10(chances / len(lexicon.alphabets[WORDS]))
    return log10


def _top_annotations(lexicon: Lexicon, tables: Tables) -> list[str]:
    ids, _ = tables[SUBTREES].own_entries([lexicon.id_of(LABELS, ROOT)])
    rules = lexicon.alphabets[SUBTREES].names_of(ids).tolist()
    labels = (label for rule in rules for label, _ in _BRACKET.findall(rule)[1:] if label)
    return sorted({split_annotation(unescaped(label))[1] for label in labels})


class Dop(Kind):
    has_phrases = needs_tags = True
    default_parses = 1000
    defaults: ClassVar[Mapping[str, Any]] = {"depth": 4, "threshold": 1, "ablations": ()}
    reserved: ClassVar = {WORDS: (), LABELS: (), SUBTREES: ()}
    counting_width = 400
    caveat = (
        "A sentence is summed over its 1,000 best derivations, and a given tree over all of its "
        "own. Where there is none, partial ones are joined at a fixed cost."
    )
    most_steps: ClassVar[int] = 0
    """Of EM."""
    units: ClassVar[int] = 1

    @classmethod
    def takes(cls, setting: str) -> bool:
        return setting not in COMPILE_SETTINGS and super().takes(setting)

    @property
    def chains(self) -> tuple[Chain, ...]:
        return (
            Chain(WORDS, Slot("word", WORDS), (Slot("preterminal", LABELS),), holds_counts=True),
            Chain(
                SUBTREES,
                Slot("subtree", SUBTREES),
                (Slot("root", LABELS),),
                holds_counts=True,
                units=self.units,
            ),
        )

    def phrases(self, trees: TreeBatch) -> Phrases:
        phrases = phrase_trees(trees)
        phrases = phrases.labelled(phrases.labels.renamed(bare_category))
        if ANNOTATIONS in self.settings.ablations:
            return phrases
        return phrases.labelled(Column.zipped([phrases.labels, annotations_of(trees, phrases)], ""))

    def _subtrees(self, phrases: Phrases, words: Words) -> Subtrees:
        spelt, codes = words.symbols.renamed(escaped), np.full_like(phrases.parents, -1)
        codes[phrases.leaves] = spelt.codes
        labels, depth = phrases.labels.renamed(escaped), self.settings.depth or 1
        return Subtrees(labels, spelt.values, codes, phrases.parents, phrases.heads, depth)

    def occurrences(self, phrases: Phrases, words: Words, lexicon: Lexicon) -> Occurrences:
        return Occurrences(*self._subtrees(phrases, words).matches(lexicon.alphabets[SUBTREES]))

    def symbols(
        self, trees: TreeBatch, words: Words, lexicon: Lexicon
    ) -> Iterator[tuple[str, Column]]:
        phrases = self.phrases(trees)
        other_words = 1 if NON_HEADWORDS in self.settings.ablations else MAX_TOKENS
        yield LABELS, phrases.labels
        yield (
            SUBTREES,
            Column(*self._subtrees(phrases, words).spelt(SUBTREES_OF_A_NODE, other_words)),
        )

    def keeps(self, alphabet: str, symbols: Strings, counts: Counts) -> Mask:
        """However rare a rule is, its tree needs it."""
        kept: Mask = (counts >= (self.settings.threshold or 1)) | (alphabet != SUBTREES)
        rare = symbols.take(np.flatnonzero(~kept))
        spaces = np.diff(offsets_of(rare.data == ord(" "))[rare.offsets])
        kept[~kept] = spaces < np.diff(frontiers(rare)[0])
        return kept

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        phrases = self.phrases(trees)
        tags = lexicon.encode(LABELS, phrases.labels)[phrases.leaves]
        return {WORDS: Events(words.ids, [tags], trees.offsets)}

    def score(self, trees: TreeBatch, words: Words, lexicon: Lexicon, tables: Tables) -> Scores:
        """A tree without an annotation on top is summed over those that the corpus has there."""
        phrases, novelty = self.phrases(trees), novelty_log10(lexicon, tables)
        given = self._score(phrases, trees.offsets, words, lexicon, tables, novelty)
        tops, known = top_nodes(phrases), _top_annotations(lexicon, tables)
        top_labels, sentences = phrases.labels.take(tops), phrases.sentences[tops]
        is_annotated = top_labels.each(lambda label: bool(split_annotation(label)[1]), bool)
        is_bare = (sums_by(sentences, is_annotated, len(trees)) == 0) & (trees.lengths > 0)
        if not (any(known) and is_bare.any()):
            return given
        totals = []
        for suffix in known:
            marked = Column.zipped([top_labels, Column.repeated(suffix, len(tops))], "")
            each = phrases.labelled(phrases.labels.replaced(tops, marked))
            totals.append(self._score(each, trees.offsets, words, lexicon, tables, novelty).totals)
        summed = np.where(is_bare, log10_mixture(totals, [1.0] * len(totals)), given.totals)
        log10 = given.log10.copy()
        log10[trees.offsets[:-1][is_bare]] += (summed - given.totals)[is_bare]
        return replace(given, totals=summed, log10=log10)

    def _score(
        self,
        phrases: Phrases,
        offsets: Offsets,
        words: Words,
        lexicon: Lexicon,
        tables: Tables,
        novelty: Floats,
    ) -> Scores:
        parents, labels = phrases.parents, lexicon.encode(LABELS, phrases.labels)
        found, is_child = self.occurrences(phrases, words, lexicon), parents >= 0

        def under(values: Floats) -> Floats:
            return sums_by(parents[is_child], values[is_child], len(parents))

        fallbacks = under(joining_log10(lexicon)[labels]) + np.log10(UNDERIVED)
        fallbacks[phrases.leaves] = novelty[labels[phrases.leaves]]
        weights = tables[SUBTREES].log10_shares(found.ids, [labels[found.roots]])
        inside, _ = found.weigh(parents, weights, fallbacks)
        events = Events(words.ids, [labels[phrases.leaves]], offsets)
        shares = phrases.by_first_word(inside - under(inside))
        return Scores(inside[~is_child], events, shares, events.score(tables[WORDS])[1], phrases)

    def sample(self, draws: Draws, label: str = ROOT) -> Tree:
        path: list[tuple[str, list[Tree]]] = [("", [])]
        for opened, word in _BRACKET.findall(draws.outcome(SUBTREES, [label])):
            if opened:
                path.append((unescaped(opened), []))
                continue
            name, children = path.pop()
            if word:
                draws.count_word()
                path[-1][1].append(Tree(name, word=unescaped(word)))
            else:
                path[-1][1].append(Tree(name, children) if children else self.sample(draws, name))
        return path[0][1][0]


class MlDop(Dop):
    most_steps = 30
    units = 10**9
    defaults: ClassVar = {**Dop.defaults, "threshold": None}

    def for_corpus(self, sentences: int) -> Settings:
        """EM gives each tree to the subtrees that it alone has, and held-out trees lose by that."""
        threshold = self.settings.threshold or (2 if sentences >= FEWEST_TO_HOLD_OUT else 1)
        return replace(self.settings, threshold=threshold)

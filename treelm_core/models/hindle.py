"""The enhanced trigram model of Hindle 1994, section 3, and its database of partial structures.

Where the two words before a word were never seen together, it has two predictors to choose from:
the previous word w₋₁, and G(w₋₁), the lemma of the word that w₋₁ depends on.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from treelm_core.arrays import Floats, Ids, Mask, group_sums
from treelm_core.errors import TreelmError
from treelm_core.models.kind import (
    Chain,
    Events,
    Kind,
    Scores,
    Slot,
    Tables,
    numbered,
    sequence_events,
)
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.models.settings import Settings
from treelm_core.models.structures import SIZES, STEPS, Descriptions, chain_of
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import END, NO_SISTER, ROOT, START
from treelm_core.symbols.words import spell
from treelm_core.tables.table import Table
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.labels import major_category

PREVIOUS, GOVERNOR, BOTH, HIGHER_IS = BACKOFFS = "previous", "governor", "both", "is"
GOVERNORS, UNIGRAM = "governors", "unigram"
LOOKAHEAD = "lookahead"


def selectional_preference(table: Table, log10_prior: Floats) -> Floats:
    """IS(w; C) = Σ P(w | C) log₂ P(w | C) / P(w), by the id of a context C of one symbol."""
    contexts, seen = table.whole_level(1)
    prior, lower = log10_prior.astype(np.float64), table.unigrams.astype(np.float64)
    own, backoffs = seen.log10.astype(np.float64), seen.backoffs.astype(np.float64)
    # The words that a context has not seen have the lowest level's share of its backoff weight.
    shares, terms = 10**lower, 10**lower * (lower - prior)
    unseen_share = 1 - group_sums(shares[seen.outcomes], seen.offsets)
    unseen_terms = terms[1:].sum() - group_sums(terms[seen.outcomes], seen.offsets)
    preference = np.full(table.shape.symbols[0] + 1, terms[1:].sum())
    preference[contexts[:, 0]] = group_sums(10**own * (own - prior[seen.outcomes]), seen.offsets)
    preference[contexts[:, 0]] += 10**backoffs * (backoffs * unseen_share + unseen_terms)
    bits: Floats = preference / np.log10(2)
    return bits


class Hindle(Kind):
    needs_tags = is_given_trees = True
    defaults: ClassVar = {"threshold": 3, "backoff": BOTH, "extensions": ()}
    extensions = (LOOKAHEAD,)
    reserved: ClassVar = {WORDS: (START, END), GOVERNORS: (), STEPS: ()}
    counting_width = 24
    caveat = (
        "A hindle model takes its governors from a parse of the whole sentence, so its "
        "perplexity cannot be compared with an n-gram model's."
    )

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._preferences: dict[str, Floats] = {}

    def check(self) -> None:
        if self.settings.backoff == BOTH and self.settings.smoothing not in ("kn", "witten-bell"):
            raise TreelmError(
                f"hindle cannot back off to both predictors with {self.settings.smoothing}, which "
                "does not interpolate. Choose kn or witten-bell, or another --backoff."
            )

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        word = Slot("word", WORDS)
        return (
            Chain(WORDS, word, numbered("previous", WORDS, 2)),
            Chain(GOVERNORS, word, (Slot(GOVERNOR, GOVERNORS),)),
            Chain(UNIGRAM, word, ()),
            *(chain_of(size, self.settings.threshold or 1) for size in SIZES),
        )

    def _governors(self, trees: TreeBatch) -> Column:
        """G(w₋₁) for each word and each sentence's end, spelt like `put VP`."""
        lemmas = Column(trees.lemmas.codes, spell(trees.lemmas.values, self.settings.lowercase))
        heads = Column.zipped([lemmas, trees.dependencies.tags.renamed(major_category)], " ")
        governors = heads.at(trees.parents, otherwise=ROOT)
        if LOOKAHEAD not in self.settings.extensions:
            # A governor that is yet to come may be the very word that is to be predicted.
            is_ahead = trees.parents > np.arange(len(trees.parents))
            governors = governors.replaced(is_ahead, Column.repeated(NO_SISTER, 1))
        before = np.insert(np.arange(len(governors)), trees.offsets[:-1], -1)
        return governors.at(before, otherwise=START)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        start, end = (lexicon.id_of(WORDS, symbol) for symbol in (START, END))
        trigrams = sequence_events(words.ids, trees.offsets, 2, start, end)
        governors = lexicon.encode(GOVERNORS, self._governors(trees))
        return {
            WORDS: trigrams,
            GOVERNORS: Events(trigrams.outcome, [governors], trigrams.offsets),
            UNIGRAM: Events(trigrams.outcome, [], trigrams.offsets),
        }

    def symbols(
        self, trees: TreeBatch, words: Words, lexicon: Lexicon
    ) -> Iterator[tuple[str, Column]]:
        yield GOVERNORS, self._governors(trees)
        for column in Descriptions(trees, words, lexicon.lowercase).all_in_use(trees):
            yield STEPS, column

    @staticmethod
    def has_unseen_context(trigrams: Events, tables: Tables) -> Mask:
        # At a sentence's start, <s> is all the context there is.
        whole = 1 + (trigrams.context[1] > 0)
        is_unseen: Mask = tables[WORDS].lookup.depths(trigrams.context) < whole
        return is_unseen

    def score(self, trees: TreeBatch, words: Words, lexicon: Lexicon, tables: Tables) -> Scores:
        events = self.events(trees, words, lexicon)
        log10, matched = (trigrams := events[WORDS]).score(tables[WORDS])
        unseen = np.flatnonzero(self.has_unseen_context(trigrams, tables))
        columns = trigrams.outcome, trigrams.context[0], events[GOVERNORS].context[0]
        word, previous, governor = (column[unseen] for column in columns)
        log10[unseen], uses_previous = self._backed_off(word, previous, governor, tables)
        matched[unseen] *= uses_previous
        return Scores(group_sums(log10, trigrams.offsets), trigrams, log10, matched)

    def _backed_off(
        self, word: Ids, previous: Ids, governor: Ids, tables: Tables
    ) -> tuple[Floats, Mask]:
        """The rows of the paper's Table 4."""
        by_previous, has_own = tables[WORDS].lookup.score(word, [previous])
        by_governor, _ = tables[GOVERNORS].lookup.score(word, [governor])
        uses_previous = np.full(len(word), self.settings.backoff in (PREVIOUS, BOTH))
        if self.settings.backoff == BOTH:
            # What w₋₁ leaves to the unigrams goes to G(w₋₁) instead.
            weight = 10 ** tables[WORDS].lookup.backoffs([previous]).astype(np.float64)
            own = 10**by_previous - weight * 10 ** tables[WORDS].unigrams[word].astype(np.float64)
            return np.log10(np.maximum(own, 0) * has_own + weight * 10**by_governor), uses_previous
        if self.settings.backoff == HIGHER_IS:
            preferences = (self._preference(tables, chain) for chain in (WORDS, GOVERNORS))
            uses_previous = next(preferences)[previous] >= next(preferences)[governor]
        return np.where(uses_previous, by_previous, by_governor), uses_previous

    def _preference(self, tables: Tables, chain: str) -> Floats:
        if chain not in self._preferences:
            prior = tables[UNIGRAM].unigrams.astype(np.float64)
            self._preferences[chain] = selectional_preference(tables[chain], prior)
        return self._preferences[chain]

    def as_read(self, context: list[str]) -> list[str]:
        return context[::-1]

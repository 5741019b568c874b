"""The enhanced trigram model of Hindle 1994, section 3, and its database of partial structures.

Where the two words before a word were never seen together, it has two predictors to choose from:
the previous word w₋₁, and G(w₋₁), the lemma of the word that w₋₁ depends on.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from treelm_core.arrays import Floats, Ids, Mask, Offsets, group_sums, owners
from treelm_core.errors import TreelmError
from treelm_core.models.base import Alphabets, Kind, Predicts, Reads, Scores, Takes
from treelm_core.models.chains import Chain, Events, Slot, Tables, numbered, sequence_events
from treelm_core.models.fragments import Fragment, FragmentQuery
from treelm_core.models.hindle.search import StructureSearch
from treelm_core.models.hindle.structures import (
    SIZES,
    STEPS,
    Descriptions,
    chain_of,
    steps_of,
    structures,
)
from treelm_core.models.settings import (
    EXTENSIONS,
    KNESER_NEY,
    LOWERCASE,
    SMOOTHING,
    THRESHOLD,
    USUAL_SETTINGS,
    WITTEN_BELL,
    Settings,
    extensions,
)
from treelm_core.models.tags import TAGS, retagged
from treelm_core.models.vocabularies import WORDS, Vocabularies, Words
from treelm_core.settings import OneOf, Setting
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import END, NO_SISTER, ROOT, START
from treelm_core.symbols.words import spell
from treelm_core.tables.table import Table
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.labels import major_category

BACKOFFS = "previous", "governor", "both", "is"
PREVIOUS, GOVERNOR, BOTH, HIGHER_IS = BACKOFFS
BACKOFF = Setting(
    "backoff",
    BOTH,
    OneOf(BACKOFFS, "backoff"),
    "What hindle predicts from in an unseen context.",
    "compile",
)
GOVERNORS = "governors"
UNIGRAM = "unigram"
LOOKAHEAD = "lookahead"


def selectional_preference(table: Table, log10_prior: Floats) -> Floats:
    """IS(w; C) = Σ P(w | C) log₂ P(w | C) / P(w), by the id of a context C of one symbol."""
    contexts, seen = table.whole_level(1)
    prior = log10_prior.astype(np.float64)
    lower = table.unigrams.astype(np.float64)
    own = seen.log10.astype(np.float64)
    backoffs = seen.backoffs.astype(np.float64)
    # The words that a context has not seen have the lowest level's share of its backoff weight.
    shares = 10**lower
    terms = 10**lower * (lower - prior)
    unseen_share = 1 - group_sums(shares[seen.outcomes], seen.offsets)
    unseen_terms = terms[1:].sum() - group_sums(terms[seen.outcomes], seen.offsets)
    preference = np.full(table.shape.symbols[0] + 1, terms[1:].sum())
    preference[contexts[:, 0]] = group_sums(10**own * (own - prior[seen.outcomes]), seen.offsets)
    preference[contexts[:, 0]] += 10**backoffs * (backoffs * unseen_share + unseen_terms)
    bits: Floats = preference / np.log10(2)
    return bits


class Hindle(Kind):
    """A trigram model that may back off to the previous word's governor."""

    reads = Reads.TAGGED_TREES
    predicts = Predicts.SENTENCE_IN_TREE
    alphabets: ClassVar[Alphabets] = {WORDS: (START, END), GOVERNORS: (), STEPS: ()}
    takes: ClassVar[Takes] = (
        THRESHOLD.with_default(3),
        extensions(LOOKAHEAD),
        TAGS,
        BACKOFF,
        *USUAL_SETTINGS,
    )
    counting_width = 24
    count_rounds: ClassVar[str] = "treelm_core.stages.count.structures:rounds"
    caveat = (
        "A hindle model takes its governors from a parse of the whole sentence, so its "
        "perplexity cannot be compared with an n-gram model's."
    )

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._preferences: dict[str, Floats] = {}
        self._backoff = settings[BACKOFF]
        if self._backoff == BOTH and settings[SMOOTHING] not in (KNESER_NEY, WITTEN_BELL):
            raise TreelmError(
                f"hindle cannot back off to both predictors with {settings[SMOOTHING]}, which "
                "does not interpolate. Choose kn or witten-bell, or another --backoff."
            )

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        word = Slot("word", WORDS)
        return (
            Chain(WORDS, word, numbered("previous", WORDS, 2)),
            Chain(GOVERNORS, word, (Slot(GOVERNOR, GOVERNORS),)),
            Chain(UNIGRAM, word, ()),
            *(chain_of(size, self.settings[THRESHOLD] or 1) for size in SIZES),
        )

    def _governors(self, trees: TreeBatch) -> Column:
        """G(w₋₁) for each word and each sentence's end, spelt like `put VP`."""
        lemmas = Column(trees.lemmas.codes, spell(trees.lemmas.values, self.settings[LOWERCASE]))
        tags = retagged(trees, self.settings).dependencies.tags
        heads = Column.zipped([lemmas, tags.renamed(major_category)], " ")
        governors = heads.at(trees.parents, otherwise=ROOT)
        if LOOKAHEAD not in self.settings[EXTENSIONS]:
            # A governor that is yet to come may be the very word that is to be predicted.
            is_ahead = trees.parents > np.arange(len(trees.parents))
            governors = governors.replaced(is_ahead, Column.repeated(NO_SISTER, 1))
        before = np.insert(np.arange(len(governors)), trees.offsets[:-1], -1)
        return governors.at(before, otherwise=START)

    def events(
        self, trees: TreeBatch, words: Words, vocabularies: Vocabularies
    ) -> dict[str, Events]:
        start, end = (vocabularies.id_of(WORDS, symbol) for symbol in (START, END))
        trigrams = sequence_events(words.ids, trees.offsets, 2, start, end)
        governors = vocabularies.encode(GOVERNORS, self._governors(trees))
        return {
            WORDS: trigrams,
            GOVERNORS: Events(trigrams.outcome, [governors], trigrams.offsets),
            UNIGRAM: Events(trigrams.outcome, [], trigrams.offsets),
        }

    def other_symbols(
        self, trees: TreeBatch, words: Words, vocabularies: Vocabularies
    ) -> Iterator[tuple[str, Column]]:
        yield GOVERNORS, self._governors(trees)
        for column in Descriptions(trees, words, self.settings).all_in_use():
            yield STEPS, column

    @staticmethod
    def has_unseen_context(trigrams: Events, tables: Tables) -> Mask:
        # At a sentence's start, <s> is all the context there is.
        whole = 1 + (trigrams.context[1] > 0)
        is_unseen: Mask = tables[WORDS].lookup.depths(trigrams.context) < whole
        return is_unseen

    def score(
        self, trees: TreeBatch, words: Words, vocabularies: Vocabularies, tables: Tables
    ) -> Scores:
        events = self.events(trees, words, vocabularies)
        trigrams = events[WORDS]
        log10, matched = trigrams.score(tables[WORDS])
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
        uses_previous = np.full(len(word), self._backoff in (PREVIOUS, BOTH))
        if self._backoff == BOTH:
            # What w₋₁ leaves to the unigrams goes to G(w₋₁) instead.
            weight = 10 ** tables[WORDS].lookup.backoffs([previous]).astype(np.float64)
            own = 10**by_previous - weight * 10 ** tables[WORDS].unigrams[word].astype(np.float64)
            return np.log10(np.maximum(own, 0) * has_own + weight * 10**by_governor), uses_previous
        if self._backoff == HIGHER_IS:
            of_previous = self._preference(tables, WORDS)[previous]
            uses_previous = of_previous >= self._preference(tables, GOVERNORS)[governor]
        return np.where(uses_previous, by_previous, by_governor), uses_previous

    def _preference(self, tables: Tables, chain: str) -> Floats:
        if chain not in self._preferences:
            prior = tables[UNIGRAM].unigrams.astype(np.float64)
            self._preferences[chain] = selectional_preference(tables[chain], prior)
        return self._preferences[chain]

    def reading_order(self, context: list[str]) -> list[str]:
        return context[::-1]

    def fragments(
        self, query: FragmentQuery, vocabularies: Vocabularies, tables: Tables, tokens: int
    ) -> Iterator[Fragment]:
        return StructureSearch(query, vocabularies, tables, tokens).best()

    def sentences_with(
        self, fragments: list[Fragment], trees: TreeBatch, vocabularies: Vocabularies
    ) -> list[Offsets]:
        wanted = [vocabularies.find(STEPS, steps_of(each.steps or [])) for each in fragments]
        descriptions = Descriptions(trees, vocabularies.words(trees.words), self.settings)
        has_it = np.zeros((len(wanted), len(trees)), bool)
        sentences = owners(trees.offsets)
        for size in set(map(len, wanted)):
            numbers = [number for number, steps in enumerate(wanted) if len(steps) == size]
            for firsts, rows in structures(descriptions, vocabularies, size):
                for number in numbers:
                    # Comparing the first step alone rules out nearly all rows cheaply.
                    alike = np.flatnonzero(rows[:, 0] == wanted[number][0])
                    equal = alike[(rows[alike] == wanted[number]).all(1)]
                    has_it[number, sentences[firsts[equal]]] = True
        return list(map(np.flatnonzero, has_it))

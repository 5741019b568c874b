"""What a model kind is: its chains, their events in a batch of trees, and how they combine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from treelm_core.arrays import Bytes, Counts, Floats, Ids, Mask, Offsets, group_sums, owners
from treelm_core.models.lexicon import WORDS, Lexicon, RecordingLexicon, Words
from treelm_core.models.settings import KIND_SETTINGS, Settings
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import UNKNOWN
from treelm_core.symbols.strings import Strings
from treelm_core.symbols.words import spell
from treelm_core.tables.table import Table
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.phrases import Phrases

SAMPLES = "samples"
"""The alphabet, in the counts alone, whose symbols are the sentences that a kind learns from."""

Tables = Mapping[str, Table]
Reserved = Mapping[str, tuple[str, ...]]


class Slot(NamedTuple):
    name: str
    """Its column in the counts."""
    alphabet: str


@dataclass(frozen=True)
class Chain:
    """A conditional distribution that backs off by dropping context from the end."""

    name: str
    outcome: Slot
    context: tuple[Slot, ...]
    """Kept longest first."""
    has_base: bool = False
    """Below level 1 lies not a level 0 but the kind's `base`, made of its other chains."""
    holds_counts: bool = False
    """Its table is not smoothed."""
    is_open: bool = False
    """Any symbol of its alphabet may be an outcome, not only those seen as one and <unk>."""
    threshold: int | None = None
    """Rarer rows are left out of its counts. That takes the place of pruning."""
    units: int = 1
    """An expected count is stored as a whole number: so many times itself."""

    @property
    def slots(self) -> tuple[Slot, ...]:
        return (*self.context, self.outcome)


@dataclass(frozen=True, eq=False)
class Events:
    """Outcomes in their contexts. A context that is cut short ends in zeros."""

    outcome: Ids
    context: list[Ids]
    offsets: Offsets
    """The events of each sentence or sequence."""

    @staticmethod
    def of(outcome: Ids, *context: Ids) -> "Events":
        """Events that are only counted, and so belong to no sentence."""
        return Events(outcome, list(context), np.array([0, len(outcome)]))

    def rows(self) -> Ids:
        return np.column_stack([*self.context, self.outcome])

    def score(self, table: Table) -> tuple[Floats, Bytes]:
        return table.lookup.score(self.outcome, self.context)


@dataclass(frozen=True, eq=False)
class Scores:
    totals: Floats
    """The log10 probability of each sentence."""
    events: Events
    """Those of the `words` chain: one for each word, and in an n-gram model one for the end."""
    log10: Floats
    """The share of each of those events in its sentence's total."""
    matched: Bytes
    phrases: Phrases | None = None
    """The trees that the words were scored in, for a kind that generates them."""


class Kind(ABC):
    needs_trees: ClassVar[bool] = True
    generates_length: ClassVar[bool] = True
    """It pays for where a sentence ends, so the unigram model in its SLR must too."""
    needs_tags: ClassVar[bool] = False
    has_phrases: ClassVar[bool] = False
    default_parses: ClassVar[int | None] = None
    """It finds so many parses of its own for a sentence that comes without a tree."""
    defaults: ClassVar[Mapping[str, Any]] = {}
    """Of the settings that it has and only some kinds do."""
    extensions: ClassVar[tuple[str, ...]] = ()
    """What a user may add to the model of its paper."""
    samples_wanted: ClassVar[int] = 0
    gives_probabilities: ClassVar[bool] = True
    is_given_trees: ClassVar[bool] = False
    """Its probabilities are those of words in a tree that it does not generate."""
    caveat: ClassVar[str | None] = None
    """Why its score is not simply the probability of the sentence."""
    reserved: ClassVar[Reserved]
    """Each alphabet that the chains use, with the symbols that it always has besides <unk>."""

    @classmethod
    def takes(cls, setting: str) -> bool:
        if setting == "smoothing":
            return cls.gives_probabilities
        return setting in cls.defaults or setting not in KIND_SETTINGS

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.order = settings.order or 0

    def for_corpus(self, sentences: int) -> Settings:
        """The settings, with the defaults that depend on the corpus's size."""
        return self.settings

    def check(self) -> None:  # noqa: B027
        """Refuse settings that do not go together."""

    @property
    @abstractmethod
    def chains(self) -> tuple[Chain, ...]:
        """The first is named `words`, and generates them."""

    @abstractmethod
    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        """Each chain's events."""

    def counted(
        self, trees: TreeBatch, words: Words, lexicon: Lexicon
    ) -> Iterator[tuple[str, Events]]:
        """The events to count, in pieces with no more than a few for each word."""
        yield from self.events(trees, words, lexicon).items()

    def symbols(
        self, trees: TreeBatch, words: Words, lexicon: Lexicon
    ) -> Iterator[tuple[str, Column]]:
        """What the alphabets other than the words are made of: by default, what `events` uses."""
        recording = RecordingLexicon(**vars(lexicon))
        self.events(trees, words, recording)
        return ((name, column) for name, columns in recording.seen.items() for column in columns)

    def keeps(self, alphabet: str, symbols: Strings, counts: Counts) -> Mask:
        """Which of those symbols are common enough."""
        return np.ones(len(counts), bool)

    @property
    def counting_width(self) -> int:
        """A word's events take about as much memory as a row of so many ids does in a merge."""
        return max(sum(len(chain.slots) for chain in self.chains) // 2, self.order, 4)

    def learn(self, samples: TreeBatch, lexicon: Lexicon, tables: Tables) -> dict[str, Any]:
        """What to store beside the tables, from about `samples_wanted` sentences of the corpus."""
        raise NotImplementedError

    def score(self, trees: TreeBatch, words: Words, lexicon: Lexicon, tables: Tables) -> Scores:
        events = self.events(trees, words, lexicon)[WORDS]
        log10, matched = events.score(tables[WORDS])
        return Scores(group_sums(log10, events.offsets), events, log10, matched)

    def survey(self, trees: TreeBatch) -> dict[str, Column]:
        """What must be known of the whole corpus before any event: at least its words."""
        return {
            WORDS: Column(trees.words.codes, spell(trees.words.values, self.settings.lowercase))
        }

    def is_rare(self, words: Strings, counts: Counts) -> Mask:
        """The words that stay out of the vocabulary."""
        return counts < self.settings.min_count

    def stand_in(self, word: str) -> str:
        return UNKNOWN

    def as_read(self, context: list[str]) -> list[str]:
        """A context, kept longest first, in the order in which people write it."""
        return context

    def base(self, outcomes: Strings, lexicon: Lexicon, tables: Tables) -> Floats:
        """For a chain that `has_base`, the log10 probability of outcomes below its level 1."""
        raise NotImplementedError


def sequence_events(
    items: Ids, offsets: Offsets, history: int, start: int, end: int | None
) -> Events:
    """Each item after those before it, back to a `start` symbol or none; then `end`, if any."""
    if end is not None:
        items = np.insert(items, offsets[1:], end)
        offsets = offsets + np.arange(len(offsets))
    firsts = offsets[:-1][np.diff(offsets) > 0]
    context, previous = [], items
    for distance in range(history):
        previous = np.roll(previous, 1)
        previous[firsts] = 0 if distance else start
        context.append(previous)
    return Events(items, context, offsets)


def prefixed(first: Ids, events: Events) -> Events:
    """The events with one more slot, kept longest, that is the same throughout each sequence."""
    return Events(events.outcome, [first[owners(events.offsets)], *events.context], events.offsets)


def numbered(name: str, alphabet: str, count: int) -> tuple[Slot, ...]:
    return tuple(Slot(f"{name}_{n}", alphabet) for n in range(1, count + 1))

"""What the models of phrase trees have in common."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from treelm_core.arrays import Counts, Mask, Offsets
from treelm_core.models import unknown_words
from treelm_core.models.drawing import Draws, Tree
from treelm_core.models.kind import Events, Kind, Scores, Tables
from treelm_core.models.lexicon import WORDS, Lexicon, Words
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.features import marks_of
from treelm_core.trees.phrases import Phrases
from treelm_core.trees.projection import phrase_trees
from treelm_core.trees.transformations import CLAUSES, temporal_nouns, transform

TEMPORAL = "temporal"


class PhraseKind(Kind):
    """It generates a phrase tree with its words, so it can sum over the trees of a sentence.

    For the parser that proposes those, it has a chain `children`, and one named `tag_chain` that
    generates a word from its preterminal first.
    """

    has_phrases = needs_tags = True
    defaults: ClassVar = {"skip_transformations": (), "extensions": ()}
    caveat = (
        "Each sentence is scored through one parse, so its probability is a lower bound "
        "and a perplexity an upper bound. --parses sums over more."
    )
    tag_chain: ClassVar[str] = WORDS

    @property
    def skipped(self) -> tuple[str, ...]:
        return self.settings.skip_transformations

    @abstractmethod
    def phrase_events(
        self, phrases: Phrases, offsets: Offsets, words: Words, lexicon: Lexicon
    ) -> dict[str, Events]:
        """Each chain's events in transformed trees, whose words have these `offsets`."""

    @abstractmethod
    def score_phrases(
        self, phrases: Phrases, offsets: Offsets, words: Words, lexicon: Lexicon, tables: Tables
    ) -> Scores: ...

    @abstractmethod
    def sample(self, draws: Draws) -> Tree: ...

    def transformed(self, trees: TreeBatch, lexicon: Lexicon) -> Phrases:
        temporal, extensions = lexicon.alphabets.get(TEMPORAL), self.settings.extensions
        extended = marks_of(trees, extensions), CLAUSES in extensions
        return transform(phrase_trees(trees), trees.words, temporal, self.skipped, *extended)

    def events(self, trees: TreeBatch, words: Words, lexicon: Lexicon) -> dict[str, Events]:
        return self.phrase_events(self.transformed(trees, lexicon), trees.offsets, words, lexicon)

    def score(self, trees: TreeBatch, words: Words, lexicon: Lexicon, tables: Tables) -> Scores:
        phrases = self.transformed(trees, lexicon)
        scores = self.score_phrases(phrases, trees.offsets, words, lexicon, tables)
        return replace(scores, phrases=phrases)

    def survey(self, trees: TreeBatch) -> dict[str, Column]:
        found = super().survey(trees)
        if trees.brackets and TEMPORAL not in self.skipped:
            found[TEMPORAL] = temporal_nouns(phrase_trees(trees), trees.words)
        return found

    def is_rare(self, words: Strings, counts: Counts) -> Mask:
        return super().is_rare(words, counts) | unknown_words.is_given_up(words, counts)

    def stand_in(self, word: str) -> str:
        return unknown_words.signature(word)

"""What the applications ask of a model, be it a compiled one, a mixture or a KenLM binary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from treelm_core.arrays import Counts, Floats, Offsets, group_sums, owners
from treelm_core.models.base import Scores
from treelm_core.models.vocabularies import Words
from treelm_core.reader.front_end import FrontEnd
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest
from treelm_core.trees.batch import TreeBatch

if TYPE_CHECKING:
    from treelm_core.reader.compiled_model import CompiledModel


@dataclass(frozen=True, eq=False)
class ScoredBatch:
    """A batch of sentences, with what a model made of them."""

    trees: TreeBatch
    words: Words
    scores: Scores
    parses: Counts | None = None
    """How many each sentence was summed over, if the model found its own."""
    parts: tuple["ScoredBatch", ...] = ()
    """What each part of a mixture made of them."""

    @property
    def oov(self) -> Offsets:
        """The number of unknown words in each sentence."""
        return group_sums(self.words.is_unknown, self.trees.offsets).astype(np.int64)

    @property
    def word_events(self) -> Offsets:
        """Each word's place among the events, which may also have the sentences' ends."""
        places = np.arange(len(self.trees.words))
        has_ends = len(self.scores.log10) > len(places)
        return places + owners(self.trees.offsets) if has_ends else places

    def plus(self, word_log10: Floats) -> "ScoredBatch":
        """With a log10 added to the probability of each word."""
        scores = self.scores
        added = np.zeros(len(scores.log10))
        added[self.word_events] = word_log10
        totals = scores.totals + group_sums(word_log10, self.trees.offsets)
        scores = replace(scores, totals=totals, log10=scores.log10 + added)
        if parts := scores.parts:
            lexical = parts.lexical - added * math.log2(10)
            scores = replace(scores, parts=parts._replace(lexical=lexical))
        if scores.phrases is not None and scores.phrase_log10 is not None:
            by_node = scores.phrase_log10.copy()
            by_node[scores.phrases.leaves] += word_log10
            scores = replace(scores, phrase_log10=by_node)
        return replace(self, scores=scores)


class LanguageModel(Protocol):
    """Input: a `TreeBatch`, as its `front_end` makes one from text. Output: a `ScoredBatch`.

    `model.score(model.front_end.trees_of(["The dog barked."])).scores.totals` has one log10.
    """

    folder: Folder
    manifest: Manifest
    front_end: FrontEnd

    @property
    def parts(self) -> Sequence["CompiledModel"]:
        """Those of a mixture. A compiled model is its own one part, and a binary has none."""

    @property
    def weights(self) -> Sequence[float]:
        """One for each part."""

    @property
    def is_word_by_word(self) -> bool:
        """A word's probability depends only on the words before it. In a mixture, it is the
        weighted sum of the parts' probabilities."""

    @property
    def caveat(self) -> str | None:
        """For users: why a score is not simply the probability of the sentence."""

    def require_probabilities(self, purpose: str) -> None:
        """Raises TreelmError if the scores are no probabilities."""

    def alone(self) -> "CompiledModel":
        """The model, for work on its tables. Raises TreelmError if it has none of its own."""

    def knows(self, word: str) -> bool: ...

    def score(self, trees: TreeBatch) -> ScoredBatch: ...

    def unigram_log10(self, scored: ScoredBatch) -> Floats:
        """Each sentence under the corpus's unigram model, which SLR takes as its baseline."""

    def contexts(self, scored: ScoredBatch) -> list[tuple[str, ...]]:
        """For each event of `words`, the longest context in which the model had seen the word."""

    def info(self) -> dict[str, Any]:
        """What `treelm info --json` prints."""


def syntactic_log_odds(log10: Floats, unigram_log10: Floats, tokens: Offsets) -> Floats:
    """SLR = (log P − log P_unigram) / tokens (Pauls and Klein 2012, section 5.3); 0 if empty."""
    return np.where(tokens > 0, (log10 - unigram_log10) / np.maximum(tokens, 1), 0)


def slr_of(model: LanguageModel, scored: ScoredBatch) -> Floats:
    baseline = model.unigram_log10(scored)
    return syntactic_log_odds(scored.scores.totals, baseline, scored.trees.lengths)


def parts_with_tables(model: LanguageModel) -> Sequence["CompiledModel"]:
    """The model's parts. Raises TreelmError for a binary, which has none."""
    return model.parts or [model.alone()]


def vocabulary_of(model: LanguageModel) -> list[str]:
    """The words of each part in turn, the most frequent first."""
    parts = parts_with_tables(model)
    words = (word for part in parts for word in part.vocabularies.words_by_frequency())
    return list(dict.fromkeys(words))


def finds_parses(model: LanguageModel) -> bool:
    """It runs the chart parser on each sentence that comes without a tree, which is slow."""
    return any(part.search and not part.is_word_by_word for part in model.parts)

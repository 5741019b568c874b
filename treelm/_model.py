"""A loaded model."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treelm._explanation import Explanation
from treelm._trees import Trees
from treelm_core.applications import sampling
from treelm_core.arpa.exporting import export_arpa
from treelm_core.arrays import Indices
from treelm_core.errors import TreelmError, unknown
from treelm_core.explaining.account import Account, accounts
from treelm_core.formats.docs import is_doc
from treelm_core.models.mixture_weights import MIXTURE
from treelm_core.models.vocabularies import WORDS
from treelm_core.parsing.tokenisers import Tokeniser
from treelm_core.reader import contexts
from treelm_core.reader.files import check_files
from treelm_core.reader.front_end import QueryOptions
from treelm_core.reader.language_model import (
    LanguageModel,
    ScoredBatch,
    parts_with_tables,
    slr_of,
    vocabulary_of,
)
from treelm_core.reader.surprisal import TokenScore, token_scores
from treelm_core.reader.threads import in_threads
from treelm_core.trees.batch import TreeBatch

Sentence = Any
"""A `str`, a list of tokens, a spaCy `Doc` or `Span`, or the `Trees` of one sentence."""

_SENTENCES_AT_ONCE = 4096
_TOKENS_AT_ONCE = 100_000


def _reload(
    path: str,
    format: str | None,
    parser: str | None,
    parses: int | None,
    tokeniser: tuple[str, bytes] | None = None,
    share_unknown: bool = False,
) -> "Model":
    """Pickles name this function."""
    from treelm._loading import load_with

    chosen = tokeniser and Tokeniser(*tokeniser)
    return load_with(path, QueryOptions(format, parser, parses, chosen, share_unknown))


class Model:
    """A model from `load`. Input: sentences. Output: their log10 probabilities, and more.

        model = treelm.load("out/models/treelet")
        model.score("The dog barked.")
        model.score_many(["The dog barked.", ["Barked", "dog", "the", "."]])

    It is safe to share between threads, and pickles as its path.
    """

    def __init__(self, _opened: LanguageModel, _origin: str) -> None:
        self._opened = _opened
        self._origin = _origin
        self._name = os.path.basename(_origin.rstrip("/"))

    @property
    def path(self) -> Path:
        return Path(self._opened.folder.path)

    @property
    def kind(self) -> str:
        return str(self._opened.manifest["settings"]["kind"])

    def info(self, *, verify: bool = False) -> dict[str, Any]:
        """What `treelm info --json` prints. With `verify`, each file's checksum is checked."""
        if not verify:
            return self._opened.info()
        for part in parts_with_tables(self._opened):
            check_files(part.folder, part.manifest, thoroughly=True)
        return self._opened.info() | {"verified": True}

    def vocabulary(self) -> list[str]:
        """The words, most frequent first, with the model's own symbols such as `<unk>`."""
        return vocabulary_of(self._opened)

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self._opened.knows(word)

    def score(self, sentence: Sentence) -> float:
        """The log10 probability of one sentence."""
        return float(self._scored(sentence).scores.totals[0])

    def score_many(self, sentences: Iterable[Sentence], *, threads: int = 1) -> NDArray[np.float64]:
        """The log10 probability of each sentence."""
        if isinstance(sentences, Trees):
            parts = in_threads(self._score_trees, self._slices(sentences), threads)
        else:
            parts = in_threads(self._score_list, chunks_of(sentences), threads)
        return np.concatenate([np.empty(0), *parts])

    def perplexity(self, sentence: Sentence) -> float:
        """The perplexity of one sentence, whose end counts as a token."""
        self._opened.require_probabilities("perplexity")
        scored = self._scored(sentence)
        return float(10 ** (-scored.scores.totals[0] / (len(scored.trees.words) + 1)))

    def slr(self, sentence: Sentence) -> float:
        """The syntactic log-odds ratio of one sentence: (log P − log P_unigram) / tokens."""
        return float(slr_of(self._opened, self._scored(sentence))[0])

    def surprisals(self, sentence: Sentence) -> list[TokenScore]:
        """A score for each word and, if the model has one, for `</s>`. They add up to `score`."""
        return next(token_scores(self._opened, self._scored(sentence)))

    def explain(self, *sentences: Sentence) -> Explanation:
        """Each sentence's tree and surprisals, to print or to show in a notebook."""
        batches = (s._batch if isinstance(s, Trees) else self._trees(s) for s in sentences)
        return Explanation([account for trees in batches for account in self._accounts(trees)])

    def next(
        self, context: str | Sequence[str] = (), top: int = 10, *, chain: str = "words"
    ) -> list[tuple[str, float]]:
        """The likeliest outcomes of a chain, with their log10 probabilities.

        For the words of an n-gram or incremental model, the context is the start of a sentence.
        Any other is a list of symbols, one for each of the first slots that `info` shows.
        """
        if not self._continues_text(chain):
            alone = self._opened.alone()
            return contexts.likeliest(
                alone, chain, contexts.symbol_context(alone, chain, context), top
            )
        if chain != WORDS:
            raise unknown("chain", chain, [WORDS], str(self.path))
        if not self._opened.is_word_by_word:
            raise TreelmError(
                f"{self.path} has no next word, as only a linear mixture of n-gram and "
                "incremental models has. Ask one of its parts."
            )
        return contexts.next_words(self._opened, self._trees(context).words, True, top)

    def sample(
        self,
        count: int = 1,
        *,
        seed: int = 0,
        min_length: int = 1,
        max_length: int = 100,
        trees: bool = False,
    ) -> list[str]:
        """Random sentences with spaces between their tokens, or their trees in Penn's notation."""
        spelt = sampling.brackets_of if trees else sampling.text_of
        drawn = sampling.samples(self._opened, seed, min_length, max_length, trees)
        return list(map(spelt, itertools.islice(drawn, count)))

    def export_arpa(self, path: str | os.PathLike[str], *, chain: str | None = None) -> list[Path]:
        """Write a chain as ARPA, or by default each chain to a file of its own.

        A linear mixture of n-gram models becomes one file, which scores nearly as it does.
        """
        return export_arpa(self._opened, Path(path), chain)

    def __reduce__(self) -> tuple[Any, ...]:
        options = self._opened.front_end.options
        tokeniser = options.tokeniser and astuple(options.tokeniser)
        chosen = options.format, options.parser, options.parses, tokeniser, options.share_unknown
        return _reload, (self._origin, *chosen)

    def __repr__(self) -> str:
        return f"<treelm {self.kind} model at {self.path}>"

    def _continues_text(self, chain: str) -> bool:
        """Whether `next` takes the start of a sentence for its context."""
        return self.kind == MIXTURE or (self._opened.is_word_by_word and chain == WORDS)

    def _batches(self, sentences: Sequence[Sentence]) -> Iterator[tuple[Indices, TreeBatch]]:
        unwrapped = [s._batch if isinstance(s, Trees) else s for s in sentences]
        return self._opened.front_end.batches_of(unwrapped)

    def _accounts(self, trees: TreeBatch) -> Iterator[Account]:
        return accounts(self._opened, self._name, trees)

    def _trees(self, sentence: Sentence) -> TreeBatch:
        return next(self._batches([sentence]))[1]

    def _scored(self, sentence: Sentence) -> ScoredBatch:
        return self._opened.score(self._trees(sentence))

    def _slices(self, trees: Trees) -> Iterator[TreeBatch]:
        return trees._batch.slices(_TOKENS_AT_ONCE)

    def _score_trees(self, trees: TreeBatch) -> NDArray[np.float64]:
        return self._opened.score(trees).scores.totals

    def _score_list(self, sentences: list[Sentence]) -> NDArray[np.float64]:
        totals = np.empty(len(sentences))
        for positions, trees in self._batches(sentences):
            totals[positions] = self._score_trees(trees)
        return totals


def chunks_of(sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    """As many at a time as are worth scoring together."""
    if isinstance(sentences, str | bytes) or is_doc(sentences):
        raise TypeError("give several sentences, such as doc.sents; use score for one")
    remaining = iter(sentences)
    return iter(lambda: list(itertools.islice(remaining, _SENTENCES_AT_ONCE)), [])

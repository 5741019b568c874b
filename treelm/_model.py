"""Loaded models."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treelm._explanation import Explanation
from treelm._trees import Trees
from treelm_core.errors import unknown
from treelm_core.explaining.account import accounts
from treelm_core.models.ngram import Ngram
from treelm_core.parsing.docs import is_doc
from treelm_core.reader import contexts
from treelm_core.reader.engine import Engine, Results
from treelm_core.reader.exporting import export_arpa
from treelm_core.reader.mixture import Mixture
from treelm_core.reader.opening import open_model
from treelm_core.reader.sentences import batches_of, in_threads, string_scorer
from treelm_core.reader.surprisal import TokenScore, token_scores
from treelm_core.storage.folder import is_url
from treelm_core.symbols.reserved import END, START
from treelm_core.tasks import sampling
from treelm_core.trees.batch import TreeBatch

Sentence = Any
"""A `str`, a list of tokens, a spaCy `Doc` or `Span`, or the `Trees` of one sentence."""

_SENTENCES_AT_ONCE = 4096
_TOKENS_AT_ONCE = 100_000


def load(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    parser: str | os.PathLike[str] | None = None,
    parses: int | None = None,
) -> "Model":
    """Open the model in a folder such as `out/models/treelet`, or a cached copy of a remote one.

    A string is split into tokens the way the model's corpus was, unless `format` is `"tokens"`
    (at white space) or `"lines"` (by spaCy). `parser` names a spaCy package or folder. With
    `parses`, a model of phrase trees sums over so many parses of its own, and needs no parser.
    """
    if format not in (None, "tokens", "lines"):
        raise unknown("format of strings", format, ("tokens", "lines"))
    engine = open_engine(os.fspath(path), os.fspath(parser) if parser else None, parses)
    return (NgramModel if isinstance(engine.kind, Ngram) else Model)(engine, format)


def open_engine(path: str, parser: str | None = None, parses: int | None = None) -> Engine:
    if not is_url(path):
        return open_model(path, parser, parses)
    from treelm_pipelines.remote.folder import local_model

    engine = open_model(local_model(path), parser, parses)
    engine.origin = path
    return engine


def _reload(path: str, format: str, parser: str | None, parses: int | None) -> "Model":
    return load(path, format=format, parser=parser, parses=parses)


class Model:
    """A model from `load`. It is safe to share between threads, and pickles as its path."""

    def __init__(self, engine: Engine, format: str | None) -> None:
        self._engine, self._format = engine, format or engine.plain_format

    @property
    def path(self) -> Path:
        return Path(self._engine.folder.path)

    @property
    def kind(self) -> str:
        return self._engine.settings.kind

    def info(self) -> dict[str, Any]:
        """What `treelm info --json` prints."""
        return self._engine.info()

    def vocabulary(self) -> list[str]:
        """The words, most frequent first, with the model's own symbols such as `<unk>`."""
        return self._engine.vocabulary()

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self._engine.knows(word)

    def score(self, sentence: Sentence) -> float:
        """The log10 probability of one sentence."""
        return float(self._results(sentence).scores.totals[0])

    def score_many(self, sentences: Iterable[Sentence], *, threads: int = 1) -> NDArray[np.float64]:
        """The log10 probability of each sentence."""
        if isinstance(sentences, str | bytes) or is_doc(sentences):
            raise TypeError(
                "score_many takes several sentences, such as doc.sents; use score for one"
            )
        if isinstance(sentences, Trees):
            parts = in_threads(self._score_trees, sentences._batch.slices(_TOKENS_AT_ONCE), threads)
        else:
            remaining = iter(sentences)
            chunks = iter(lambda: list(itertools.islice(remaining, _SENTENCES_AT_ONCE)), [])
            parts = in_threads(self._score_list, chunks, threads)
        return np.concatenate([np.empty(0), *parts])

    def perplexity(self, sentence: Sentence) -> float:
        """The perplexity of one sentence, whose end counts as a token."""
        self._engine.require_probabilities()
        results = self._results(sentence)
        return float(10 ** (-results.scores.totals[0] / (len(results.trees.words) + 1)))

    def surprisals(self, sentence: Sentence) -> list[TokenScore]:
        """A score for each word and, in an n-gram model, for `</s>`. They add up to `score`."""
        return next(token_scores(self._engine, self._results(sentence)))

    def explain(self, *sentences: Sentence) -> Explanation:
        """Each sentence's tree and surprisals, to print or to show in a notebook."""
        batches = (s._batch if isinstance(s, Trees) else self._trees(s) for s in sentences)
        each = (accounts(self._engine, trees) for trees in batches)
        return Explanation(list(itertools.chain(*each)))

    def next(
        self, context: str | Sequence[str] = (), top: int = 10, *, chain: str = "words"
    ) -> list[tuple[str, float]]:
        """The likeliest outcomes of a chain, with their log10 probabilities.

        An n-gram model's context is the start of a sentence. Any other is a list of symbols, one
        for each of the first slots that `info` shows.
        """
        if isinstance(self._engine, Mixture):
            self._engine.chain(chain)
            return contexts.mixed_next(self._engine, lambda: self._trees(context), top)
        ids = contexts.symbol_context(self._engine, chain, context)
        return contexts.likeliest(self._engine, chain, ids, top)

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
        drawn = sampling.samples(self._engine, seed, min_length, max_length, trees)
        return [item["tree" if trees else "text"] for item in itertools.islice(drawn, count)]

    def export_arpa(self, path: str | os.PathLike[str], *, chain: str | None = None) -> list[Path]:
        """Write a chain as ARPA, or by default each chain to a file of its own."""
        return export_arpa(self._engine, Path(path), chain)

    def __reduce__(self) -> tuple[Any, ...]:
        engine = self._engine
        return _reload, (engine.origin, self._format, engine.wanted_parser, engine.parses)

    def __repr__(self) -> str:
        return f"<treelm {self.kind} model at {self.path}>"

    def _batches(self, sentences: Sequence[Sentence]) -> Iterator[tuple[Any, TreeBatch]]:
        unwrapped = [s._batch if isinstance(s, Trees) else s for s in sentences]
        return batches_of(self._engine, unwrapped, self._format)

    def _trees(self, sentence: Sentence) -> TreeBatch:
        return next(self._batches([sentence]))[1]

    def _results(self, sentence: Sentence) -> Results:
        return self._engine.score(self._trees(sentence))

    def _score_trees(self, trees: TreeBatch) -> NDArray[np.float64]:
        return self._engine.score(trees).scores.totals

    def _score_list(self, sentences: list[Sentence]) -> NDArray[np.float64]:
        totals = np.empty(len(sentences))
        for positions, trees in self._batches(sentences):
            totals[positions] = self._score_trees(trees)
        return totals


class NgramModel(Model):
    """An n-gram model, which also answers to the names of the `kenlm` module."""

    def __init__(self, engine: Engine, format: str | None) -> None:
        super().__init__(engine, format)
        self._scorer = string_scorer(engine) if self._format == "tokens" else None

    @property
    def order(self) -> int:
        return self._engine.kind.order

    def __contains__(self, word: object) -> bool:
        return word in (START, END) or super().__contains__(_decoded(word))

    def score(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability, after `<s>` if `bos` and including that of `</s>` if `eos`."""
        if self._scorer is not None and isinstance(sentence, str):
            return self._scorer.score(sentence, bos, eos)
        return float(self._results(sentence, bos, eos).scores.totals[0])

    def full_scores(
        self, sentence: Sentence, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """For each word: its log10 probability, the n-gram's length, and whether it is unknown."""
        results = self._results(sentence, bos, eos)
        scores, is_unknown = results.scores, [*results.words.is_unknown.tolist(), False]
        return zip(scores.log10.tolist(), (scores.matched + 1).tolist(), is_unknown, strict=False)

    def next(
        self,
        context: str | Sequence[str] = (),
        top: int = 10,
        *,
        chain: str = "words",
        bos: bool = True,
    ) -> list[tuple[str, float]]:
        """The likeliest words after some words, which start a sentence unless `bos` is false."""
        ids = contexts.word_context(self._engine, self._trees(context), bos)
        return contexts.likeliest(self._engine, chain, ids, top)

    def _trees(self, sentence: Sentence) -> TreeBatch:
        return super()._trees(_decoded(sentence))

    def _results(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> Results:
        kind = Ngram(self._engine.settings, bos, eos)
        return self._engine.score(self._trees(sentence), kind)

    def _score_list(self, sentences: list[Sentence]) -> NDArray[np.float64]:
        if self._scorer is not None and set(map(type, sentences)) == {str}:
            return self._scorer.score_many(sentences)
        return super()._score_list(list(map(_decoded, sentences)))


def _decoded(text: Any) -> Any:
    """The `kenlm` module takes UTF-8 bytes as well."""
    return text.decode("utf-8", "replace") if isinstance(text, bytes) else text

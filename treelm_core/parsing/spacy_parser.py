"""spaCy, with only what trees need and its fastest settings."""

import functools
import re
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import spacy
from spacy.parts_of_speech import IDS as UNIVERSAL_TAGS
from spacy.tokens import Doc as SpacyDoc
from thinc.api import NumpyOps

from treelm_core.arrays import Codes
from treelm_core.errors import TreelmError
from treelm_core.parsing.docs import Doc, trees_of, with_one_root
from treelm_core.symbols.column import Column
from treelm_core.symbols.words import straighten
from treelm_core.trees.batch import TreeBatch

_UNNEEDED = [
    *("senter", "ner", "entity_ruler", "entity_linker"),
    *("spancat", "textcat", "textcat_multilabel"),
]
_BATCH_TOKENS = 4_000
_MAX_NEW_STRINGS = 400_000
_ATTACHES_LEFT = re.compile(r"[.,;:?!%)\]}]+|n't|'(?:s|m|d|re|ve|ll)", re.IGNORECASE)


class Parser:
    """One pipeline, safe to share between threads."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lock = threading.Lock()
        self._load()

    def _load(self) -> None:
        try:
            self._nlp = spacy.load(self._name, exclude=_UNNEEDED)
        except (OSError, ValueError, ImportError) as error:
            raise TreelmError(
                f"the parser {self._name} cannot be loaded: {error}. Install it again."
            ) from None
        self._nlp.max_length = 1 << 30
        self._lemmatiser = _Lemmatiser(self._nlp)
        self._known_strings = len(self._nlp.vocab.strings)
        # NumPy's BLAS is much faster than the one that thinc brings, and gives the same parses.
        ops = NumpyOps(use_blis=False)
        for _, component in self._nlp.pipeline:
            for layer in component.model.walk() if hasattr(component, "model") else ():
                if isinstance(layer.ops, NumpyOps):
                    layer.ops = ops

    def _forget_strings(self) -> None:
        # spaCy keeps every string that it meets. Its memory zones would turn off the tokeniser's
        # cache, so loading again now and then is the cheaper way to keep memory level.
        if len(self._nlp.vocab.strings) > self._known_strings + _MAX_NEW_STRINGS:
            self._load()

    def tokenise(self, lines: Iterable[str]) -> TreeBatch:
        with self._lock:
            self._forget_strings()
            docs = [self._nlp.make_doc(_tidy(line)) for line in lines]
            return trees_of(docs, parsed=False)[0]

    def parse_prose(self, paragraphs: Iterable[str]) -> tuple[TreeBatch, Codes]:
        """The sentences that the parser finds, and the paragraph of each."""
        with self._lock:
            self._forget_strings()
            docs = (self._nlp.make_doc(_tidy(paragraph)) for paragraph in paragraphs)
            batches, origins, done = [], [], 0
            for parsed in self._annotate(docs):
                trees, paragraph = trees_of(parsed, parsed=True, split=True)
                batches.append(with_one_root(trees))
                origins.append(paragraph + done)
                done += len(parsed)
            return self._lemmatiser(TreeBatch.concatenate(batches)), np.concatenate(origins)

    def parse_sentences(
        self, sentences: TreeBatch, texts: Sequence[str] | None = None
    ) -> TreeBatch:
        """One tree with one root over each sentence's words, which came from `texts` if given."""
        with self._lock:
            self._forget_strings()
            words = replace(sentences, words=sentences.words.renamed(_tidy_word)).tokens()
            parsed = self._annotate(
                map(self._one_sentence, words, texts or map(_untokenise, words))
            )
            batches = [with_one_root(trees_of(docs, parsed=True)[0]) for docs in parsed]
            return replace(self._lemmatiser(TreeBatch.concatenate(batches)), words=sentences.words)

    def _one_sentence(self, words: list[str], text: str) -> Doc:
        # The tagger was trained on what the tokeniser adds: spacing, and "not" for "n't".
        doc = self._nlp.make_doc(_tidy(text))
        if [token.text for token in doc] != words:
            doc = SpacyDoc(self._nlp.vocab, words, _likely_spaces(words))
        starts = np.full(len(words), -1, np.int64)
        starts[:1] = 1
        return doc.from_array(["SENT_START"], starts.view(np.uint64)) if words else doc

    def _annotate(self, docs: Iterable[Doc]) -> Iterator[list[Doc]]:
        """Batches of a few thousand tokens, which keep the matrices within the cache."""
        batch, tokens = [], 0
        for doc in docs:
            batch.append(doc)
            tokens += len(doc)
            if tokens >= _BATCH_TOKENS:
                yield list(self._nlp.pipe(batch, batch_size=len(batch)))
                batch, tokens = [], 0
        yield list(self._nlp.pipe(batch, batch_size=len(batch) + 1))


class _Lemmatiser:
    """Takes a pipeline's rules out of it, and runs them once for each word and tag.

    On every token they would cost a third as much as the parse. A trained lemmatiser stays in.
    """

    def __init__(self, nlp: Any) -> None:
        self._vocab = nlp.vocab
        self._known: dict[str, str] = {}
        self._rules = [
            nlp.remove_pipe(name)[1]
            for name in nlp.pipe_names
            if nlp.get_pipe_meta(name).factory in ("attribute_ruler", "lemmatizer")
        ]
        if not any(hasattr(rule, "lemmatize") for rule in self._rules):
            self._rules = []

    def __call__(self, trees: TreeBatch) -> TreeBatch:
        if not self._rules:
            return trees
        tagged = Column.zipped([trees.words, trees.dependencies.tags], "\n")
        new = [key for key in tagged.values.tolist() if key not in self._known]
        # A full stop after each word keeps the rules from looking at its neighbours.
        rows = [row for key in new for row in (key.rsplit("\n", 1), (".", "."))]
        doc = SpacyDoc(self._vocab, [word for word, _ in rows], tags=[tag for _, tag in rows])
        for token in doc:
            # Some pipelines have only the universal tags.
            token.pos = UNIVERSAL_TAGS.get(token.tag_, 0)
        with warnings.catch_warnings(action="ignore"):
            for rule in self._rules:
                doc = rule(doc)
        self._known |= {key: doc[2 * i].lemma_ or "_" for i, key in enumerate(new)}
        return trees.with_lemmas(tagged.renamed(self._known.__getitem__))


def _tidy(text: str) -> str:
    return " ".join(straighten(unicodedata.normalize("NFC", text)).split())


def _tidy_word(word: str) -> str:
    return _tidy(word) or "_"


def _untokenise(words: Sequence[str]) -> str:
    spaces = _likely_spaces(words)
    return "".join(word + " " * space for word, space in zip(words, spaces, strict=True))


def _likely_spaces(words: Sequence[str]) -> list[bool]:
    """Whether running text would have a space after each word."""
    spaces, in_quotes = [True] * len(words), False
    for i, word in enumerate(words):
        in_quotes ^= word == '"'
        hyphen = word == "-"
        if i and (hyphen or _ATTACHES_LEFT.fullmatch(word) or (word == '"' and not in_quotes)):
            spaces[i - 1] = False
        if hyphen or word in "([{$" or (word == '"' and in_quotes) or i == len(words) - 1:
            spaces[i] = False
    return spaces


@functools.cache
def load_parser(name: str) -> Parser:
    """A process loads each pipeline once."""
    return Parser(name)

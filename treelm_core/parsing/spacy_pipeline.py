"""A pipeline as spaCy itself runs it, with only what trees need and its fastest settings."""

import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from spacy.parts_of_speech import IDS as UNIVERSAL_TAGS
from spacy.tokens import Doc as SpacyDoc
from thinc.api import NumpyOps
from threadpoolctl import ThreadpoolController

from treelm_core.formats.docs import Doc, attribute_of, trees_of, with_one_root
from treelm_core.parsing.analysis import Analysis, lemmas_follow_from_tags
from treelm_core.parsing.engine import caches
from treelm_core.parsing.loading import load_for_spacy
from treelm_core.parsing.spacing import likely_spaces
from treelm_core.symbols.column import Column
from treelm_core.trees.batch import TreeBatch

_BATCH_TOKENS = 4_000
_MAX_NEW_STRINGS = 400_000


class SpacyPipeline:
    """Takes over `nlp`, the loaded pipeline of this `name`. Threads take turns to use it.

    Any run of white space in a text counts as one space.
    """

    def __init__(self, name: str, nlp: Any) -> None:
        self._name = name
        self._lock = threading.Lock()
        self._thread_pools = ThreadpoolController()
        self._adopt(nlp)

    def _adopt(self, nlp: Any) -> None:
        self._nlp = nlp
        nlp.max_length = 1 << 30
        self._lemmas_follow_from_tags = lemmas_follow_from_tags(nlp)
        self._lemmas: dict[str, str] = {}
        # On every token the rules would cost a third as much as the parse, so they run on demand.
        self._rules = [
            nlp.remove_pipe(name)[1]
            for name in nlp.pipe_names
            if nlp.get_pipe_meta(name).factory in ("attribute_ruler", "lemmatizer")
        ]
        has_lemma_rules = any(hasattr(rule, "lemmatize") for rule in self._rules)
        self._lemmas_need_context = has_lemma_rules and not self._lemmas_follow_from_tags
        self._known_strings = len(nlp.vocab.strings)
        # NumPy's BLAS is much faster than the one that thinc brings, and gives the same parses.
        ops = NumpyOps(use_blis=False)
        for _, component in nlp.pipeline:
            for layer in component.model.walk() if hasattr(component, "model") else ():
                if isinstance(layer.ops, NumpyOps):
                    layer.ops = ops

    def _forget_strings(self) -> None:
        # spaCy keeps every string that it meets. Its memory zones would turn off the tokeniser's
        # cache, so loading again now and then is the cheaper way to keep memory level.
        if len(self._nlp.vocab.strings) > self._known_strings + _MAX_NEW_STRINGS:
            self._adopt(load_for_spacy(self._name))

    def tokenise(self, texts: Iterable[str]) -> TreeBatch:
        """A sentence of words for each text."""
        with self._lock:
            self._forget_strings()
            return trees_of(list(map(self._doc, texts)), parsed=False)[0]

    def parse_prose(self, paragraphs: Iterable[str], universal_tags: bool) -> Analysis:
        """The sentences that the parser finds."""
        with self._lock:
            self._forget_strings()
            return self._analyse(map(self._doc, paragraphs), universal_tags, split=True)

    def parse_sentences(
        self, sentences: TreeBatch, texts: Sequence[str], universal_tags: bool
    ) -> TreeBatch:
        """A tree over each sentence's words. Its text tells the spaces between them."""
        with self._lock:
            self._forget_strings()
            docs = map(self._one_sentence, sentences.tokens(), texts)
            return self._analyse(docs, universal_tags, split=False).trees

    def _doc(self, text: str) -> Doc:
        return self._nlp.make_doc(" ".join(text.split()))

    def _one_sentence(self, words: list[str], text: str) -> Doc:
        # The tagger was trained on what the tokeniser adds: spacing, and "not" for "n't".
        doc = self._doc(text)
        if [token.text for token in doc] != words:
            doc = SpacyDoc(self._nlp.vocab, words, likely_spaces(words))
        starts = np.full(len(words), -1, np.int64)
        starts[:1] = 1
        return doc.from_array(["SENT_START"], starts.view(np.uint64)) if words else doc

    def _analyse(self, docs: Iterable[Doc], universal_tags: bool, split: bool) -> Analysis:
        batches = []
        origins = []
        tags = []
        done = 0
        for batch in _batches(docs):
            # On matrices this small, more BLAS threads only burn processor time.
            with self._thread_pools.limit(limits=1, user_api="blas"):
                parsed = list(self._nlp.pipe(batch, batch_size=len(batch) + 1))
            trees, texts = trees_of(parsed, parsed=True, split=split)
            if universal_tags or self._lemmas_need_context:
                parsed = list(map(self._apply_rules, parsed))
            if universal_tags:
                tags.append(attribute_of(parsed, "POS"))
            if self._lemmas_need_context:
                trees = trees.with_lemmas(attribute_of(parsed, "LEMMA"))
            batches.append(with_one_root(trees))
            origins.append(texts + done)
            done += len(parsed)
        trees = TreeBatch.concatenate(batches)
        if self._lemmas_follow_from_tags:
            trees = trees.with_lemmas(self._lemmas_by_tag(trees))
        trees = trees.with_universal_tags(Column.concatenate(tags) if tags else None)
        return Analysis(trees, np.concatenate(origins))

    def _apply_rules(self, doc: Doc) -> Doc:
        with warnings.catch_warnings(action="ignore"):
            for rule in self._rules:
                doc = rule(doc)
        return doc

    def _lemmas_by_tag(self, trees: TreeBatch) -> Column:
        """Runs the rules once for each word and tag."""
        if len(self._lemmas) > caches.SPACY_LEMMAS:
            self._lemmas.clear()
        tagged = Column.zipped([trees.words, trees.dependencies.tags], "\n")
        new = [key for key in tagged.values.tolist() if key not in self._lemmas]
        # A full stop after each word keeps the rules from looking at its neighbours.
        rows = [row for key in new for row in (key.rsplit("\n", 1), (".", "."))]
        doc = SpacyDoc(self._nlp.vocab, [word for word, _ in rows], tags=[tag for _, tag in rows])
        for token in doc:
            # Some taggers predict the universal tags themselves.
            token.pos = UNIVERSAL_TAGS.get(token.tag_, 0)
        doc = self._apply_rules(doc)
        self._lemmas |= {key: doc[2 * i].lemma_ or "_" for i, key in enumerate(new)}
        return tagged.renamed(self._lemmas.__getitem__)


def _batches(docs: Iterable[Doc]) -> Iterator[list[Doc]]:
    """A few thousand tokens at a time keep the matrices within the cache. The last may be empty."""
    batch = []
    tokens = 0
    for doc in docs:
        batch.append(doc)
        tokens += len(doc)
        if tokens >= _BATCH_TOKENS:
            yield batch
            batch = []
            tokens = 0
    yield batch

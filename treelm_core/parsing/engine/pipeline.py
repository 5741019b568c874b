"""A whole pipeline on the engine: from texts to trees."""

import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Offsets, members, owners
from treelm_core.formats.docs import with_one_root
from treelm_core.parsing.analysis import Analysis, lemmas_follow_from_tags
from treelm_core.parsing.engine.kernels import available_kernels
from treelm_core.parsing.engine.lemmas import EditTreeLemmatiser, RuleLemmatiser
from treelm_core.parsing.engine.networks import (
    EDIT_TREES,
    MORPHOLOGISER,
    RULE_LEMMATISER,
    RULER,
    TAGGER,
    Networks,
    Predictions,
    components_of,
)
from treelm_core.parsing.engine.ruler import WORD, Ruler
from treelm_core.parsing.engine.tokeniser import Tokeniser
from treelm_core.parsing.engine.tokens import Tokens
from treelm_core.parsing.spacing import likely_spaces
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings
from treelm_core.trees.batch import Dependencies, TreeBatch


class EnginePipeline:
    """Does what a loaded spaCy pipeline does, with its weights and rules. Threads may share it.

    The methods are those of `SpacyPipeline`. The constructor raises `UnsupportedError` for a
    pipeline with any part that the engine does not recognise.
    """

    def __init__(self, nlp: Any, kernel: str | None = None) -> None:
        components = components_of(nlp)
        self.kernel = kernel or available_kernels()[0]
        self.tokeniser = Tokeniser(nlp.tokenizer)
        self.networks = Networks(components, self.kernel)
        self._latest = threading.local()
        self._ruler = Ruler(components.get(RULER), nlp.vocab)
        self._tags = self._rule_lemmatiser = self._edit_trees = None
        self._morphologies: dict[str, Strings] = {}
        if tagger := components.get(TAGGER):
            self._tags = Strings.of(tagger.labels)
        if morphologiser := components.get(MORPHOLOGISER):
            self._morphologies = _morphologies(morphologiser)
        if lemmatiser := components.get(RULE_LEMMATISER):
            self._rule_lemmatiser = RuleLemmatiser(lemmatiser, self._ruler)
        if lemmatiser := components.get(EDIT_TREES):
            self._edit_trees = EditTreeLemmatiser(lemmatiser)
        self._lemmas_need_context = bool(self._rule_lemmatiser) and not lemmas_follow_from_tags(nlp)

    def tokenise(self, texts: Iterable[str]) -> TreeBatch:
        texts = list(texts)
        tokens = self.tokeniser(texts)
        # A query tokenises its texts and then parses the same ones, which need not be split again.
        self._latest.tokenised = texts, tokens
        return TreeBatch(tokens.offsets, tokens.words)

    def parse_prose(self, paragraphs: Iterable[str], universal_tags: bool) -> Analysis:
        tokens = self.tokeniser(paragraphs)
        starts = np.zeros(len(tokens.keys), np.int8)
        predictions = self._predict(tokens, starts, universal_tags)
        offsets = np.append(np.flatnonzero(predictions.arcs.opens_sentence), len(starts))
        trees = self._annotate(tokens, predictions, offsets, universal_tags)
        return Analysis(trees, owners(tokens.offsets)[offsets[:-1]])

    def parse_sentences(
        self, sentences: TreeBatch, texts: Sequence[str], universal_tags: bool
    ) -> TreeBatch:
        latest_texts, tokens = vars(self._latest).pop("tokenised", (None, None))
        if latest_texts != texts:
            tokens = self.tokeniser(texts)
        tokens = _with_words_of(sentences, tokens)
        starts = np.full(len(tokens.keys), -1, np.int8)
        starts[tokens.offsets[:-1][tokens.lengths > 0]] = 1
        predictions = self._predict(tokens, starts, universal_tags)
        return self._annotate(tokens, predictions, tokens.offsets, universal_tags)

    def _predict(
        self, tokens: Tokens, starts: NDArray[np.int8], universal_tags: bool
    ) -> Predictions:
        ranks = {}
        if self._tags:
            ranks[TAGGER] = 1
        # The morphologiser has hundreds of labels, so it runs only if something reads them.
        if self._morphologies and (universal_tags or self._lemmas_need_context or not self._tags):
            ranks[MORPHOLOGISER] = 1
        if self._edit_trees:
            ranks[EDIT_TREES] = self._edit_trees.ranks
        return self.networks(tokens, starts, ranks)

    def _annotate(
        self, tokens: Tokens, predictions: Predictions, offsets: Offsets, universal_tags: bool
    ) -> TreeBatch:
        """The trees of the sentences at these `offsets`, with universal tags if they are wanted."""
        columns = self._columns(tokens, predictions)
        tags = columns["tag" if self._tags else "pos"].renamed(_or_missing)
        distances = predictions.arcs.distances
        places = np.arange(1, len(distances) + 1) - np.repeat(offsets[:-1], np.diff(offsets))
        heads = np.where(distances == 0, 0, places + distances).astype(np.int32)
        parse = Dependencies(tags, columns["relation"], heads)
        trees = with_one_root(TreeBatch(offsets, tokens.words, parse))

        if universal_tags or self._lemmas_need_context:
            columns = self._ruler(columns, tokens.offsets)
        if self._edit_trees:
            trees = trees.with_lemmas(self._edit_trees(trees.words, predictions.labels[EDIT_TREES]))
        elif self._rule_lemmatiser and self._lemmas_need_context:
            opens = predictions.arcs.opens_sentence
            trees = trees.with_lemmas(self._rule_lemmatiser.in_context(trees.words, columns, opens))
        elif self._rule_lemmatiser:
            trees = trees.with_lemmas(self._rule_lemmatiser.by_tag(trees.words, tags))
        if universal_tags:
            trees = trees.with_universal_tags(columns["pos"].renamed(_or_missing))
        return trees

    def _columns(self, tokens: Tokens, predictions: Predictions) -> dict[str, Column]:
        """What the networks have found, as the attribute ruler takes it."""
        nothing = Column.repeated("", len(tokens.keys))
        columns = dict.fromkeys(("tag", "pos", "morph", "lemma"), nothing)
        columns[WORD] = tokens.keys
        columns["relation"] = Column(predictions.arcs.relations, self.networks.parser.relations)
        if self._tags:
            columns["tag"] = Column(predictions.labels[TAGGER].ravel(), self._tags)
        if MORPHOLOGISER in predictions.labels:
            for name, values in self._morphologies.items():
                columns[name] = Column(predictions.labels[MORPHOLOGISER].ravel(), values)
        return columns


def _or_missing(value: str) -> str:
    return value or "_"


def _morphologies(component: Any) -> dict[str, Strings]:
    """The universal tag and the morphological features that each label stands for."""
    tags = component.cfg["labels_pos"]
    features = component.cfg["labels_morph"]
    return {
        "pos": Strings.of(component.vocab.strings[tags[label]] for label in component.labels),
        "morph": Strings.of(features[label] or "_" for label in component.labels),
    }


def _with_words_of(sentences: TreeBatch, tokens: Tokens) -> Tokens:
    """The sentences' words, with the tokeniser's spaces and norms where it found the same words.

    The networks were trained on what the tokeniser adds, such as "not" for "n't".
    """
    differs = tokens.lengths != sentences.lengths
    comparable = np.flatnonzero(~differs)
    given_rows, offsets = members(sentences.offsets, comparable)
    found_rows, _ = members(tokens.offsets, comparable)
    given, found = np.split(
        Column.concatenate([sentences.words, tokens.words]).codes, [len(sentences.words)]
    )
    differs[comparable[owners(offsets)[given[given_rows] != found[found_rows]]]] = True
    if not differs.any():
        return tokens
    others = sentences.take(np.flatnonzero(differs))
    spaces = [space for words in others.tokens() for space in likely_spaces(words)]
    plain = Tokens(others.offsets, others.words, np.array(spaces, bool))
    return tokens.replaced(np.flatnonzero(differs), plain)

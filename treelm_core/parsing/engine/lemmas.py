"""spaCy's lemmatisers, run once for each distinct input where spaCy runs them for each token."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from spacy.parts_of_speech import IDS as UNIVERSAL_TAGS
from spacy.pipeline import Lemmatizer
from spacy.strings import get_string_id
from spacy.tokens import MorphAnalysis

from treelm_core.arrays import Codes, Mask
from treelm_core.parsing.engine import caches
from treelm_core.parsing.engine.ruler import Ruler
from treelm_core.parsing.engine.string_cache import StringCache
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings

_MISSING = "_"


@dataclass(slots=True)
class _Token:
    """All that spaCy's own lemmatisers read of a token. A real one would stay in the vocabulary."""

    text: str
    pos_: str
    morph: Any
    is_sent_start: bool

    @property
    def orth(self) -> int:
        return int(get_string_id(self.text))

    @property
    def lower(self) -> int:
        return int(get_string_id(self.text.lower()))

    @property
    def pos(self) -> int:
        return int(UNIVERSAL_TAGS[self.pos_])

    def has_morph(self) -> bool:
        return bool(self.morph.key)


class _NoCache(dict[object, object]):
    """Stands in for a lemmatiser's own cache, which has no bound."""

    def __setitem__(self, key: object, value: object) -> None:
        pass


class RuleLemmatiser:
    """Gives a column of lemmas by the rules or tables of a spaCy `lemmatizer` component."""

    def __init__(self, component: Any, ruler: Ruler) -> None:
        if not type(component).__module__.startswith("spacy."):
            raise UnsupportedError(f"its lemmatiser is a {type(component).__name__}")
        self._component = component
        self._ruler = ruler
        component.cache = _NoCache()
        if type(component).rule_lemmatize is Lemmatizer.rule_lemmatize:
            # These rules only ask whether a form is in the index, which is stored as lists.
            index = component.lookups.get_table("lemma_index", {})
            for pos, forms in list(index.items()):
                index[pos] = frozenset(forms)
        # The pipeline can assign only so many morphologies.
        self._morphology = cache(partial(MorphAnalysis, component.vocab))
        # A pipeline uses only one of the two.
        self._by_tag = StringCache(self._lemma_by_tag, caches.LEMMA_BYTES)
        self._by_morphology = StringCache(self._lemma_by_morphology, caches.LEMMA_BYTES)

    def by_tag(self, words: Column, tags: Column) -> Column:
        """The lemma that the ruler and the lemmatiser give each word and tag, taken alone."""
        return self._by_tag.renamed(Column.zipped([words, tags], "\n"))

    def in_context(self, words: Column, ruled: dict[str, Column], opens_sentence: Mask) -> Column:
        """The pipeline's own lemmas, given the columns that the attribute ruler has left."""
        is_first = Column(opens_sentence.astype(np.int32), Strings.of(["", "first"]))
        inputs = Column.zipped(
            [words, ruled["pos"], ruled["morph"], ruled["lemma"], is_first], "\n"
        )
        return self._by_morphology.renamed(inputs)

    def _lemma_by_tag(self, key: str) -> tuple[str]:
        word, tag = key.split("\n")
        # Some taggers predict the universal tags themselves.
        pos = tag if tag in UNIVERSAL_TAGS else ""
        ruled = self._ruler.for_lone_token(word, tag, pos)
        pos = ruled.get("pos", pos)
        return (self._lemma(word, pos, ruled.get("morph", ""), ruled.get("lemma", ""), False),)

    def _lemma_by_morphology(self, key: str) -> tuple[str]:
        word, pos, morph, lemma, is_first = key.split("\n")
        return (self._lemma(word, pos, morph, lemma, bool(is_first)),)

    def _lemma(self, word: str, pos: str, morph: str, ruled_lemma: str, is_first: bool) -> str:
        if ruled_lemma and not self._component.overwrite:
            return ruled_lemma
        if not pos and self._component.mode == "rule":
            # spaCy would warn of each such word, and then do the same.
            return word.lower()
        token = _Token(word, pos, self._morphology(morph), is_first)
        return self._component.lemmatize(token)[0] or _MISSING


class EditTreeLemmatiser:
    """Applies the edit trees (Müller et al. 2015) that a `trainable_lemmatizer` has predicted."""

    def __init__(self, component: Any) -> None:
        if component.backoff not in ("orth", "lower", None):
            raise UnsupportedError(f"its lemmatiser backs off to {component.backoff}")
        self._trees = component.trees
        self._keeps_spelling = component.backoff == "orth"
        self._tree_ids = Strings.of(map(str, component.cfg["labels"]))
        self.ranks: int = min(component.top_k, len(self._tree_ids))
        """How many of the best trees are tried on a word."""

    def __call__(self, words: Column, best_trees: Codes) -> Column:
        trees = [Column(ranked, self._tree_ids) for ranked in best_trees.T]
        return Column.zipped([words, *trees], "\n").renamed(self._lemma)

    def _lemma(self, key: str) -> str:
        word, *trees = key.split("\n")
        for tree in trees:
            if (lemma := self._trees.apply(int(tree), word)) is not None:
                return lemma or _MISSING
        return word if self._keeps_spelling else _MISSING

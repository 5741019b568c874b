"""The attributes that spaCy derives from a word's spelling, without adding it to a vocabulary."""

import string
from collections.abc import Callable
from typing import Any

from spacy import attrs
from spacy.lang.lex_attrs import word_shape

from treelm_core.parsing.engine import caches
from treelm_core.parsing.engine.string_cache import StringCache
from treelm_core.parsing.engine.tokens import spelling_of
from treelm_core.parsing.engine.unsupported import UnsupportedError

Attribute = Callable[[str], Any]
"""From a token's key to a string, a number or a truth value."""

_ALIKE = bytes.maketrans(
    (string.ascii_lowercase + string.ascii_uppercase + string.digits).encode(),
    b"a" * 26 + b"A" * 26 + b"0" * 10,
)
_SHAPES = StringCache(lambda word: (word_shape(word),), caches.SHAPE_BYTES)


def attribute_number(name: str | int) -> int | None:
    if isinstance(name, int):
        return name
    number: int | None = attrs.IDS.get("ORTH" if name.upper() == "TEXT" else name.upper())
    return number


def lexical_attribute(vocab: Any, name: str | int) -> Attribute:
    """An attribute such as `SHAPE`, computed by the function that the vocabulary has for it."""
    number = attribute_number(name)
    if number == attrs.ORTH:
        return spelling_of
    if number == attrs.LENGTH:
        return lambda key: len(spelling_of(key))
    derive = vocab.lex_attr_getters.get(number)
    if derive is None:
        raise UnsupportedError(f"it looks at the token attribute {name}")
    if derive is word_shape:
        derive = _shape

    def attribute(key: str) -> Any:
        spelling, _, norm = key.partition("\n")
        return norm if norm and number == attrs.NORM else derive(spelling)

    return attribute


def _shape(word: str) -> str:
    """spaCy's word shape, which is slow to compute and the same for all words of like letters."""
    if word.isascii():
        word = word.encode().translate(_ALIKE).decode()
    return _SHAPES[word][0]

"""spaCy's attribute ruler over columns. It gives most English words their universal tag."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from spacy import attrs

from treelm_core.arrays import Codes, Mask, Offsets, offsets_of, owners
from treelm_core.parsing.engine import caches
from treelm_core.parsing.engine.lexemes import Attribute, attribute_number, lexical_attribute
from treelm_core.parsing.engine.string_cache import StringCache
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings

WORD = "word"
"""The column of token keys, from which all lexical attributes derive."""
_PREDICTED = {attrs.TAG: "tag", attrs.POS: "pos", attrs.DEP: "relation"}
_ASSIGNED = {attrs.POS: "pos", attrs.MORPH: "morph", attrs.LEMMA: "lemma"}
# Trees keep the tags and relations that the networks predicted.
_IGNORED = {attrs.TAG, attrs.DEP, attrs.NORM}

Bits = int
"""A set of token patterns, with a bit for each."""


@dataclass(frozen=True)
class _Rule:
    """Where consecutive tokens fit the `patterns`, the one at `index` gets the `values`."""

    patterns: range
    index: int
    values: dict[str, str]


class _Conditions:
    """What the token patterns ask of one attribute. `failed(value)` gives those that it fails."""

    def __init__(self, attribute: Attribute) -> None:
        self._attribute = attribute
        self._choosy: Bits = 0
        self._allowed: dict[object, Bits] = {}
        self._forbidden: dict[object, Bits] = {}
        self._searches: list[tuple[Callable[[str], object], Bits]] = []

    def add(self, condition: Any, bit: Bits) -> None:
        if not isinstance(condition, dict):
            condition = {"IN": [condition]}
        for operator, operand in condition.items():
            if operator.upper() == "IN":
                self._choosy |= bit
                for value in operand:
                    self._allowed[value] = self._allowed.get(value, 0) | bit
            elif operator.upper() == "NOT_IN":
                for value in operand:
                    self._forbidden[value] = self._forbidden.get(value, 0) | bit
            elif operator.upper() == "REGEX" and isinstance(operand, str):
                self._searches.append((re.compile(operand).search, bit))
            else:
                raise UnsupportedError(f"its attribute ruler uses {operator}")

    def failed(self, source: str) -> Bits:
        value = self._attribute(source)
        failed = self._choosy & ~self._allowed.get(value, 0) | self._forbidden.get(value, 0)
        for search, bit in self._searches:
            if not search(value):
                failed |= bit
        return failed


class Ruler:
    """The rules of an `attribute_ruler` component, or none if that is None.

    They read a token's `word`, `tag`, `pos` and `relation`, and assign its `pos`, `morph` and
    `lemma`. An empty string is no value. As in spaCy, all rules see the tokens as they were before
    any rule, and a later rule overrides an earlier one.
    """

    def __init__(self, component: Any, vocab: Any) -> None:
        self._vocab = vocab
        self._rules: list[_Rule] = []
        self._pattern_count = 0
        self._conditions: dict[str, dict[int | None, _Conditions]] = {
            column: {} for column in (WORD, *_PREDICTED.values())
        }
        if component is not None:
            for entry, assigned in zip(component.patterns, component.attrs, strict=True):
                for sequence in entry["patterns"]:
                    self._add_rule(sequence, entry["index"], assigned)
        self._failed_by_word = StringCache(self._failed_in_hex, caches.RULER_BYTES)
        # There are only so many labels, and the patterns allow only so many different sets.
        self._failed_by_label = cache(self._failed)
        self._lone_values = cache(self._values_for_lone_token)

    def for_lone_token(self, word: str, tag: str, pos: str) -> Mapping[str, str]:
        """What the rules assign to a token that has no neighbours and no relation."""
        failed = int(self._failed_by_word[word][0], 16)
        for column, label in (("tag", tag), ("pos", pos), ("relation", "")):
            failed |= self._failed_by_label(column, label)
        return self._lone_values(failed)

    def __call__(self, columns: Mapping[str, Column], offsets: Offsets) -> dict[str, Column]:
        """The `columns` of some texts, after the rules."""
        kinds, fits = self._fits(columns)
        ends = offsets[owners(offsets) + 1]
        result = dict(columns)
        # Most rules are about one token, and so are settled once for each kind of token.
        fits_alone = fits[:, [rule.patterns[0] for rule in self._rules]]
        fits_alone &= np.array([len(rule.patterns) == 1 for rule in self._rules], bool)
        longer = {
            number: self._matches(rule, kinds, fits, ends)
            for number, rule in enumerate(self._rules, 1)
            if len(rule.patterns) > 1 and fits[:, rule.patterns].any(axis=0).all()
        }
        for name in _ASSIGNED.values():
            # Rules count from 1, and the last one that assigns a value holds.
            numbers = [number * (name in rule.values) for number, rule in enumerate(self._rules, 1)]
            last = (fits_alone * np.array(numbers, np.int32)).max(axis=1, initial=0).take(kinds)
            for number, tokens in longer.items():
                last[tokens] = np.maximum(last[tokens], numbers[number - 1])
            values = Strings.of(["", *(rule.values.get(name, "") for rule in self._rules)])
            own = columns[name]
            codes = np.where(last > 0, last + np.int32(len(own.values)), own.codes)
            result[name] = Column(codes, Strings.concatenate([own.values, values]))
        return result

    @staticmethod
    def _matches(rule: _Rule, kinds: Offsets, fits: Mask, ends: Offsets) -> Offsets:
        """The tokens that a rule assigns to. `ends` says where each token's text ends."""
        starts = np.flatnonzero(fits[:, rule.patterns[0]].take(kinds))
        starts = starts[starts + len(rule.patterns) <= ends[starts]]
        for place, pattern in enumerate(rule.patterns[1:], 1):
            starts = starts[fits[kinds[starts + place], pattern]]
        return starts + rule.index

    def _fits(self, columns: Mapping[str, Column]) -> tuple[Offsets, Mask]:
        """Sorts tokens into kinds. Gives each token's kind, and which patterns each kind fits."""
        kinds = np.zeros(len(columns[WORD]), np.int64)
        fits = np.ones((1, self._pattern_count), bool)
        for name in self._conditions:
            codes, sets = self._failed_by_row(name, columns[name])
            pairs = kinds * len(sets) + codes
            occurs = np.bincount(pairs) > 0
            distinct = np.flatnonzero(occurs)
            kinds = offsets_of(occurs).take(pairs)
            earlier, own = np.divmod(distinct, max(len(sets), 1))
            fits = fits[earlier] & ~self._as_table(sets)[own]
        return kinds, fits

    def _failed_by_row(self, name: str, column: Column) -> tuple[Codes, list[Bits]]:
        """The distinct sets of patterns that a column's rows fail, after each row's number."""
        if name == WORD:
            sets = self._failed_by_word.renamed(column)
        else:
            sets = column.renamed(lambda label: hex(self._failed_by_label(name, label)))
        return sets.codes, [int(bits, 16) for bits in sets.values.tolist()]

    def _as_table(self, sets: list[Bits]) -> Mask:
        size = self._pattern_count // 8 + 1
        packed = np.frombuffer(b"".join(bits.to_bytes(size, "little") for bits in sets), np.uint8)
        table = np.unpackbits(packed, bitorder="little").reshape(len(sets), 8 * size)
        return table[:, : self._pattern_count].astype(bool)

    def _values_for_lone_token(self, failed: Bits) -> dict[str, str]:
        values: dict[str, str] = {}
        for rule in self._rules:
            if len(rule.patterns) == 1 and not failed >> rule.patterns[0] & 1:
                values |= rule.values
        return values

    def _failed(self, column: str, value: str) -> Bits:
        bits = 0
        for conditions in self._conditions[column].values():
            bits |= conditions.failed(value)
        return bits

    def _failed_in_hex(self, word: str) -> tuple[str]:
        return (hex(self._failed(WORD, word)),)

    def _add_rule(self, sequence: list[Any], index: int, assigned: dict[int, int]) -> None:
        if not assigned.keys() <= _ASSIGNED.keys() | _IGNORED:
            raise UnsupportedError("its attribute ruler sets more than tags, morphology and lemmas")
        if not -len(sequence) <= index < len(sequence):
            raise UnsupportedError("its attribute ruler sets a token outside its match")
        patterns = range(self._pattern_count, self._pattern_count + len(sequence))
        self._pattern_count = patterns.stop
        for pattern, token in zip(patterns, sequence, strict=True):
            for name, condition in token.items():
                self._conditions_on(name).add(condition, 1 << pattern)
        strings = self._vocab.strings
        values = {name: strings[assigned[n]] for n, name in _ASSIGNED.items() if n in assigned}
        self._rules.append(_Rule(patterns, index % len(sequence), values))

    def _conditions_on(self, name: str | int) -> _Conditions:
        number = attribute_number(name)
        if number is None:
            raise UnsupportedError(f"its attribute ruler uses {name}")
        column = _PREDICTED.get(number, WORD)
        if number not in self._conditions[column]:
            attribute = lexical_attribute(self._vocab, name) if column == WORD else str
            self._conditions[column][number] = _Conditions(attribute)
        return self._conditions[column][number]

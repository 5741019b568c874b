"""The second pass of spaCy's tokeniser, which restores special cases that the first has split.

It looks for each special case in the form into which affixes and infixes would split it, and
ignores spaces as it looks. A match across a space is not applied unless the special case has that
space, but it still cancels the matches that it overlaps. So chunks are not quite independent, and
this pass runs over whole texts.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from spacy.attrs import NORM, ORTH, intify_attrs

from treelm_core.arrays import Offsets, offsets_of
from treelm_core.parsing.engine.chunks import ChunkSplitter, Keys
from treelm_core.parsing.engine.tokens import Tokens, spelling_of, token_key
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings, distinct

Span = tuple[int, int]
"""The position of a first token, and the one after the last."""


def special_cases_of(tokenizer: Any) -> dict[str, Keys]:
    """Those that can occur in a text whose only white space is single spaces between words."""
    cases = {}
    for text, tokens in tokenizer.rules.items():
        if text and text == " ".join(text.split()):
            attributes = [intify_attrs(token, _do_deprecated=True) for token in tokens]
            if not all(token[ORTH] and token[ORTH] == token[ORTH].strip() for token in attributes):
                raise UnsupportedError(f"its tokeniser makes a token of white space in {text!r}")
            cases[text] = tuple(token_key(token[ORTH], token.get(NORM)) for token in attributes)
    return cases


class SpecialCaseMatcher:
    """Takes the `Tokens` of the first pass, and gives them with the special cases applied."""

    def __init__(self, tokenizer: Any, cases: dict[str, Keys]) -> None:
        self._cases = cases
        tokens_of = ChunkSplitter(tokenizer, {}).cache
        self._patterns = {
            tuple(token for chunk in text.split() for token in tokens_of[chunk])
            for text in cases
            if _is_matched_again(tokenizer, text)
        }
        # The patterns' first two words, by number, rule out nearly all positions at once. All
        # other words share the last number.
        words = sorted({word for pattern in self._patterns for word in pattern[:2]})
        self._openers = Strings.of(words)
        numbers = {word: number for number, word in enumerate(words)}
        self._may_open = np.zeros((len(words) + 1, len(words) + 1), bool)
        self._lengths: dict[str, set[int]] = defaultdict(set)
        for pattern in self._patterns:
            second = numbers[pattern[1]] if len(pattern) > 1 else slice(None)
            self._may_open[numbers[pattern[0]], second] = True
            self._lengths[pattern[0]].add(len(pattern))

    def __call__(self, tokens: Tokens) -> Tokens:
        changes = {}
        for start, stop in _without_overlaps(set(self._matches(tokens))):
            keys = tuple(tokens.keys.values[code] for code in tokens.keys.codes[start:stop])
            text = spelling_of(keys[0])
            for key, follows_space in zip(keys[1:], tokens.spaces[start : stop - 1], strict=True):
                text += f" {spelling_of(key)}" if follows_space else spelling_of(key)
            case = self._cases.get(text)
            if case and case != keys:
                changes[start, stop] = case
        return _with_changes(tokens, changes) if changes else tokens

    def _matches(self, tokens: Tokens) -> Iterator[Span]:
        codes, words = tokens.words.codes, tokens.words.values
        known = len(self._openers)
        numbers, _ = distinct(Strings.concatenate([self._openers, words]))
        numbers = np.minimum(numbers[known:], known).take(codes)
        starts = np.flatnonzero(self._may_open[numbers, np.roll(numbers, -1)])
        text_ends = tokens.offsets[np.searchsorted(tokens.offsets, starts, "right")]
        for start, text_end in zip(starts.tolist(), text_ends.tolist(), strict=True):
            for length in self._lengths[words[codes[start]]]:
                found = tuple(words[code] for code in codes[start : start + length].tolist())
                if start + length <= text_end and found in self._patterns:
                    yield start, start + length


def _is_matched_again(tokenizer: Any, text: str) -> bool:
    if not tokenizer.faster_heuristics or " " in text:
        return True
    finders = (tokenizer.find_prefix, tokenizer.find_infix, tokenizer.find_suffix)
    return any(find(text) for find in finders)


def _without_overlaps(matches: set[Span]) -> Iterator[Span]:
    """Longer matches go first, then earlier ones. Even a match that loses takes its tokens."""
    taken: set[int] = set()
    for start, stop in sorted(matches, key=lambda match: (match[0] - match[1], match[0])):
        if start not in taken and stop - 1 not in taken:
            yield start, stop
        taken.update(range(start, stop))


def _with_changes(tokens: Tokens, changes: dict[Span, Keys]) -> Tokens:
    # The last token of each span is repeated for all the new ones, since it has the span's space.
    repeats: Offsets = np.ones(len(tokens.keys), np.int64)
    for (start, stop), case in changes.items():
        repeats[start:stop] = 0
        repeats[stop - 1] = len(case)
    moved = offsets_of(repeats)
    spaces = np.repeat(tokens.spaces, repeats)
    rows: list[int] = []
    for start, stop in changes:
        spaces[moved[start] : moved[stop] - 1] = False
        rows += range(moved[start], moved[stop])
    keys = Column(np.repeat(tokens.keys.codes, repeats), tokens.keys.values)
    new_keys = Column.of(key for case in changes.values() for key in case)
    return Tokens(moved[tokens.offsets], keys.replaced(np.array(rows), new_keys), spaces)

"""The first pass of spaCy's tokeniser, which splits each chunk: a string between spaces."""

from collections.abc import Mapping
from typing import Any

from treelm_core.parsing.engine import caches
from treelm_core.parsing.engine.string_cache import StringCache

Keys = tuple[str, ...]
"""Tokens, each as `token_key` spells it."""


class ChunkSplitter:
    """Splits chunks by the patterns of a spaCy `Tokenizer` and by `special_cases`.

    The tokens depend on the chunk alone, so the `cache` gives them.
    """

    def __init__(self, tokenizer: Any, special_cases: Mapping[str, Keys]) -> None:
        self._tokenizer = tokenizer
        self._special_cases = special_cases
        self.cache = StringCache(self._split, caches.CHUNK_BYTES)

    def _split(self, chunk: str) -> Keys:
        prefixes: list[str] = []
        suffixes: list[str] = []
        while True:
            if special := self._special_cases.get(chunk):
                middle = special
                break
            if self._tokenizer.token_match and self._tokenizer.token_match(chunk):
                middle = (chunk,)
                break
            start, stop = self._within_affixes(chunk)
            if stop - start == len(chunk):
                middle = self._split_at_infixes(chunk)
                break
            if start:
                prefixes.append(chunk[:start])
            if stop < len(chunk):
                suffixes.append(chunk[stop:])
            chunk = chunk[start:stop]
            # What is left is a chunk like any other, and is usually a word that was seen before.
            if len(chunk) <= caches.LONGEST_WORD:
                middle = self.cache[chunk] if chunk else ()
                break
        return (*prefixes, *middle, *reversed(suffixes))

    def _within_affixes(self, chunk: str) -> tuple[int, int]:
        """The bounds of the chunk without one prefix and one suffix.

        Only one of the two comes off if that already leaves a special case.
        """
        start = self._tokenizer.find_prefix(chunk)
        if start and chunk[start:] in self._special_cases:
            return start, len(chunk)
        stop = len(chunk) - self._tokenizer.find_suffix(chunk[start:])
        if chunk[:stop] in self._special_cases:
            return 0, stop
        return start, stop

    def _split_at_infixes(self, chunk: str) -> Keys:
        infixes = self._tokenizer.find_infix(chunk)
        if not infixes or (self._tokenizer.url_match and self._tokenizer.url_match(chunk)):
            return (chunk,)
        pieces = []
        done = 0
        for infix in infixes:
            if infix.start():
                pieces += [chunk[done : infix.start()], infix[0]]
                done = infix.end()
        return tuple(filter(None, [*pieces, chunk[done:]]))

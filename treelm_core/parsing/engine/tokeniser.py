"""spaCy's rule-based tokeniser over whole batches, behind a cache that changes no token."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from spacy.tokenizer import Tokenizer

from treelm_core.arrays import members
from treelm_core.parsing.engine.chunks import ChunkSplitter
from treelm_core.parsing.engine.special_cases import SpecialCaseMatcher, special_cases_of
from treelm_core.parsing.engine.tokens import Tokens
from treelm_core.parsing.engine.unsupported import UnsupportedError
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings
from treelm_core.symbols.words import split


class Tokeniser:
    """Gives the `Tokens` that a spaCy `Tokenizer` would. Any run of white space is one space."""

    def __init__(self, tokenizer: Any) -> None:
        if type(tokenizer) is not Tokenizer:
            raise UnsupportedError(f"its tokeniser is a {type(tokenizer).__name__}")
        cases = special_cases_of(tokenizer)
        self._splitter = ChunkSplitter(tokenizer, cases)
        self._matcher = SpecialCaseMatcher(tokenizer, cases)

    def __call__(self, texts: Iterable[str]) -> Tokens:
        first_chunks, chunks, distinct_chunks = split(Strings.of(texts))
        chunk_offsets, keys = self._splitter.cache.answers(distinct_chunks)
        rows, first_tokens = members(chunk_offsets, chunks)

        offsets = first_tokens[first_chunks]
        follows_space = np.zeros(offsets[-1] + 1, bool)
        follows_space[first_tokens] = True
        follows_space[offsets] = False
        tokens = Tokens(offsets, Column(keys.codes[rows], keys.values), follows_space[1:])
        return self._matcher(tokens)

"""Tokenised texts in columns: all that a pipeline's networks see of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treelm_core.arrays import Indices, Mask, Offsets, members, offsets_of
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings, distinct

_SPACE_MARKS = Strings.of(["|", " "])


def token_key(spelling: str, norm: str | None) -> str:
    """A token as one string. Only a special case gives it a `norm`, such as "not" for "n't"."""
    return f"{spelling}\n{norm}" if norm else spelling


def spelling_of(key: str) -> str:
    return key.partition("\n")[0]


def parts_of_types(types: Sequence[str]) -> tuple[list[str], list[bool]]:
    """The token keys of some word types, and whether a space follows each."""
    return [word_type[:-1] for word_type in types], [word_type[-1] == " " for word_type in types]


@dataclass(frozen=True, eq=False)
class Tokens:
    """The tokens of some texts, which `offsets` delimit. None of them is white space."""

    offsets: Offsets
    keys: Column
    """See `token_key`."""
    spaces: Mask
    """Whether a space follows each token."""

    @cached_property
    def words(self) -> Column:
        keys = self.keys.take(slice(None))
        # Few keys have a norm, so the others are never decoded.
        norm_starts = np.flatnonzero(keys.values.data == ord("\n"))
        with_norm = np.searchsorted(keys.values.offsets, norm_starts, "right") - 1
        spellings = Column.of(map(spelling_of, keys.values.take(with_norm).tolist()))
        each_key = Column(np.arange(len(keys.values), dtype=np.int32), keys.values)
        words = each_key.replaced(with_norm, spellings)
        return Column(*distinct(words.values.take(words.codes))).at(keys.codes)

    @property
    def types(self) -> Column:
        """Each token's word type, from which all its features derive: its key and its space."""
        spaces = Column(self.spaces.astype(np.int32), _SPACE_MARKS)
        return Column.zipped([self.keys, spaces], "")

    @property
    def lengths(self) -> Offsets:
        return np.diff(self.offsets)

    def take(self, texts: Indices | slice) -> "Tokens":
        rows, offsets = members(self.offsets, texts)
        return Tokens(offsets, Column(self.keys.codes[rows], self.keys.values), self.spaces[rows])

    def replaced(self, texts: Indices, replacements: "Tokens") -> "Tokens":
        """These tokens, with other ones for some of the texts."""
        both = Tokens(
            offsets_of(np.concatenate([self.lengths, replacements.lengths])),
            Column.concatenate([self.keys, replacements.keys]),
            np.concatenate([self.spaces, replacements.spaces]),
        )
        chosen = np.arange(len(self.lengths))
        chosen[texts] = len(chosen) + np.arange(len(texts))
        return both.take(chosen)

    def slices(self, size: int) -> Iterator["Tokens"]:
        """Consecutive texts with about so many tokens in all. There is at least one slice."""
        cuts = (np.flatnonzero(np.diff(self.offsets[:-1] // size)) + 1).tolist()
        for first, stop in zip([0, *cuts], [*cuts, len(self.lengths)], strict=True):
            yield self.take(slice(first, stop))

"""A dictionary-encoded column of strings, in NumPy alone so that the reader needs no Arrow."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from treelm_core.arrays import Codes, Counts, Indices, Mask, Offsets
from treelm_core.symbols.strings import Strings, distinct, join

_FEW_VALUES = 128


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` is `values[codes[i]]`. Python code runs once a value, never once a row.

    A value may stand in `values` more than once, or be used by no row.
    """

    codes: Codes
    values: Strings

    @staticmethod
    def of(strings: Iterable[str | bytes]) -> "Column":
        return Column(*distinct(Strings.of(strings)))

    @staticmethod
    def repeated(value: str, rows: int) -> "Column":
        return Column(np.zeros(rows, np.int32), Strings.of([value]))

    @staticmethod
    def concatenate(columns: Sequence["Column"]) -> "Column":
        stacked = Column.stack(columns)
        merged, values = distinct(stacked.values)
        return Column(merged[stacked.codes], values)

    @staticmethod
    def stack(columns: Sequence["Column"]) -> "Column":
        """Like `concatenate`, but quicker, as it does not merge equal values."""
        starts = np.cumsum([0, *(len(column.values) for column in columns[:-1])], dtype=np.int32)
        codes = [column.codes + start for column, start in zip(columns, starts, strict=True)]
        return Column(np.concatenate(codes), Strings.concatenate([c.values for c in columns]))

    def __len__(self) -> int:
        return len(self.codes)

    def tolist(self) -> list[str]:
        values = self.values.tolist()
        return [values[code] for code in self.codes.tolist()]

    def at(self, rows: Indices, otherwise: str | None = None) -> "Column":
        """The chosen rows. Row -1 has the value `otherwise`."""
        if otherwise is None:
            return Column(self.codes.take(rows), self.values)
        codes = np.append(self.codes, np.int32(len(self.values))).take(rows)
        return Column(codes, Strings.concatenate([self.values, Strings.of([otherwise])]))

    def take(self, rows: Indices | Mask | slice) -> "Column":
        """The chosen rows, without the values that they do not use unless those are few."""
        codes = self.codes[rows]
        if len(self.values) <= min(_FEW_VALUES, len(codes) // 16):
            return Column(codes, self.values)
        if len(codes) * 16 < len(self.values):
            used, inverse = np.unique(codes, return_inverse=True)
            return Column(inverse.astype(np.int32), self.values.take(used))
        is_used = np.zeros(len(self.values), bool)
        is_used[codes] = True
        renumbered = np.cumsum(is_used, dtype=np.int32) - np.int32(1)
        return Column(renumbered.take(codes), self.values.take(np.flatnonzero(is_used)))

    def counts(self) -> Counts:
        """How often each value occurs."""
        return np.bincount(self.codes, minlength=len(self.values))

    def each(self, describe: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        """What `describe` says of each row."""
        descriptions = list(map(describe, self.values.tolist()))
        return np.array(descriptions, dtype).take(self.codes, 0)

    def among(self, names: Collection[str]) -> Mask:
        return self.each(names.__contains__, bool)

    def renamed(self, rename: Callable[[str], str]) -> "Column":
        names = Column.of(map(rename, self.values.tolist()))
        return Column(names.codes.take(self.codes), names.values)

    def replaced(self, rows: Indices | Mask, replacements: "Column") -> "Column":
        codes = self.codes.copy()
        codes[rows] = replacements.codes + len(self.values)
        return Column(codes, Strings.concatenate([self.values, replacements.values]))

    def joined(self, offsets: Offsets, separator: str = " ") -> "Column":
        """One string for each group of rows."""
        return Column(*join(self.values, self.codes, offsets, separator.encode()))

    @staticmethod
    def zipped(columns: Sequence["Column"], separator: str) -> "Column":
        """The columns joined row by row."""
        codes = np.empty((len(columns[0]), len(columns)), np.int32)
        start = 0
        for place, column in enumerate(columns):
            np.add(column.codes, start, out=codes[:, place])
            start += len(column.values)
        values = Strings.concatenate([column.values for column in columns])
        offsets = np.arange(0, codes.size + 1, len(columns))
        return Column(codes.ravel(), values).joined(offsets, separator)

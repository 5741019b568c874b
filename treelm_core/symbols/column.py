"""A dictionary-encoded column of strings, in NumPy alone so that the reader needs no Arrow."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from treelm_core.arrays import Codes, Counts, Indices, Mask, Offsets
from treelm_core.symbols.strings import Strings, distinct, join


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` is `values[codes[i]]`. Python code runs once a value, never once a row."""

    codes: Codes
    values: Strings

    @staticmethod
    def of(strings: Iterable[str]) -> "Column":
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
        """Like `concatenate`, but quicker, as a value may then stand in `values` twice."""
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
        column = self if otherwise is None else Column.stack([self, Column.repeated(otherwise, 1)])
        return Column(column.codes[rows], column.values)

    def take(self, rows: Indices | Mask | slice) -> "Column":
        """The chosen rows, with only the values that they use."""
        codes = self.codes[rows]
        if len(codes) * 16 < len(self.values):
            used, codes = np.unique(codes, return_inverse=True)
            return Column(codes.astype(np.int32), self.values.take(used))
        is_used = np.zeros(len(self.values), bool)
        is_used[codes] = True
        renumbered = np.cumsum(is_used, dtype=np.int32) - np.int32(1)
        return Column(renumbered[codes], self.values.take(np.flatnonzero(is_used)))

    def counts(self) -> Counts:
        """How often each value occurs."""
        return np.bincount(self.codes, minlength=len(self.values))

    def each(self, describe: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        """What `describe` says of each row."""
        return np.array([describe(value) for value in self.values.tolist()], dtype)[self.codes]

    def renamed(self, rename: Callable[[str], str]) -> "Column":
        names = Column.of(map(rename, self.values.tolist()))
        return Column(names.codes[self.codes], names.values)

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
        stacked, width = Column.stack(columns), len(columns)
        codes = stacked.codes.reshape(width, -1).T.ravel()
        offsets = np.arange(0, len(codes) + 1, width)
        return Column(codes, stacked.values).joined(offsets, separator)

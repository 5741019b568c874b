"""A table of what an encoder has computed for the word types that it met most recently."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat

import numpy as np

from treelm_core.arrays import Codes
from treelm_core.parsing.engine.caches import LONGEST_WORD
from treelm_core.parsing.engine.kernels import aligned_floats
from treelm_core.parsing.engine.layers import Float32s

_DESCRIBED_AT_ONCE = 512


class TypeCache:
    """Holds `capacity` rows of `size` numbers, which `describe` computes from word types.

    Threads read the table without a lock, so each pins the rows that it uses. A new type takes the
    row that has been unused for longest.
    """

    def __init__(
        self, describe: Callable[[Sequence[str]], Float32s], size: int, capacity: int
    ) -> None:
        self._describe = describe
        self._table = aligned_floats(capacity, size)
        self._rows: dict[str, int] = {}
        self._types: list[str | None] = [None] * capacity
        self._pins = np.zeros(capacity, np.int32)
        # Rows that were never used go first and in order, so a short job touches little memory.
        self._last_used = np.arange(-capacity, 0)
        self._clock = 0
        self._lock = threading.Lock()

    @contextmanager
    def pinned(self, types: Sequence[str]) -> Iterator[tuple[Float32s, Codes]]:
        """A table and each of these distinct types' row in it, for the duration of the block."""
        with self._lock:
            rows = self._pin(types)
        if rows is None:
            table = aligned_floats(len(types), self._table.shape[1])
            own_rows = np.arange(len(types), dtype=np.int32)
            self._fill(table, own_rows, types)
            yield table, own_rows
            return
        try:
            yield self._table, rows
        finally:
            with self._lock:
                self._pins[rows] -= 1

    def _pin(self, types: Sequence[str]) -> Codes | None:
        """The types' rows, or None if too few rows are free for the new ones."""
        rows = np.fromiter(map(self._rows.get, types, repeat(-1)), np.int32, len(types))
        is_new = rows < 0
        if new := [types[i] for i in np.flatnonzero(is_new).tolist()]:
            is_free = self._pins == 0
            is_free[rows[~is_new]] = False
            free = np.flatnonzero(is_free).astype(np.int32)
            if len(free) < len(new):
                return None
            oldest = np.argpartition(self._last_used[free], len(new) - 1)[: len(new)]
            rows[is_new] = free[oldest]
            self._replace(free[oldest], new)
        self._pins[rows] += 1
        self._last_used[rows] = self._clock
        self._clock += 1
        return rows

    def _replace(self, rows: Codes, types: Sequence[str]) -> None:
        # The old types go before their rows change, and the new ones come after. So an interrupt
        # leaves no type with a wrong row.
        for row in rows.tolist():
            if old := self._types[row]:
                self._rows.pop(old, None)
                self._types[row] = None
        self._fill(self._table, rows, types)
        for row, word_type in zip(rows.tolist(), types, strict=True):
            if len(word_type) <= LONGEST_WORD:
                self._types[row] = word_type
                self._rows[word_type] = row

    def _fill(self, table: Float32s, rows: Codes, types: Sequence[str]) -> None:
        for first in range(0, len(types), _DESCRIBED_AT_ONCE):
            part = slice(first, first + _DESCRIBED_AT_ONCE)
            table[rows[part]] = self._describe(types[part])

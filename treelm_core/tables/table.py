"""A chain's table file: level 0 as a plain array, and the levels above it in segments."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Bytes, Floats, Ids, offsets_of
from treelm_core.counting.tuples import Key
from treelm_core.estimation.levels import NEVER, Weights
from treelm_core.storage.array_file import ArrayWriter, damaged, open_arrays
from treelm_core.tables.lookup import Lookup
from treelm_core.tables.quantisation import CODES, Values
from treelm_core.tables.segments import Layout, Shape, unpack_segment


def write_table(
    file: BinaryIO,
    shape: Shape,
    segments: Iterable[tuple[Iterable[Bytes], Sequence[Layout]]],
    splitters: Sequence[Key],
    unigrams: Values,
    unseen_backoff: float = 0.0,
) -> dict[str, Any]:
    """Stream the segments into one file, and describe it for a manifest."""
    writer = ArrayWriter(file)
    layouts = []
    for pieces, levels in segments:
        start = writer.append("records", np.empty(0, np.uint8))
        for piece in pieces:
            writer.append("records", piece)
        layouts.append([layout.moved(start) for layout in levels])
    writer.append("layouts", np.array(layouts, np.uint64))
    writer.append("splitters", np.array(splitters, np.uint32))
    # Id 0 is no symbol, and an event without an outcome scores 0.
    writer.append("unigrams", np.concatenate([[np.float32(0)], unigrams[1:]]))
    if shape.codebooks is not None:
        writer.append("codebooks", shape.codebooks)
    return writer.finish(
        symbols=list(shape.symbols),
        segments=len(layouts),
        quantised=shape.codebooks is not None,
        unseen_backoff=unseen_backoff,
    )


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    shape: Shape
    lookup: Lookup
    unigrams: Values
    unseen_backoff: float
    """The log10 backoff weight of a context that is not stored."""
    records: Bytes
    layouts: NDArray[np.uint64]

    @staticmethod
    def open(path: Path) -> "Table":
        with open_arrays(path) as file:
            symbols, segments = (
                [int(size) for size in file.facts["symbols"]],
                file.facts["segments"],
            )
            depth, codebooks = len(symbols) - 1, None
            if file.facts["quantised"]:
                codebooks = file.array("codebooks", np.float32).reshape(depth, 2, CODES)
            records, unigrams = file.array("records", np.uint8), file.array("unigrams", np.float32)
            layouts = file.array("layouts", np.uint64).reshape(segments, depth, len(Layout._fields))
            splitters = file.array("splitters", np.uint32).reshape(segments - 1, depth)
            unseen = float(file.facts["unseen_backoff"])
            lookup = Lookup(records, layouts, splitters, unigrams, codebooks, symbols, unseen)
            return Table(
                path, Shape(symbols, codebooks), lookup, unigrams, unseen, records, layouts
            )

    def distribution(self, context: Sequence[int]) -> Floats:
        """The log10 probability of every outcome in one context, by id."""
        stored = self.lookup.entries(context)
        log10 = self.unigrams.astype(np.float64)
        for backoff, outcomes, values in stored:
            log10 += backoff
            log10[outcomes] = values
        log10 += self.unseen_backoff * (len(context) - len(stored))
        log10[self.unigrams <= NEVER] = log10[0] = -np.inf
        return log10

    def own_entries(self, context: Sequence[int]) -> tuple[Ids, Values]:
        """The outcomes that are stored in exactly this context, in order, with their log10."""
        for _, outcomes, log10 in self.lookup.entries(context, len(context)):
            is_real = np.append(outcomes[1:] != outcomes[:-1], True)[: len(outcomes)]
            return outcomes[is_real], log10[is_real]
        return np.empty(0, np.uint32), np.empty(0, np.float32)

    def counts(self, outcomes: Ids, context: Sequence[Ids]) -> Floats:
        """In a table of counts, how often each outcome was seen in the whole of its context."""
        log10, matched = self.lookup.score(outcomes, context)
        counts: Floats = np.rint(10**log10) * (matched == len(context))
        return counts

    def totals(self, context: Sequence[Ids]) -> Floats:
        """Likewise for any outcome. That of a context that is not stored is 1."""
        totals: Floats = np.rint(10 ** self.lookup.backoffs(context).astype(np.float64))
        return totals

    @cached_property
    def events(self) -> float:
        """Likewise in all contexts."""
        return float(self.totals([self.first_symbols()]).sum())

    def shares(self, context: Sequence[int]) -> tuple[Ids, Floats]:
        """Likewise the outcomes in one context, with their relative frequencies."""
        outcomes, log10 = self.own_entries(context)
        [total] = self.totals([np.array([symbol], np.uint32) for symbol in context])
        return outcomes, np.rint(10 ** log10.astype(np.float64)) / total

    def log10_shares(self, outcomes: Ids, context: Sequence[Ids]) -> Floats:
        """Likewise for outcomes that are each stored in their own context."""
        return self.lookup.score(outcomes, context)[0] - self.lookup.backoffs(context)

    def first_symbols(self) -> Ids:
        """The symbols that are stored as contexts of level 1."""
        symbols = np.arange(1, self.shape.symbols[0] + 1, dtype=np.uint32)
        return symbols[self.lookup.depths([symbols]) > 0]

    def whole_level(self, number: int) -> tuple[Ids, Weights]:
        """Like `level`, with the segments joined. The contexts' `parents` mean nothing."""
        parts = list(self.level(number))
        contexts = np.concatenate([np.empty((0, number), np.uint32), *(c for c, _ in parts)])

        def joined(field: str, dtype: type[np.generic]) -> NDArray[Any]:
            return np.concatenate([np.empty(0, dtype), *(getattr(w, field) for _, w in parts)])

        sizes = np.concatenate([np.empty(0, np.int64), *(np.diff(w.offsets) for _, w in parts)])
        return contexts, Weights(
            contexts[:, -1],
            joined("parents", np.int32),
            joined("backoffs", np.float32),
            offsets_of(sizes),
            joined("outcomes", np.uint32),
            joined("log10", np.float32),
        )

    def level(self, number: int) -> Iterator[tuple[Ids, Weights]]:
        """The contexts of a level from 1 up, as rows, with their weights; a segment at a time."""
        previous: list[int] = []
        for layouts in self.layouts.tolist():
            try:
                levels = unpack_segment(
                    self.records, [Layout(*layout) for layout in layouts[:number]], self.shape
                )
            except (ValueError, IndexError) as error:
                raise damaged(self.path) from error
            weights = levels[-1]
            contexts = np.empty((len(weights.keys), number), np.uint32)
            nodes = np.arange(len(weights.keys), dtype=np.int32)
            for slot, level in reversed(list(enumerate(levels))):
                contexts[:, slot], nodes = level.keys[nodes], level.parents[nodes]
            if len(contexts) and contexts[0].tolist() == previous:
                # Each segment that a heavy context spans has a copy of it.
                is_new = np.arange(len(contexts)) > 0
                entries = np.arange(len(weights.outcomes)) >= weights.offsets[1]
                contexts, weights = contexts[1:], weights.keeping(is_new, entries, None)
            if len(contexts):
                previous = contexts[-1].tolist()
                yield contexts, weights

"""One partition of a chain as packed records, and back. docs/formats.md describes the layout."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treelm_core.arrays import Bytes, Ids, Mask, Offsets, offsets_of, owners
from treelm_core.estimation.levels import Weights
from treelm_core.tables.quantisation import Values, decode, encode
from treelm_core.tables.records import BLOCK, pack, spread, unpack


class Layout(NamedTuple):
    """Where one level of a segment lies. Places are in bytes, sizes in slots."""

    contexts_at: int
    bases_at: int
    entries_at: int
    contexts: int
    entries: int
    entry_offset_bits: int
    child_offset_bits: int
    first_low: int
    last_high: int

    def moved(self, by: int) -> "Layout":
        return Layout(self.contexts_at + by, self.bases_at + by, self.entries_at + by, *self[3:])


@dataclass(frozen=True, eq=False)
class Shape:
    """What all segments of a table have in common."""

    symbols: Sequence[int]
    """The size of the alphabet of each context slot, then that of the outcomes."""
    codebooks: Values | None = None
    """If quantised: for each level from 1, the values of its backoffs and of its entries."""

    @property
    def value_bits(self) -> int:
        return 32 if self.codebooks is None else 8

    def pack(self, fields: Sequence[Ids], widths: Sequence[int]) -> Bytes:
        return pack(fields, widths, self.codebooks is not None)

    def unpack(self, records: Bytes, count: int, widths: Sequence[int]) -> list[Ids]:
        return unpack(records, count, widths, self.codebooks is not None)

    def books(self, level: int) -> tuple[Values | None, Values | None]:
        if self.codebooks is None:
            return None, None
        return self.codebooks[level, 0], self.codebooks[level, 1]

    def context_widths(self, level: int, layout: Layout) -> list[int]:
        key_bits = self.symbols[level].bit_length()
        return [key_bits, self.value_bits, layout.entry_offset_bits, layout.child_offset_bits]

    @property
    def entry_widths(self) -> list[int]:
        return [self.symbols[-1].bit_length(), self.value_bits]


def pack_segment(levels: Sequence[Weights], shape: Shape) -> tuple[list[Bytes], list[Layout]]:
    """The consecutive pieces of a segment, and where its levels lie in them."""
    pieces: list[Bytes] = []
    layouts = []
    child_offsets = np.zeros(len(levels[-1].keys) + 1 if levels else 0, np.int64)
    for number, level in reversed(list(enumerate(levels))):
        low, high = (int(level.keys[0]), int(level.keys[-1])) if len(level.keys) else (1, 1)
        parents = len(levels[number - 1].keys) if number else 1
        groups = offsets_of(np.bincount(level.parents, minlength=parents))
        slot_groups, held = spread(groups, level.keys, shape.symbols[number], low, high)
        if number == 0 and high - low < 2 * len(level.keys):
            # With a slot for every key in its range, level 1 needs no search.
            held = np.searchsorted(level.keys, np.arange(low, high + 1)).astype(np.int32)
        outcomes = shape.symbols[-1]
        entry_offsets, entry = spread(level.offsets, level.outcomes, outcomes, 1, outcomes)

        # A last record ends the ranges of the one before it.
        bounded = np.append(held, len(level.keys))
        entry_bases, entry_steps = _relative(entry_offsets[bounded])
        child_bases, child_steps = _relative(child_offsets[bounded])
        backoff_book, entry_book = shape.books(number)
        keys = np.append(level.keys, np.uint32(0))[bounded]
        backoffs = np.append(encode(level.backoffs, backoff_book), np.uint32(0))[bounded]
        widths = [int(steps.max()).bit_length() for steps in (entry_steps, child_steps)]
        layout = Layout(0, 0, 0, len(held), len(entry), widths[0], widths[1], low, high)
        contexts = [keys, backoffs, entry_steps, child_steps]
        entries = [level.outcomes[entry], encode(level.log10, entry_book)[entry]]
        arrays = [
            shape.pack(contexts, shape.context_widths(number, layout)),
            np.column_stack([entry_bases, child_bases]).view(np.uint8).ravel(),
            shape.pack(entries, shape.entry_widths),
        ]
        layout = layout._replace(bases_at=len(arrays[0]), entries_at=sum(map(len, arrays[:2])))
        layouts.append(layout.moved(sum(map(len, pieces))))
        pieces += arrays
        child_offsets = slot_groups
    return pieces, layouts[::-1]


def _relative(offsets: Offsets) -> tuple[Ids, Ids]:
    narrow = offsets.astype(np.uint32)
    bases = narrow[::BLOCK]
    return bases, narrow - np.repeat(bases, BLOCK)[: len(narrow)]


def unpack_segment(data: Bytes, layouts: Sequence[Layout], shape: Shape) -> list[Weights]:
    """The levels of a segment. Raises ValueError if its offsets do not fit together."""
    levels = []
    groups = np.array([0, layouts[0].contexts] if layouts else [])
    for number, layout in enumerate(layouts):
        count = layout.contexts + 1
        widths = shape.context_widths(number, layout)
        keys, backoffs, *steps = shape.unpack(data[layout.contexts_at :], count, widths)
        bases = data[layout.bases_at :][: -(-count // BLOCK) * 8].view(np.uint32).reshape(-1, 2)
        entry_groups, child_groups = np.repeat(bases, BLOCK, axis=0)[:count].T + np.array(
            steps, int
        )
        outcomes, log10 = shape.unpack(
            data[layout.entries_at :], layout.entries, shape.entry_widths
        )

        is_real = _real_slots(keys[:-1], groups, shape.symbols[number])
        is_entry = _real_slots(outcomes, entry_groups, shape.symbols[-1])
        bounded = np.append(is_real, True)
        backoff_book, entry_book = shape.books(number)
        levels.append(
            Weights(
                keys[:-1][is_real],
                owners(groups)[is_real],
                decode(backoffs[:-1][is_real], backoff_book),
                _spanning(offsets_of(is_entry)[entry_groups[bounded]], int(is_entry.sum())),
                outcomes[is_entry],
                decode(log10[is_entry], entry_book),
            )
        )
        groups = child_groups[bounded]
    return levels


def _real_slots(keys: Ids, groups: Offsets, symbols: int) -> Mask:
    if len(keys) and not 0 < keys.min() <= keys.max() <= symbols:
        raise ValueError("a key is no symbol")
    is_real = np.append(keys[1:] != keys[:-1], True)[: len(keys)]
    is_real[_spanning(groups, len(keys))[groups > 0] - 1] = True
    return is_real


def _spanning(offsets: Offsets, items: int) -> Offsets:
    if offsets[0] or offsets[-1] != items or (np.diff(offsets) < 0).any():
        raise ValueError("offsets do not span their items")
    return offsets

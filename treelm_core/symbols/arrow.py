"""Columns to and from Arrow, without copying their strings."""

import numpy as np
import pyarrow as pa

from treelm_core.arrays import Mask
from treelm_core.symbols.column import Column
from treelm_core.symbols.strings import Strings


def strings_to_arrow(strings: Strings) -> pa.Array:
    buffers = pa.py_buffer(strings.offsets), pa.py_buffer(strings.data)
    return pa.LargeStringArray.from_buffers(len(strings), *buffers)


def strings_from_arrow(array: pa.Array) -> Strings:
    if not len(array):
        return Strings.of([])
    array = array.cast(pa.large_string())
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(array) + 1, array.offset * 8)
    return Strings(bounds, np.frombuffer(data or b"", np.uint8))


def column_to_arrow(column: Column, missing: Mask | None = None) -> pa.Array:
    values = strings_to_arrow(column.values).cast(pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(column.codes, mask=missing), values, safe=False)


def column_from_arrow(array: pa.Array) -> Column:
    """A column whose missing rows have the code -1."""
    if not pa.types.is_dictionary(array.type):
        array = array.dictionary_encode()
    codes = array.indices.fill_null(-1).to_numpy().astype(np.int32, copy=False)
    return Column(codes, strings_from_arrow(array.dictionary))

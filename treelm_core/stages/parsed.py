"""Reads the stored sentences in batches of even size."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from treelm_core.storage.folder import Folder
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.parquet import parquet_file, read_trees

Batch = list[tuple[str, int, int]]
"""Shards, each with which of how many slices of it to take."""

_TOKENS_AT_ONCE = 250_000
"""Trees are turned into events in slices that stay near the processor's cache."""


def batches(shards: list[dict[str, Any]], tokens: int) -> list[Batch]:
    """Small shards are packed and large ones divided."""
    result: list[Batch] = []
    size = tokens
    for shard in shards:
        slices = -(-shard["tokens"] // tokens)
        for index in range(slices):
            if size + shard["tokens"] / slices > tokens:
                result.append([])
                size = 0
            result[-1].append((shard["name"], index, slices))
            size += shard["tokens"] / slices
    return result


def read_batch(
    folder: Folder, batch: Batch, tokens: int = _TOKENS_AT_ONCE, words_only: bool = False
) -> Iterator[TreeBatch]:
    for name, index, slices in batch:
        with parquet_file(folder, f"{name}.parquet", "Delete it, and build or parse again") as file:
            trees = read_trees(file, words_only)
        if slices > 1:
            trees = trees.take(np.arange(index, len(trees), slices))
        yield from (trees,) if words_only else trees.slices(tokens)

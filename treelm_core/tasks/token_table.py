"""Scores as a table with a row for each token, in CSV or Parquet."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from treelm_core.corpus.spreadsheet import guarded
from treelm_core.errors import TreelmError, require_extra
from treelm_core.reader.surprisal import spelt_context
from treelm_core.storage.writing import created
from treelm_core.tasks.scoring import Item

COLUMNS = {
    "sentence": "int64",
    "line": "int64",
    "position": "int64",
    "word": "string",
    "log10": "float64",
    "surprisal": "float64",
    "context": "string",
    "oov": "bool",
}
_ROWS_AT_ONCE = 100_000

Write = Callable[[list[Item]], None]


@contextmanager
def token_table(path: Path) -> Iterator[Write]:
    """The block gives the results of `score_items`, in order, and they are numbered from 0."""
    name, numbers = path.name.lower(), itertools.count()
    if name.endswith(".parquet"):
        require_extra("build", "Writing Parquet")
    elif not (name == "-" or name.endswith((".csv", ".csv.gz"))):
        raise TreelmError(f"{path} names no format. End it in .csv, .csv.gz or .parquet.")
    with created(path) as file, (_parquet if name.endswith(".parquet") else _csv)(file) as write:
        yield lambda items: write(
            [
                word
                | {
                    "sentence": number,
                    "line": item["line"],
                    "position": position,
                    "context": spelt_context(word["context"]),
                }
                for item, number in zip(items, numbers, strict=False)
                for position, word in enumerate(item.get("words", ()))
            ]
        )


@contextmanager
def _csv(file: Any) -> Iterator[Write]:
    def write(rows: list[Item]) -> None:
        cells = ([row[name] for name in COLUMNS] for row in rows)
        safe = ([guarded(c) if isinstance(c, str) else c for c in row] for row in cells)
        csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(safe)
        file.write(text.getvalue().encode())
        file.flush()

    write([{name: name for name in COLUMNS}])
    yield write


@contextmanager
def _parquet(file: Any) -> Iterator[Write]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema, waiting = pa.schema(COLUMNS.items()), list[Item]()

    def write(rows: list[Item], enough: int = _ROWS_AT_ONCE) -> None:
        waiting.extend(rows)
        if len(waiting) >= enough:
            writer.write_table(pa.Table.from_pylist(waiting, schema))
            waiting.clear()

    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        yield write
        write([], enough=1)

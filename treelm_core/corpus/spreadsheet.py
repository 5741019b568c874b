"""CSV and TSV as spreadsheets and people write them. Every reader of a table goes through here."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from treelm_core.corpus.decoding import MAX_RECORD
from treelm_core.errors import TreelmError

HEADER_WITHIN = 20
"""So many lines of titles may stand above a header."""

_DELIMITERS = "\t,;|"
_QUOTED = re.compile(r'"([^"]*+(?:""[^"]*+)*+)"')
_FORMULA = re.compile(r"'*\s*[=+@-]|'*[\t\r]")

csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD))


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the white space around them."""


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def column_name(cell: str) -> str:
    """Names are compared without case, brackets, or the difference between a space, - and _."""
    return re.sub(r"[\s-]+", "_", cell.lower().strip("() \t"))


def rows_of(file: str, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """The rows that are not empty. Between commas, a quoted cell may run over several lines."""
    if delimiter == "\t":
        # Most files with tabs take a quote for text, so only one around a whole cell is not.
        cells = ([_unquoted(cell.strip()) for cell in line.split("\t")] for line in lines)
        yield from (row for row in map(Row, itertools.count(first), cells) if any(row.cells))
        return
    tidy = (line.rstrip() + "\n" for line in lines)
    reader, line = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True), first
    try:
        for row in reader:
            if any(stripped := [cell.strip() for cell in row]):
                yield Row(line, stripped)
            line = first + reader.line_num
    except csv.Error as error:
        raise TreelmError(f"{file}:{line}: {error}. Check its quotes.") from None


def cells_of(line: str, delimiter: str) -> list[str]:
    """Those of a line that may be no row at all."""
    try:
        return next(rows_of("", [line], delimiter), Row(0, [])).cells
    except TreelmError:
        return []


def find_header(lines: Sequence[str], is_wanted: Callable[[list[str]], bool]) -> Header | None:
    """The first row whose names are the wanted ones."""
    for (at, line), delimiter in itertools.product(
        enumerate(lines[:HEADER_WITHIN], 1), _DELIMITERS
    ):
        if is_wanted(names := list(map(column_name, cells_of(line, delimiter)))):
            return Header(at, delimiter, names)
    return None


def records_of(
    file: str, lines: Iterable[str], header: Header
) -> Iterator[tuple[int, dict[str, str]]]:
    """The rows below the header, each after its line. `lines` are all those of the file."""
    below, size = itertools.islice(lines, header.line, None), len(header.names)
    for line, cells in rows_of(file, below, header.delimiter, header.line + 1):
        if any(cells[size:]):
            raise TreelmError(
                f"{file}:{line}: the row has more than {size} columns. Put quotes around its text."
            )
        yield line, dict(itertools.zip_longest(header.names, cells[:size], fillvalue=""))


def _unquoted(cell: str) -> str:
    quoted = _QUOTED.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell


def as_text(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula."""
    return "'" + cell if _FORMULA.match(cell) else cell


def as_written(cell: str) -> str:
    """What `as_text` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def quoted(cell: str) -> str:
    return '"' + as_text(cell).replace('"', '""') + '"'

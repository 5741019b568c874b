"""Sentences to judge: pairs as in BLiMP or in two columns, or labelled ones as in CoLA."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from treelm_core.errors import TreelmError
from treelm_core.tasks.records import Line, files_of_lines

_FIELDS = {
    "good": ("sentence_good", "good", "grammatical", "correct"),
    "bad": ("sentence_bad", "bad", "ungrammatical", "incorrect"),
    "sentence": ("sentence", "text"),
    "label": ("label", "acceptable", "acceptability"),
    "category": ("category", "linguistics_term", "source"),
    "paradigm": ("uid",),
}
_LABELS = {"1": True, "true": True, "1.0": True, "0": False, "false": False, "0.0": False}
_COLA = ("category", "label", "mark", "sentence")
_HEADER_WITHIN = 5
_QUOTED_BY_SPREADSHEET = re.compile(r'"([^"]*(?:""[^"]*)+)"')


@dataclass(frozen=True)
class Case:
    """A good sentence and a bad one, or only one of the two."""

    line: Line
    good: str | None
    bad: str | None
    category: str | None = None
    paradigm: str | None = None

    @property
    def is_pair(self) -> bool:
        return self.good is not None and self.bad is not None


def read_cases(paths: Sequence[str], encoding: str | None = None) -> list[Case]:
    cases = []
    for path in paths:
        files = map(list, files_of_lines(path, encoding))
        if not (found := [case for lines in files if lines for case in _cases(lines)]):
            raise TreelmError(f"{path} has no sentences. Check the path.")
        cases += found
    return cases


def _cases(lines: list[Line]) -> Iterator[Case]:
    records = ((line, line.as_json()) for line in lines) if lines[0].is_json else _table(lines)
    for line, record in records:
        fields = _known(record)
        groups = [_name(fields.get(field)) for field in ("category", "paradigm")]
        if "good" in fields or "bad" in fields:
            good, bad = (line.sentence(fields.get(f), f"the {f} side") for f in ("good", "bad"))
            yield Case(line, good, bad, *groups)
        elif "sentence" in fields and "label" in fields:
            sentence = line.sentence(fields["sentence"], "the line")
            if (is_good := _LABELS.get(str(fields["label"]).lower())) is None:
                raise line.error(
                    f"the label is {fields['label']!r:.40}. Write 1 for good, 0 for bad"
                )
            yield Case(line, *((sentence, None) if is_good else (None, sentence)), *groups)
        else:
            raise line.error(
                f"the fields are {', '.join(record)}. "
                "Name them sentence_good and sentence_bad, or sentence and label"
            )


def _name(value: object) -> str | None:
    return None if value in (None, "") else " ".join(str(value).split())


def _known(record: dict[str, Any]) -> dict[str, Any]:
    given = {re.sub(r"[ -]", "_", name.strip().lower()): value for name, value in record.items()}
    return {
        field: given[name]
        for field, names in _FIELDS.items()
        for name in reversed(names)
        if name in given
    }


def _table(lines: list[Line]) -> Iterator[tuple[Line, dict[str, str]]]:
    for at, delimiter in itertools.product(range(min(len(lines), _HEADER_WITHIN)), "\t,;"):
        named = _known(dict.fromkeys(header := _cells(lines[at], delimiter, lenient=True)))
        if {"good", "bad"} <= named.keys() or {"sentence", "label"} <= named.keys():
            return _rows(lines[at + 1 :], delimiter, header)
    sample = lines[:50]
    # Sentences have commas too, so the delimiter is the one that divides the most lines alike.
    delimiter = "\t" if any("\t" in line.text for line in sample) else max(",;", key=_fits(sample))
    is_prose = not (".csv" in lines[0].file.lower() or any(line.text[0] == '"' for line in sample))
    delimiter = "\t" if is_prose else delimiter
    first = next((cells for line in lines if any(cells := _cells(line, delimiter))), [""])
    while not first[-1] and len(first) > 1:
        first.pop()
    return _rows(lines, delimiter, _columns(lines[0], first))


def _fits(lines: list[Line]) -> Any:
    def count(delimiter: str) -> int:
        sizes = [len(_cells(line, delimiter, lenient=True)) for line in lines]
        return max(sizes.count(size) for size in (2, 3, 4))

    return count


def _columns(line: Line, cells: list[str]) -> Sequence[str]:
    is_label = [cell.lower() in _LABELS for cell in cells]
    if len(cells) == len(_COLA) and is_label[1]:
        return _COLA
    if len(cells) == 2 and any(is_label) and " " in "".join(cells):
        return ("label", "sentence") if is_label[0] else ("sentence", "label")
    # A number is an id, and single words are a header that we do not know.
    is_pair = not (any(is_label) or cells[0].isdigit()) and " " in "".join(cells)
    if len(cells) in (2, 3) and is_pair:
        return ("good", "bad", "category")[: len(cells)]
    raise line.error(
        f"it is unclear what the line's {len(cells)} column(s) hold. Give a good and a bad "
        "sentence with a tab between them, or CoLA's four columns, or name the columns in a header"
    )


def _rows(
    lines: list[Line], delimiter: str, names: Sequence[str]
) -> Iterator[tuple[Line, dict[str, str]]]:
    for line in lines:
        if any(cells := _cells(line, delimiter)):
            if any(cells[len(names) :]):
                raise line.error(f"the line has more than {len(names)} columns. Mend it")
            yield line, dict(itertools.zip_longest(names, cells[: len(names)], fillvalue=""))


def _cells(line: Line, delimiter: str, lenient: bool = False) -> list[str]:
    if delimiter == "\t":
        # In CoLA a quote is part of the sentence.
        cells = (cell.strip() for cell in line.text.split("\t"))
        return [_unquoted(cell) for cell in cells]
    try:
        [row] = csv.reader(
            [line.text.strip()], delimiter=delimiter, skipinitialspace=True, strict=True
        )
    except csv.Error as error:
        if lenient:
            return []
        raise line.error(f"{error}. Check its quotes") from None
    return [cell.strip() for cell in row]


def _unquoted(cell: str) -> str:
    quoted = _QUOTED_BY_SPREADSHEET.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell

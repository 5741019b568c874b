"""Files with a word a line: the dialects of CoNLL, and the vertical text of taggers and corpora."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from treelm_core.errors import TreelmError
from treelm_core.formats.decoding import lines_in
from treelm_core.formats.document_ids import NEW_DOCUMENT, id_after_tag, id_of_comment

_DECLARED = re.compile(r"^#\s*global\.columns\s*=(.*)", re.MULTILINE)
_TAG = re.compile(r"<(/?)([A-Za-z][\w:.-]*)(?:\s[^<>]*)?/?>|<[!?].*>")
_SENTENCE_TAGS = ("s", "sentence", "seg", "u")
_NO_SENTENCE_END = ("g", "name", "ne", "hi", "phr", "mwe", "lb", "pb")
_DOCUMENT_START = "-DOCSTART-"
_FINAL = re.compile(r"[.?!…。？！।]+")
_NO_WORD = re.compile(r"\d+[-.]\d+")
_TWO_WORDS = re.compile(r"\w \w")
_CHUNK_TAG = re.compile(r"O|[BIESLU]-\S+")
_PARTS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL")
_DIALECTS = {
    "CoNLL-U and CoNLL-X": " ".join(_PARTS),
    "CoNLL-2009": "ID FORM LEMMA _ XPOS _ _ _ HEAD _ DEPREL",
    "CoreNLP": "ID FORM LEMMA XPOS _ HEAD DEPREL",
    "Malt-TAB": "FORM XPOS HEAD DEPREL",
}


class Layout(NamedTuple):
    """What the columns hold, by the names that CoNLL-U Plus gives them."""

    columns: list[str]
    delimiter: str | None
    """A tab, or None for any white space."""

    @property
    def has_trees(self) -> bool:
        return "HEAD" in self.columns

    @property
    def is_conllu(self) -> bool:
        return self.delimiter == "\t" and tuple(self.columns[: len(_PARTS)]) == _PARTS


def _is_comment(line: str, delimiter: str | None) -> bool:
    """The word `#` has its other columns after it."""
    if not line.startswith("#"):
        return False
    if delimiter:
        return line.startswith("# ") or delimiter not in line
    return "=" in line or line.startswith(("#begin", "#end"))


def _rows(sample: str) -> tuple[list[list[str]], str | None]:
    """The cells of the first lines that hold words, and what divides them."""
    lines = [line.strip() for line in sample.split("\n", 2000)[:2000]]
    lines = [line for line in lines if line and not _TAG.fullmatch(line)]
    is_tabbed = any("\t" in line for line in lines if not line.startswith("# "))
    delimiter = "\t" if is_tabbed else None
    return [line.split(delimiter) for line in lines if not _is_comment(line, delimiter)], delimiter


def is_vertical(sample: str) -> bool:
    """Its lines have one word each, and something shows where sentences end."""
    if _DECLARED.search(sample[:4096]) or sample.lstrip().startswith(_DOCUMENT_START):
        return True
    rows, delimiter = _rows(sample)
    if len(rows) < 2:
        return False
    [(width, alike)] = Counter(map(len, rows)).most_common(1)
    if alike < 0.9 * len(rows):
        return False
    phrases = sum(any(_TWO_WORDS.search(cell) for cell in row) for row in rows)
    if phrases > 0.1 * len(rows):
        return False
    if width > 3 and [row[0] for row in rows[:2]] == ["1", "2"] and _has_heads(rows):
        return True
    if width > 1 and all(_CHUNK_TAG.fullmatch(row[-1]) for row in rows):
        return True
    if width > 1 and not delimiter:
        return False
    has_tags = re.search(r"^<s(\s[^<>]*)?>\s*$", sample, re.MULTILINE)
    word = int(_is_numbered(rows))
    ends = sum(bool(_FINAL.fullmatch(row[word])) for row in rows if len(row) > word)
    if width > 1:
        return bool(has_tags or ends or (word and re.search(r"\n\s*\n1\t", sample)))
    return bool(has_tags) or len(rows) / 100 < ends < len(rows) / 2


def _is_numbered(rows: list[list[str]]) -> bool:
    ids = [row[0] for row in rows if not _NO_WORD.fullmatch(row[0])]
    return bool(ids) and ids[0] == "1" and 10 * sum(map(str.isdigit, ids)) > 9 * len(ids)


def _has_heads(rows: list[list[str]]) -> bool:
    return any(_fits(rows, dialect.split()) for dialect in _DIALECTS.values())


def _fits(rows: list[list[str]], columns: list[str]) -> bool:
    """Most rows have a number for a head and none for a relation, and some are roots."""
    if (columns[0] == "ID") != _is_numbered(rows):
        return False
    head = columns.index("HEAD")
    relation = columns.index("DEPREL")
    pairs = [(row[head].strip(), row[relation]) for row in rows if len(row) > relation]
    heads = [head for head, relation in pairs if head.isdigit() and not relation.isdigit()]
    return 2 * len(heads) > len(rows) and "0" in heads


def layout_of(name: str, sample: str) -> Layout:
    rows, delimiter = _rows(sample)
    if declared := _DECLARED.search(sample[:4096]):
        columns = declared[1].upper().split()
        if "FORM" not in columns:
            raise TreelmError(f"{name} declares no column FORM, so it has no words. Add it.")
        head = columns.index("HEAD") if "HEAD" in columns else len(columns)
        if not any(len(row) > head and row[head].isdigit() for row in rows):
            columns = ["_" if column == "HEAD" else column for column in columns]
        return Layout(columns, delimiter)
    for dialect in _DIALECTS.values():
        if _fits(rows, dialect.split()):
            return Layout(dialect.split(), delimiter)
    is_numbered = _is_numbered(rows) and len(rows[0]) > 1
    if is_numbered and any(len(row) > 7 and row[6].isdigit() for row in rows):
        # Its faults are for the reader of CoNLL-U to name.
        return Layout(list(_PARTS), delimiter)
    if is_numbered:
        return Layout(["ID", "FORM"], delimiter)
    is_ontonotes = sample.lstrip().startswith("#begin document")
    return Layout(["_", "_", "_", "FORM"] if is_ontonotes else ["FORM"], delimiter)


def conllu_blocks(blocks: Iterable[str], layout: Layout) -> Iterator[str]:
    """The rows in CoNLL-U's columns, each on its own line still."""
    number = 0
    document = ""
    for block in blocks:
        if layout.is_conllu and "\n<" not in f"\n{block}":
            yield block
            continue
        lines = []
        for line in map(str.strip, lines_in([block])):
            if not line or _TAG.fullmatch(line) or _is_comment(line, layout.delimiter):
                before, document = document, id_after_tag(line, document)
                if document != before and not number:
                    line = f"# newdoc id = {document}"
                number = 0
                lines.append(line if line.startswith("#") else "")
                continue
            number += 1
            cells = dict(zip(layout.columns, line.split(layout.delimiter), strict=False))
            cells.setdefault("ID", str(number))
            lines.append("\t".join(cells.get(part, "_") for part in _PARTS))
        yield "\n".join(lines) + "\n"


def sentences_of(
    name: str, blocks: Iterable[str], layout: Layout, sample: str
) -> Iterator[tuple[int, list[str], str]]:
    """The first line of each, its words and its document. If unmarked, they end at . ? or !"""
    tags = {tag[2].lower() for line in sample.split("\n") if (tag := _TAG.fullmatch(line.strip()))}
    marked_by = tags.intersection(_SENTENCE_TAGS)
    is_marked = marked_by or layout.columns[0] == "ID" or re.search(r"\S[^\S\n]*\n\s*\n\S", sample)
    form = layout.columns.index("FORM")
    words: list[str] = []
    first = 0
    document = own_document = ""
    for number, line in enumerate(map(str.strip, lines_in(blocks)), 1):
        cells = line.split(layout.delimiter)
        if (tag := _TAG.fullmatch(line)) and line.lower() != "<unk>":
            document = id_after_tag(line, document)
            element = (tag[2] or "").lower()
            ends = element in marked_by if marked_by else element not in _NO_SENTENCE_END
        elif not line or line.startswith(_DOCUMENT_START):
            ends = True
        elif _is_comment(line, layout.delimiter) or (
            layout.columns[0] == "ID" and _NO_WORD.fullmatch(cells[0])
        ):
            if comment := NEW_DOCUMENT.match(line):
                document = id_of_comment(comment)
            continue
        elif len(cells) <= form:
            raise TreelmError(
                f"{name}:{number}: the row has no word in column {form + 1}. Mend it."
            )
        else:
            if not words:
                first = number
                own_document = document
            word = cells[form].strip()
            words.append(html.unescape(word) if marked_by and word.endswith(";") else word)
            ends = not is_marked and bool(_FINAL.fullmatch(word))
        if ends and words:
            yield first, words, own_document
            words = []
    if words:
        yield first, words, own_document

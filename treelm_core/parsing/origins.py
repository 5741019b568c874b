"""The line on which each sentence of a passage starts, and the id of its document."""

import re
import unicodedata

import numpy as np

from treelm_core.arrays import Offsets, offsets_of
from treelm_core.formats.contents import RECORDS
from treelm_core.formats.decoding import encodable
from treelm_core.formats.document_ids import NEW_DOCUMENT, id_field, id_of_comment
from treelm_core.formats.passages import Passage
from treelm_core.formats.records import json_object
from treelm_core.parsing import markers
from treelm_core.parsing.sentences import Sentences
from treelm_core.symbols.column import Column
from treelm_core.symbols.words import straighten

MAX_ID = 1000
"""In characters. A longer id is cut short."""
_WIDE_SPACE = re.compile(r"[^\S\0-\x7f]")
_SPACES_IN_A_LINE = b" \t\r\v\f\x1c\x1d\x1e\x1f"


def lines_before(passage: Passage, sentences: Sentences) -> Offsets:
    """How many lines of the passage stand before each sentence's first word."""
    firsts = sentences.lines - passage.first_line
    if passage.format != "text" or not len(firsts):
        return firsts
    # Tokens have all of a paragraph's bytes but its spaces, so counting those finds the line.
    trees = sentences.trees
    words = trees.words
    before_line = offsets_of(_sizes_of_lines(passage.text))
    before_sentence = offsets_of(np.diff(words.values.offsets).take(words.codes))[
        trees.offsets[:-1]
    ]
    in_paragraph = before_sentence - before_sentence[np.searchsorted(firsts, firsts)]
    lines = np.searchsorted(before_line, before_line[firsts] + in_paragraph, "right") - 1
    within: Offsets = np.clip(lines, firsts, len(before_line) - 2)
    return within


def _sizes_of_lines(text: str) -> Offsets:
    """How many bytes of each line end up in tokens."""
    if not text.isascii():
        text = straighten(unicodedata.normalize("NFC", markers.INVISIBLE.sub("", text)))
    if "s>" in text:
        text = "\n".join(map(markers.without_markers, text.split("\n")))
    if not text.isascii():
        text = _WIDE_SPACE.sub(" ", text)
    data = f"{text}\n".encode().translate(None, _SPACES_IN_A_LINE)
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return np.diff(ends, prepend=-1) - 1


def documents_at(passage: Passage, lines: Offsets) -> Column:
    """The id of the document at each of these lines of the passage, or an empty string."""
    if passage.format in RECORDS:
        records = passage.text.split("\n")
        used, codes = np.unique(lines, return_inverse=True)
        return Column.of(_id_of_record(records[line]) for line in used.tolist()).at(codes)
    ids = [passage.document]
    starts = [0]
    counted = 0
    for comment in NEW_DOCUMENT.finditer(passage.text if passage.format == "conllu" else ""):
        ids.append(id_of_comment(comment))
        starts.append(starts[-1] + passage.text.count("\n", counted, comment.start()))
        counted = comment.start()
    return Column.of(id[:MAX_ID] for id in ids).at(np.searchsorted(starts, lines, "right") - 1)


def _id_of_record(line: str) -> str:
    record = json_object(line) or {}
    value = record.get(id_field(record) or "")
    return encodable(str(value)[:MAX_ID]) if isinstance(value, str | int) else ""

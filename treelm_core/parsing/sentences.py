"""The sentences of a passage in any format. Building and querying both read through here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from treelm_core.arrays import Offsets
from treelm_core.corpus.formats import TREEBANKS
from treelm_core.corpus.passages import Passage, Reading, Reject
from treelm_core.corpus.prose import Numbered, json_texts, paragraphs
from treelm_core.corpus.treebanks import read_conllu, read_penn
from treelm_core.symbols.words import lines_of
from treelm_core.trees.batch import MAX_TOKENS, TreeBatch

if TYPE_CHECKING:
    from treelm_core.parsing.spacy_parser import Parser

TOO_LONG = f"a sentence has more than {MAX_TOKENS:,} tokens"
_QUOTED_CHARACTERS = 500


@dataclass(frozen=True)
class Sentences:
    trees: TreeBatch
    lines: Offsets
    """The line of the file on which each sentence, or its paragraph, starts."""
    rejects: list[Reject]
    records: Offsets | None = None
    """The lines of the JSON or Parquet records, each of which may have any number of sentences."""


def needs_spacy(format: str, need_trees: bool) -> bool:
    return format not in TREEBANKS and (need_trees or format != "tokens")


def parser_named(name: str) -> "Parser":
    from treelm_core.parsing.spacy_parser import load_parser

    return load_parser(name)


def read_sentences(
    passage: Passage, reading: Reading, parser: Callable[[], "Parser"], need_trees: bool
) -> Sentences:
    """An empty line gives an empty sentence. The `parser` is called only if it is needed."""
    faults: Numbered = []
    record_lines = None
    if passage.format in TREEBANKS:
        reader = read_conllu if passage.format == "conllu" else read_penn
        trees, lines, faults = reader(passage.text)
    elif passage.format in ("tokens", "lines"):
        texts = lines_of(passage.text.encode())
        if passage.format == "tokens":
            trees = TreeBatch.of_lines(texts, reading.wide_spaces)
        else:
            trees = parser().tokenise(texts.tolist())
        lines = np.arange(len(trees))
    else:
        if passage.format == "text":
            pieces = list(paragraphs(passage.text))
        else:
            records, faults = json_texts(passage, reading.text_field)
            record_lines = np.array([line for line, _ in records], np.int64) + passage.first_line
            pieces = [(line, piece) for line, text in records for _, piece in paragraphs(text)]
        trees, origins = parser().parse_prose(piece for _, piece in pieces)
        lines = np.array([line for line, _ in pieces], np.int64)[origins]

    if (too_long := trees.lengths > MAX_TOKENS).any():
        faults += [(line, TOO_LONG) for line in lines[too_long].tolist()]
        trees, lines = trees.take(np.flatnonzero(~too_long)), lines[~too_long]
    if need_trees and not trees.parse:
        raw = texts.take(lines).tolist() if passage.format == "lines" else None
        trees = parser().parse_sentences(trees, raw)
    return Sentences(trees, lines + passage.first_line, _rejects(passage, faults), record_lines)


def _rejects(passage: Passage, faults: Numbered) -> list[Reject]:
    texts = passage.text.split("\n") if faults else []
    return [
        Reject(passage.source, passage.first_line + line, reason, texts[line][:_QUOTED_CHARACTERS])
        for line, reason in sorted(faults)
    ]

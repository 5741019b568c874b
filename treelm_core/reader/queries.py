"""Reads the sentences of a query from a file or from standard input, as they arrive."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from treelm_core.corpus.decoding import text_files_noted
from treelm_core.corpus.formats import TREEBANKS, plain_format
from treelm_core.corpus.passages import Passage, Reading, cut, detect
from treelm_core.parsing.sentences import Sentences, read_sentences
from treelm_core.reader.engine import Engine

log = logging.getLogger("treelm")


def query_passages(path: str, reading: Reading, plain: str) -> Iterator[Passage]:
    for file in text_files_noted(path, reading.encoding):
        format, blocks = detect(file, reading, plain)
        if not reading.format and format != plain:
            log.info(f"Reading {file.name} as {format}.")
        yield from cut(file.name, format, blocks, None)


def read_queries(engine: Engine, path: str, reading: Reading) -> Iterator[Sentences]:
    is_from_treebank = set(engine.corpus.get("formats", ())) & set(TREEBANKS)
    doubtful = is_from_treebank and not reading.format
    for passage in query_passages(path, reading, engine.plain_format):
        if doubtful and passage.format == "tokens" and plain_format(passage.text) != "tokens":
            doubtful = False
            log.warning(
                f"{passage.source} looks like raw text, but is split at white space because the "
                "model was built from a treebank. --format lines tokenises it."
            )
        yield sentences_of(engine, passage, reading)


def sentences_of(engine: Engine, passage: Passage, reading: Reading) -> Sentences:
    reading = replace(reading, wide_spaces=not engine.lexicon.verbatim)
    return read_sentences(passage, reading, engine.parser, engine.needs_trees)

"""Reads the sentences of a query from a file or from standard input, as they arrive."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from treelm_core.corpus.decoding import text_files
from treelm_core.corpus.passages import Passage, Reading, cut, detect
from treelm_core.parsing.sentences import Sentences, read_sentences
from treelm_core.reader.engine import Engine

log = logging.getLogger("treelm")


def query_passages(path: str, reading: Reading, plain_format: str) -> Iterator[Passage]:
    for file in text_files(path, reading.encoding):
        format, blocks = detect(file, reading, plain_format)
        if not reading.format and format != plain_format:
            log.info(f"Reading {file.name} as {format}.")
        yield from cut(file.name, format, blocks, None)
        if file.note:
            log.warning(file.note)


def read_queries(engine: Engine, path: str, reading: Reading) -> Iterator[Sentences]:
    reading = replace(reading, wide_spaces=not engine.lexicon.verbatim)
    for passage in query_passages(path, reading, engine.plain_format):
        yield read_sentences(passage, reading, engine.parser, engine.kind.needs_trees)

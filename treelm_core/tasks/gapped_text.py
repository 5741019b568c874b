"""Sentences that lack a word: lines, perhaps with a blank, or the Billion Word Imputation CSV."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from treelm_core.corpus.decoding import lines_in, text_files_noted
from treelm_core.corpus.spreadsheet import (
    HEADER_WITHIN,
    Header,
    find_header,
    quoted,
    records_of,
    unguarded,
)
from treelm_core.parsing.sentences import TOO_LONG
from treelm_core.reader.engine import Engine
from treelm_core.reader.sentences import batches_of
from treelm_core.tasks.questions import BLANK
from treelm_core.tasks.records import Line
from treelm_core.trees.batch import MAX_TOKENS

CSV_HEADER = 'id,"sentence"'
_ATTACHES_LEFT = re.compile(r"[.,;:?!%)\]}]+|n't|'\w+")
_OPENS = re.compile(r"""[(\[{“‘]$|(?:^| )["']$""")
_SENTENCES_AT_ONCE = 500


@dataclass(frozen=True)
class Gapped:
    id: str | None
    """In the CSV."""
    text: str
    tokens: list[str]
    blank: int | None
    is_raw: bool
    needs_capitals: bool
    """It has some, and the model has none."""

    def completed(self, position: int | None, word: str | None) -> str:
        """The text with the word put in, spaced as its neighbours are."""
        if position is None or word is None:
            return self.text
        if self.blank is not None:
            left, right = BLANK.split(self.text)
        else:
            before = sum(len("".join(token.split())) for token in self.tokens[:position])
            at = [0, *(letter.end() for letter in re.finditer(r"\S", self.text))][before]
            left, right = self.text[:at], self.text[at:]
        if self.needs_capitals and (word == "i" or not re.search(r"\w", left)):
            word = word[0].upper() + word[1:]
        is_opened = _OPENS.search(left) and (self.blank is not None or not right.startswith(" "))
        before_word = "" if self.is_raw and (is_opened or _ATTACHES_LEFT.fullmatch(word)) else " "
        after_word = "" if self.is_raw and not re.match(r"[\w ]", right) and left else " "
        if self.blank is not None and _ATTACHES_LEFT.match(right):
            after_word = " " * (not self.is_raw)
        return f"{left.rstrip()}{before_word}{word}{after_word}{right.lstrip()}".strip()

    def as_csv(self, sentence: str) -> str:
        id = self.id or ""
        return f"{id if id.isalnum() else quoted(id)},{quoted(sentence)}"


_Row = tuple[Line, str | None, str]


def read_gapped(
    engine: Engine, path: str, format: str | None, encoding: str | None, with_blanks: bool = True
) -> Iterator[list[Gapped]]:
    """As they arrive. An empty line is an empty sentence. The CSV is already split into tokens."""
    for file in text_files_noted(path, encoding):
        blocks = file.blocks()
        first = next(blocks, "")
        blocks = itertools.chain([first], blocks)
        top = first.split("\n", HEADER_WITHIN)
        if header := find_header(top, lambda names: {"id", "sentence"} <= set(names)):
            rows = _csv_rows(file.name, blocks, header)
            while some := list(itertools.islice(rows, _SENTENCES_AT_ONCE)):
                yield _tokenised(engine, some, format or "tokens", with_blanks=False)
            continue
        numbers = itertools.count(1)
        for block in blocks:
            rows = (
                (Line(file.name, next(numbers), text), None, text) for text in lines_in([block])
            )
            while some := list(itertools.islice(rows, _SENTENCES_AT_ONCE)):
                yield _tokenised(engine, some, format or engine.plain_format, with_blanks)


def _csv_rows(name: str, blocks: Iterator[str], header: Header) -> Iterator[_Row]:
    for number, record in records_of(name, lines_in(blocks), header):
        line = Line(name, number, record["sentence"])
        if not line.text and not record["id"].isdigit():
            raise line.error('expected an id and a sentence in quotes, as in 1,"The barked ."')
        yield line, unguarded(record["id"]), unguarded(line.text)


def _tokenised(
    engine: Engine, rows: Sequence[_Row], format: str, with_blanks: bool
) -> list[Gapped]:
    texts = [line.sentence(text, "", True) for line, _, text in rows]
    sides = [BLANK.split(text) if with_blanks else [text] for text in texts]
    [(_, trees)] = batches_of(engine, [side for both in sides for side in both], format)
    tokens, result = iter(trees.tokens()), []
    for (line, id, _), text, both in zip(rows, texts, sides, strict=True):
        if len(both) > 2:
            raise line.error(f"the sentence has {len(both) - 1} blanks. Mark one, or none")
        left, *right = itertools.islice(tokens, len(both))
        if len(words := list(itertools.chain(left, *right))) >= MAX_TOKENS:
            raise line.error(f"{TOO_LONG}, once it is filled. Split it")
        blank, is_folded = (
            len(left) if right else None,
            engine.lexicon.lowercase and text != text.lower(),
        )
        result.append(Gapped(id, text, words, blank, format == "lines", is_folded))
    return result

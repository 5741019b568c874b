"""Sentence completion questions and answers, in the four formats of the Microsoft challenge."""

import csv
import io
import itertools
import re
import string
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from treelm_core.corpus.decoding import text_blocks
from treelm_core.errors import TreelmError

_BLANK = re.compile(r"_{3,}")
_MACHINE = re.compile(r"(\d+)([a-zA-Z])\)\s*(.*)")
_MACHINE_EXAMPLE = "1a) The [dog] barked."
_BRACKETED = re.compile(r"\[([^\[\]]*)\]")
_HUMAN_QUESTION = re.compile(r"(\d+)\)\s*(.*)")
_HUMAN_OPTION = re.compile(r"([a-zA-Z])\)\s*(.*)")
_HUMAN_ANSWER = re.compile(r"(\d+)\)\s*\[([a-zA-Z])\](.*)")
_LM = re.compile(r"<s>(.*)</s>")
_LM_OPTIONS = 5
_HEADER_WITHIN = 20

Lines = list[tuple[int, str]]
"""The lines that are not blank, with their numbers."""


@dataclass(frozen=True)
class Option:
    letter: str
    word: str
    sentence: str


@dataclass(frozen=True)
class Question:
    id: str
    line: int
    options: list[Option]


class _File:
    def __init__(self, path: str, encoding: str | None) -> None:
        self.path = path
        self.text = "".join(text_blocks(path, encoding))
        numbered = enumerate(self.text.split("\n"), 1)
        self.lines: Lines = [(n, " ".join(line.split())) for n, line in numbered if line.strip()]
        if not self.lines:
            raise TreelmError(f"{path} is empty. Check the path.")

    def error(self, line: int, cause: str) -> TreelmError:
        return TreelmError(f"{self.path}:{line}: {cause}.")

    def starts_like(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(self.lines[0][1]))

    def matches(
        self, pattern: re.Pattern[str], example: str
    ) -> Iterator[tuple[int, re.Match[str]]]:
        for number, line in self.lines:
            if not (match := pattern.fullmatch(line)):
                raise self.error(number, f"expected a line like {example!r}")
            yield number, match

    def table(self, column: str) -> list[tuple[int, dict[str, str]]]:
        """The rows below the first row that names `column`, with a spreadsheet's habits undone."""
        for (start, line), delimiter in itertools.product(self.lines[:_HEADER_WITHIN], ",;\t|"):
            rows = self._rows(start, delimiter) if column in line.lower() else iter(())
            header = [cell.lower().strip("() ") for cell in next(rows, (0, []))[1]]
            if column in header and len(header) > 1:
                return [self._record(header, *row) for row in rows if any(row[1])]
        raise TreelmError(
            f"{self.path} is in none of the known formats: LM, human, machine, or CSV with a "
            f"column named {column!r}. Check that the questions and answers are not swapped."
        )

    def _rows(self, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        rest = io.StringIO(self.text.split("\n", start - 1)[-1])
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield start + reader.line_num - 1, [" ".join(cell.split()) for cell in cells]
        except csv.Error as error:
            raise self.error(start + reader.line_num - 1, f"{error}. Check its quotes") from None

    def _record(self, header: list[str], line: int, cells: list[str]) -> tuple[int, dict[str, str]]:
        if any(cells[len(header) :]):
            raise self.error(line, "the row has more cells than the header. Put quotes around text")
        return line, dict(itertools.zip_longest(header, cells[: len(header)], fillvalue=""))


def read_questions(path: str, encoding: str | None = None) -> list[Question]:
    file = _File(path, encoding)
    readers = {_LM: _lm_questions, _MACHINE: _machine_questions, _HUMAN_QUESTION: _human_questions}
    reader = next(
        (read for start, read in readers.items() if file.starts_like(start)), _csv_questions
    )
    questions, seen = list(reader(file)), set()
    if not questions:
        raise TreelmError(f"{path} has a header but no questions. Check the file.")
    for question in questions:
        if len({option.letter for option in question.options}) < max(len(question.options), 2):
            raise file.error(
                question.line, "a question needs two or more options, each with its own letter"
            )
        if question.id in seen:
            raise file.error(
                question.line, f"there is already a question {question.id}. Renumber it"
            )
        seen.add(question.id)
    return questions


def _with_blank(
    file: _File, id: str, line: int, text: str, words: list[tuple[str, str]]
) -> Question:
    pieces = _BLANK.split(text)
    if len(pieces) != 2:
        raise file.error(line, f"the question has {len(pieces) - 1} blanks. Mark one, as _____")
    return Question(id, line, [Option(letter, word, word.join(pieces)) for letter, word in words])


def _csv_questions(file: _File) -> Iterator[Question]:
    for number, (line, row) in enumerate(file.table("question"), 1):
        words = [(name, word) for name, word in row.items() if re.fullmatch("[a-z]", name) and word]
        yield _with_blank(file, _id(row.get("id") or str(number)), line, row["question"], words)


def _human_questions(file: _File) -> Iterator[Question]:
    found: list[tuple[str, int, str, list[tuple[str, str]]]] = []
    for number, line in file.lines:
        if question := _HUMAN_QUESTION.fullmatch(line):
            found.append((_id(question[1]), number, question[2], []))
        elif option := _HUMAN_OPTION.fullmatch(line):
            found[-1][3].append((option[1].lower(), option[2]))
        else:
            raise file.error(number, "expected a question like '1) …' or an option like 'a) word'")
    return (_with_blank(file, *question) for question in found)


def _machine_questions(file: _File) -> Iterator[Question]:
    lines = file.matches(_MACHINE, _MACHINE_EXAMPLE)
    for id, group in itertools.groupby(lines, key=lambda line: _id(line[1][1])):
        numbers, options = [], []
        for number, match in group:
            if not (word := _BRACKETED.search(match[3])):
                raise file.error(number, "the option is not marked. Put it in [brackets]")
            numbers.append(number)
            options.append(Option(match[2].lower(), word[1], _BRACKETED.sub(r"\1", match[3], 1)))
        yield Question(id, numbers[0], options)


def _lm_questions(file: _File) -> Iterator[Question]:
    """Nothing marks a question's end in this format: it has five lines that differ in one place."""
    lines = [(number, match[1].split()) for number, match in file.matches(_LM, "<s> … </s>")]
    for start in range(0, len(lines), _LM_OPTIONS):
        numbers, sentences = zip(*lines[start : start + _LM_OPTIONS], strict=True)
        before = _shared_words(sentences)
        after = _shared_words(tuple(words[before:][::-1] for words in sentences))
        options = [words[before : len(words) - after] for words in sentences]
        if len(sentences) < _LM_OPTIONS or max(map(len, options)) > max(3, before + after):
            raise file.error(numbers[0], "expected five sentences that differ in one place")
        yield Question(
            str(start // _LM_OPTIONS + 1),
            numbers[0],
            [
                Option(letter, " ".join(option), " ".join(words))
                for letter, option, words in zip(
                    string.ascii_lowercase, options, sentences, strict=False
                )
            ],
        )


def _shared_words(sentences: tuple[list[str], ...]) -> int:
    columns = zip(*sentences, strict=False)
    return sum(1 for _ in itertools.takewhile(lambda words: len(set(words)) == 1, columns))


def _id(text: str) -> str:
    """A spreadsheet may have turned 7 into 7.0 or 007."""
    return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", text)


def read_answers(path: str, questions: list[Question], encoding: str | None = None) -> list[str]:
    """The letter of each question's right option. Any format goes with any questions."""
    file = _File(path, encoding)
    if file.starts_like(_LM):
        sentences = list(file.matches(_LM, "<s> … </s>"))
        if len(sentences) != len(questions):
            raise TreelmError(
                f"{path} has {len(sentences)} answers for {len(questions)} questions. "
                "Give the answers that belong to these questions."
            )
        pairs = zip(questions, sentences, strict=True)
        rows = [(n, question.id, _Answer("", match[1])) for question, (n, match) in pairs]
    elif file.starts_like(_MACHINE) or file.starts_like(_HUMAN_ANSWER):
        pattern, example = (_MACHINE, _MACHINE_EXAMPLE)
        if not file.starts_like(_MACHINE):
            pattern, example = _HUMAN_ANSWER, "1) [a] dog"
        rows = [(n, m[1], _Answer(m[2].lower(), m[3])) for n, m in file.matches(pattern, example)]
    else:
        table = enumerate(file.table("answer"), 1)
        rows = [(n, row.get("id") or str(i), _Answer.of(row["answer"])) for i, (n, row) in table]

    answers: dict[str, tuple[int, _Answer]] = {}
    for line, id, answer in rows:
        if answers.setdefault(_id(id), (line, answer))[1] != answer:
            raise file.error(line, f"question {id} already has another answer. Remove one")
    return [_right_letter(file, question, answers) for question in questions]


class _Answer(NamedTuple):
    """A letter, the text of a word or sentence, or both."""

    letter: str
    text: str

    @staticmethod
    def of(cell: str) -> "_Answer":
        letter = re.fullmatch(r"\W?([a-z])\W?", cell.lower())
        return _Answer(letter[1], "") if letter else _Answer("", cell or "?")

    def names(self, option: Option) -> bool:
        texts = "", _letters_of(option.word), _letters_of(option.sentence)
        return self.letter in ("", option.letter) and _letters_of(self.text) in texts


def _right_letter(file: _File, question: Question, answers: dict[str, tuple[int, _Answer]]) -> str:
    if question.id not in answers:
        raise TreelmError(
            f"{file.path} has no answer to question {question.id}. "
            "Give the answers that belong to these questions."
        )
    line, answer = answers[question.id]
    for option in filter(answer.names, question.options):
        return option.letter
    raise file.error(
        line, f"the answer is none of the options of question {question.id}. Check both files"
    )


def _letters_of(text: str) -> str:
    return re.sub(r"\W", "", text.lower()) or text.strip()

"""Sentence completion: each option is parsed and scored in its sentence, and the best one wins."""

import logging
import re
from collections.abc import Iterator
from typing import Any

from treelm_core.reader.engine import Engine
from treelm_core.tasks.questions import Option, Question
from treelm_core.tasks.scoring import score_texts

_QUESTIONS_AT_ONCE = 100
log = logging.getLogger("treelm")


def complete(engine: Engine, questions: list[Question], format: str) -> Iterator[dict[str, Any]]:
    """Each question's choice (Gubbins and Vlachos 2013, section 4)."""
    ties = 0
    for start in range(0, len(questions), _QUESTIONS_AT_ONCE):
        chunk = questions[start : start + _QUESTIONS_AT_ONCE]
        sentences = [text_of(option, format) for question in chunk for option in question.options]
        totals = iter(score_texts(engine, sentences, format).log10.tolist())
        for question in chunk:
            log10 = {option.letter: next(totals) for option in question.options}
            best = min(question.options, key=lambda option: (-log10[option.letter], option.letter))
            ties += list(log10.values()).count(log10[best.letter]) > 1
            yield {"id": question.id, "answer": best.letter, "word": best.word, "log10": log10}
    if ties:
        log.warning(f"{ties} question(s) had a tie for the best option; the earliest letter won.")


def text_of(option: Option, format: str) -> str:
    """Split at white space, an option before a full stop would always be an unknown word."""
    if format != "tokens":
        return option.sentence
    return re.sub(rf"(?<!\S){re.escape(option.word)}(?=[.,;:?!])", r"\g<0> ", option.sentence)

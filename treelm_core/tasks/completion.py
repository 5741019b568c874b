"""Sentence completion: each option is parsed and scored in its sentence, and the best one wins."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from treelm_core.reader.engine import Engine
from treelm_core.reader.sentences import batches_of
from treelm_core.tasks.questions import Question

_QUESTIONS_AT_ONCE = 100


def complete(engine: Engine, questions: list[Question], format: str) -> Iterator[dict[str, Any]]:
    """Each question's choice (Gubbins and Vlachos 2013, section 4). A tie goes to the first."""
    for start in range(0, len(questions), _QUESTIONS_AT_ONCE):
        chunk = questions[start : start + _QUESTIONS_AT_ONCE]
        sentences = [option.sentence for question in chunk for option in question.options]
        [(_, trees)] = batches_of(engine, sentences, format)
        totals = iter(engine.score(trees).scores.totals.tolist())
        for question in chunk:
            log10 = [next(totals) for _ in question.options]
            best = question.options[int(np.argmax(log10))]
            yield {"id": question.id, "answer": best.letter, "word": best.word, "log10": log10}

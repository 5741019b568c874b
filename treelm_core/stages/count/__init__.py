"""The count stage: from parsed sentences to one model's counts.

It counts three things in turn, each with the same merge sort: the words, which settles the
vocabulary; the other symbols, which may contain words; and the events, as rows of ids.
The kinds that count fragments of any size have more rounds between those.
"""

from functools import partial

from treelm_core.models.dop import Dop
from treelm_core.models.hindle import Hindle
from treelm_core.models.lexicon import WORDS
from treelm_core.stages.count.growing import growing
from treelm_core.stages.count.job import CountJob
from treelm_core.stages.count.numbering import plan_alphabets, write_alphabets
from treelm_core.stages.count.parts import clear, is_whole, plan_parts, publish, sweep
from treelm_core.stages.count.spilling import (
    extract_events,
    extract_symbols,
    extract_words,
    into_runs,
)
from treelm_core.stages.count.subtrees import estimating
from treelm_core.stages.rounds import Round

__all__ = ["CountJob", "clear", "is_whole", "rounds", "sweep"]


def rounds(job: CountJob) -> list[Round[CountJob]]:
    def numbering(label: str) -> Round[CountJob]:
        plan = partial(plan_alphabets, label)
        return Round(f"number {label}", plan, write_alphabets, (label,), is_budgeted=True)

    result = [*into_runs(job, "words", extract_words), numbering("words")]
    if set(job.kind.reserved) != {WORDS}:
        result += [*into_runs(job, "symbols", extract_symbols), numbering("symbols")]
    if isinstance(kind := job.kind, Hindle):
        result += growing(job)
    result += into_runs(job, "events", extract_events)
    if isinstance(kind, Dop):
        result += estimating(kind)
    return [*result, Round("merge", plan_parts, publish, is_budgeted=True)]

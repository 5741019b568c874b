"""The count stage: from parsed sentences to one model's counts.

It counts three things in turn, each with the same merge sort: the words, which settles the
vocabulary; the other symbols, which may contain words; and the events, as rows of ids.
"""

from collections.abc import Iterator
from functools import partial

from treelm_core.models.lexicon import WORDS
from treelm_core.stages.count import numbering, parts, spilling
from treelm_core.stages.count.job import CountJob
from treelm_core.stages.count.parts import stored_names
from treelm_core.stages.rounds import Round

__all__ = ["CountJob", "rounds", "stored_names"]


def rounds(job: CountJob) -> list[Round[CountJob]]:
    def into_runs(label: str, extract: spilling.Extract) -> Iterator[Round[CountJob]]:
        yield Round(
            f"count {label}", partial(spilling.plan_extraction, label, extract), spilling.keep_runs
        )
        runs = len(job.batches)
        while runs > job.budget.fan_in:
            plan = partial(spilling.plan_premerges, f"{label}-merged-{runs}")
            yield Round(f"shorten the runs of {label}", plan, spilling.keep_longer_runs)
            runs = -(-runs // job.budget.fan_in)

    result: list[Round[CountJob]] = []
    passes: dict[str, spilling.Extract] = {"words": spilling.extract_words}
    if set(job.kind.reserved) != {WORDS}:
        passes["symbols"] = spilling.extract_symbols
    for label, extract in passes.items():
        result += into_runs(label, extract)
        result.append(
            Round(
                f"number {label}",
                partial(numbering.plan_alphabets, label),
                numbering.write_alphabets,
            )
        )
    return [
        *result,
        *into_runs("events", spilling.extract_events),
        Round("merge", parts.plan_parts, parts.publish),
    ]

"""The compile stage: from one model's counts to its tables, a partition at a time."""

from functools import partial

from treelm_core.stages.compile.job import CompileJob, plan
from treelm_core.stages.compile.packing import (
    choose_codes,
    histograms_of_part,
    keep_layouts,
    keep_tables,
    pack_part,
    plan_tables,
)
from treelm_core.stages.compile.surveying import keep_tallies, plan_sums, settle, survey_part
from treelm_core.stages.rounds import Round

__all__ = ["CompileJob", "largest_part", "rounds"]


def largest_part(job: CompileJob) -> int:
    """The cells of the largest partition."""
    stored = job.counts["chains"]
    return max(int(p["rows"]) * len(c.slots) for c in job.kind.chains for p in stored[c.name])


def rounds(job: CompileJob) -> list[Round[CompileJob]]:
    result = [
        Round("survey", partial(plan, survey_part, list(job.kind.chains)), keep_tallies),
        Round("add up", plan_sums, settle, spent=("shares",)),
    ]
    # A chain with a base is estimated from the finished tables of the others.
    for has_base in (False, True):
        if chains := [chain for chain in job.kind.chains if chain.has_base == has_base]:
            what = f" {chains[0].name}" * has_base
            if job.settings.quantise:
                tasks = partial(plan, histograms_of_part, chains)
                result.append(Round(f"quantise{what}", tasks, partial(choose_codes, chains)))
            tasks, tables = partial(plan, pack_part, chains), partial(plan_tables, chains)
            result.append(Round(f"estimate{what}", tasks, partial(keep_layouts, chains)))
            spent = tuple(f"segments/{chain.name}" for chain in chains)
            result.append(Round(f"join{what}", tables, keep_tables, spent))
    return result

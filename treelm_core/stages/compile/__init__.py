"""The compile stage: from one model's counts to its tables, a partition at a time."""

from functools import partial
from typing import Any

from treelm_core.models.kind import Chain
from treelm_core.stages.compile.job import CompileJob, plan
from treelm_core.stages.compile.packing import (
    choose_codes,
    histograms_of_part,
    pack_part,
    write_tables,
)
from treelm_core.stages.compile.surveying import add_up_shares, survey_part
from treelm_core.stages.rounds import Round

__all__ = ["CompileJob", "largest_part", "rounds"]


def largest_part(job: CompileJob) -> int:
    """The cells of the largest partition."""
    stored = job.counts["chains"]
    return max(int(p["rows"]) * len(c.slots) for c in job.kind.chains for p in stored[c.name])


def rounds(job: CompileJob) -> list[Round[CompileJob]]:
    def over(chains: list[Chain], title: str, work: Any, finish: Any) -> Round[CompileJob]:
        return Round(title, partial(plan, work, chains), partial(finish, chains))

    result = [over(list(job.kind.chains), "survey", survey_part, add_up_shares)]
    # A chain with a base is estimated from the finished tables of the others.
    for has_base in (False, True):
        if chains := [chain for chain in job.kind.chains if chain.has_base == has_base]:
            if job.settings.quantise:
                result.append(over(chains, "quantise", histograms_of_part, choose_codes))
            result.append(over(chains, "estimate", pack_part, write_tables))
    return result

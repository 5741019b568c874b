"""Finds what no partition knows alone: the discounts, level 0 and the shared contexts."""

from dataclasses import replace

import numpy as np

from treelm_core.arrays import Counts
from treelm_core.counting.tuples import Key
from treelm_core.estimation.levels import NEVER
from treelm_core.estimation.partitions import (
    Share,
    survey,
    tally,
)
from treelm_core.models.kind import Chain
from treelm_core.stages.compile.job import CompileJob, Part, by_chain, load, save, share_name
from treelm_core.symbols.reserved import UNKNOWN


def survey_part(job: CompileJob, part: Part) -> Counts:
    tallies, shares = survey(job.read(part), part.borders, job.smoothing)
    for context, share in shares.items():
        save(job.work, share_name(part.name, context), *vars(share).values())
    return tallies


def add_up_shares(chains: list[Chain], job: CompileJob, results: list[Counts]) -> CompileJob:
    """Complete the shared contexts, the longest first, and so the tallies and the discounts."""
    for chain, surveyed in by_chain(job, chains, results):
        tallies = np.sum([found for _, found in surveyed], axis=0)
        symbols = job.shape(chain).symbols[-1]
        sources: dict[Key, list[str]] = {}
        for part, _ in surveyed:
            for context in part.borders.shared:
                sources.setdefault(context, []).append(share_name(part.name, context))
        for context in sorted(sources, key=len, reverse=True):
            whole = Share.total((Share(*load(job.work, n)) for n in sources[context]), symbols)
            save(job.work, share_name(chain.name, context), *vars(whole).values())
            tallies[len(context)] += tally(whole.adjusted)
            if context:
                name = share_name(f"{chain.name}-below", context)
                save(job.work, name, *vars(whole.backed_off(job.smoothing)).values())
                sources[context[:-1]].append(name)
        discounts = [job.smoothing.discounts(level) for level in tallies]
        job = replace(job, discounts={**job.discounts, chain.name: discounts})
        # The last context completed was the empty one: level 0.
        unknown = job.lexicon().id_of(chain.outcome.alphabet, UNKNOWN)
        unigrams = job.estimator(chain).unigrams(whole, symbols, unknown)
        if chain.has_base:
            # A lookup that falls this far gets only the backoff weights. The kind adds the base.
            unigrams = np.where(unigrams > 10**NEVER, 1, unigrams)
        save(job.work, f"{chain.name}-unigrams.npz", unigrams)
    return job

"""Finds what no partition knows alone: the discounts, level 0 and the shared contexts."""

from dataclasses import replace
from functools import partial

import numpy as np

from treelm_core.arrays import Counts
from treelm_core.counting.tuples import Key
from treelm_core.estimation.levels import NEVER
from treelm_core.estimation.partitions import Share, survey, tally
from treelm_core.models.kind import Chain
from treelm_core.stages.compile.job import CompileJob, Part, by_chain, share_name
from treelm_core.stages.rounds import Task, load, save
from treelm_core.symbols.reserved import UNKNOWN

_PARTS_ADDED_AT_ONCE = 32


def survey_part(job: CompileJob, part: Part) -> Counts:
    tallies, shares = survey(job.read(part), part.borders, job.smoothing(part.chain))
    for context, share in shares.items():
        save(job.work / "shares", share_name(part.name, context), *vars(share).values())
    return tallies


def keep_tallies(job: CompileJob, results: list[Counts]) -> CompileJob:
    surveyed = by_chain(job, list(job.kind.chains), results)
    tallies = {chain.name: np.sum([t for _, t in parts], axis=0) for chain, parts in surveyed}
    return replace(job, tallies=tallies)


def plan_sums(job: CompileJob) -> list[Task]:
    """A task for each stretch of partitions that shares only level 0 with the others."""
    stretches: list[list[Part]] = []
    for chain in job.kind.chains:
        for part in job.partitioning(chain)[0]:
            if not part.number or (
                not part.borders.before and len(stretches[-1]) >= _PARTS_ADDED_AT_ONCE
            ):
                stretches.append([])
            stretches[-1].append(part)
    return [partial(_add_up, job.for_task(), parts) for parts in stretches]


def _total(job: CompileJob, chain: Chain, names: list[str]) -> Share:
    shares = (Share(*load(job.work / "shares", name)) for name in names)
    return Share.total(shares, job.shape(chain).symbols[-1])


def _add_up(job: CompileJob, parts: list[Part]) -> tuple[str, Counts, str]:
    """Complete the shared contexts, the longest first. Level 0 is only a share of the whole."""
    chain, shares = parts[0].chain, job.work / "shares"
    tallies = np.zeros_like(job.tallies[chain.name])
    sources: dict[Key, list[str]] = {}
    for part in parts:
        for context in part.borders.shared:
            sources.setdefault(context, []).append(share_name(part.name, context))
    for context in sorted(filter(None, sources), key=len, reverse=True):
        whole = _total(job, chain, sources[context])
        save(job.work / "wholes", share_name(chain.name, context), *vars(whole).values())
        tallies[len(context)] += tally(whole.adjusted)
        sources[context[:-1]].append(below := share_name(f"{chain.name}-below", context))
        save(shares, below, *vars(whole.backed_off(job.smoothing(chain))).values())
    save(shares, name := f"{parts[0].name}-onward", *vars(_total(job, chain, sources[()])).values())
    return chain.name, tallies, name


def settle(job: CompileJob, sums: list[tuple[str, Counts, str]]) -> CompileJob:
    """The discounts, and level 0."""
    for chain in job.kind.chains:
        own = [(tallies, name) for summed, tallies, name in sums if summed == chain.name]
        whole = _total(job, chain, [name for _, name in own])
        tallies = job.tallies[chain.name] + np.sum([found for found, _ in own], axis=0)
        tallies[0] += tally(whole.adjusted)
        discounts = [job.smoothing(chain).discounts(level) for level in tallies]
        job = replace(job, discounts={**job.discounts, chain.name: discounts})
        unknown = job.lexicon().id_of(chain.outcome.alphabet, UNKNOWN)
        unseen = slice(1, None) if chain.is_open else unknown
        unigrams = job.estimator(chain).unigrams(whole, job.shape(chain).symbols[-1], unseen)
        if chain.has_base:
            # A lookup that falls this far gets only the backoff weights. The kind adds the base.
            unigrams = np.where(unigrams > 10**NEVER, 1, unigrams)
        save(job.work / "unigrams", chain.name, unigrams)
    return job

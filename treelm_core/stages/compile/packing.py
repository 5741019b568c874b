"""Estimates each partition, packs it as a segment, and joins the segments into tables."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from treelm_core.arrays import Bytes, Floats, Ids
from treelm_core.estimation.levels import Weights
from treelm_core.estimation.partitions import (
    Share,
    logarithm,
)
from treelm_core.models.kind import Chain
from treelm_core.reader.files import publish_model
from treelm_core.stages.compile.job import CompileJob, Part, by_chain, load, share_name
from treelm_core.tables.quantisation import Histogram, Values, codebooks, histograms
from treelm_core.tables.segments import Layout, pack_segment
from treelm_core.tables.table import Table, write_table

_OUTCOMES_AT_ONCE = 50_000


def _lowest(job: CompileJob, chain: Chain, outcomes: Ids) -> Floats:
    """The probabilities below level 1."""
    if not chain.has_base:
        return load(job.work, f"{chain.name}-unigrams.npz")[0][outcomes]
    lexicon = job.lexicon()
    tables = {name: Table.open(job.work.local(t["file"])) for name, t in job.tables.items()}
    names = lexicon.alphabets[chain.outcome.alphabet].names_of
    pieces = np.array_split(outcomes, 1 + len(outcomes) // _OUTCOMES_AT_ONCE)
    return 10 ** np.concatenate([job.kind.base(names(ids), lexicon, tables) for ids in pieces])


def _estimate(job: CompileJob, part: Part) -> list[Weights]:
    wholes = {
        context: Share(*load(job.work, share_name(part.chain.name, context)))
        for context in part.borders.shared[1:]
    }
    lowest = partial(_lowest, job, part.chain)
    return job.estimator(part.chain).levels(job.read(part), part.borders, wholes, lowest)


def _own(part: Part, levels: list[Weights]) -> Iterator[tuple[Values, Values]]:
    """Each level's backoffs and entries, without those that the partition before it has too."""
    is_copy = True
    for number, level in enumerate(levels):
        shared = part.borders.before[number : number + 1]
        is_copy = is_copy and bool(shared) and level.keys[:1].tolist() == list(shared)
        is_copy = is_copy and level.parents[0] == 0
        yield level.backoffs[int(is_copy) :], level.log10[level.offsets[int(is_copy)] :]


def histograms_of_part(job: CompileJob, part: Part) -> list[list[Histogram]]:
    return histograms(_own(part, _estimate(job, part)))


def choose_codes(chains: list[Chain], job: CompileJob, results: list[Any]) -> CompileJob:
    chosen = {
        chain.name: codebooks([found for _, found in parts])
        for chain, parts in by_chain(job, chains, results)
        if chain.context
    }
    return replace(job, codebooks=job.codebooks | chosen)


def pack_part(job: CompileJob, part: Part) -> tuple[list[Layout], list[int]]:
    levels = _estimate(job, part)
    pieces, layouts = pack_segment(levels, job.shape(part.chain))
    with job.work.create(f"{part.name}.segment") as file:
        file.writelines(piece.data for piece in pieces)
    return layouts, [len(entries) for _, entries in _own(part, levels)]


def write_tables(chains: list[Chain], job: CompileJob, results: list[Any]) -> CompileJob:
    def pieces(part: Part) -> Iterator[Bytes]:
        with job.work.open(f"{part.name}.segment") as file:
            while piece := file.read(1 << 23):
                yield np.frombuffer(piece, np.uint8)

    tables = dict(job.tables)
    for chain, packed in by_chain(job, chains, results):
        unigrams = logarithm(load(job.work, f"{chain.name}-unigrams.npz")[0])
        segments = ((pieces(part), layouts) for part, (layouts, _) in packed)
        splitters, unseen = job.partitioning(chain)[1], math.log10(job.smoothing.unseen_backoff)
        with job.work.create(f"{chain.name}.table") as file:
            facts = write_table(file, job.shape(chain), segments, splitters, unigrams, unseen)
        entries = map(sum, zip(*(counts for _, (_, counts) in packed), strict=True))
        discounts = job.discounts[chain.name]
        tables[chain.name] = {
            "file": f"{chain.name}.table",
            **facts,
            "entries": [0 if chain.has_base else len(unigrams) - 1, *entries],
            "discounts": job.estimator(chain).discounts,
            "fell_back": [n for n, d in enumerate(discounts) if d is None and n >= chain.has_base],
        }
    job = replace(job, tables=tables)
    return _publish(job) if len(tables) == len(job.kind.chains) else job


def _publish(job: CompileJob) -> CompileJob:
    for facts in job.counts["alphabets"].values():
        name = facts["file"]
        with job.output.counts(job.name).open(name) as source, job.work.create(name) as copy:
            shutil.copyfileobj(source, copy, 1 << 22)
    fields = {
        "key": job.key,
        "settings": vars(job.settings),
        "corpus": job.counts["corpus"],
        "alphabets": job.counts["alphabets"],
        "tables": {chain.name: job.tables[chain.name] for chain in job.kind.chains},
    }
    publish_model(job.work, job.output.model(job.name), fields)
    return job

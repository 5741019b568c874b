"""Estimates each partition, packs it as a segment, and joins the segments into tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from treelm_core.arrays import Bytes, Floats, Ids
from treelm_core.counting.tuples import Key
from treelm_core.estimation.levels import Weights
from treelm_core.estimation.partitions import (
    Share,
    logarithm,
)
from treelm_core.models.kind import SAMPLES, Chain
from treelm_core.stages.compile.job import CompileJob, Packed, Part, by_chain, share_name
from treelm_core.stages.rounds import Task, load, require_files
from treelm_core.storage.folder import Facts
from treelm_core.storage.manifest import write_manifest
from treelm_core.symbols.strings import Strings
from treelm_core.tables.quantisation import Histogram, Values, codebooks, histograms
from treelm_core.tables.segments import pack_segment
from treelm_core.tables.table import Table, write_table
from treelm_core.trees.batch import TreeBatch

_OUTCOMES_AT_ONCE = 50_000


def _tables(job: CompileJob) -> dict[str, Table]:
    return {name: Table.open(job.folder.mapped(facts)) for name, facts in job.tables.items()}


def _lowest(job: CompileJob, chain: Chain, outcomes: Ids) -> Floats:
    """The probabilities below level 1."""
    if not chain.has_base:
        return load(job.work / "unigrams", chain.name)[0][outcomes]
    lexicon = job.lexicon()
    tables = _tables(job)
    names = lexicon.alphabets[chain.outcome.alphabet].names_of
    pieces = np.array_split(outcomes, 1 + len(outcomes) // _OUTCOMES_AT_ONCE)
    return 10 ** np.concatenate([job.kind.base(names(ids), lexicon, tables) for ids in pieces])


def _estimate(job: CompileJob, part: Part) -> list[Weights]:
    wholes = {
        context: Share(*load(job.work / "wholes", share_name(part.chain.name, context)))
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


def pack_part(job: CompileJob, part: Part) -> Packed:
    levels = _estimate(job, part)
    pieces, layouts = pack_segment(levels, job.shape(part.chain))
    if pieces:
        with (job.work / "segments" / part.chain.name).create(part.name) as file:
            file.writelines(piece.data for piece in pieces)
    return layouts, [len(entries) for _, entries in _own(part, levels)]


def keep_layouts(chains: list[Chain], job: CompileJob, results: list[Packed]) -> CompileJob:
    packed = {chain.name: [p for _, p in parts] for chain, parts in by_chain(job, chains, results)}
    return replace(job, packed=packed)


def plan_tables(chains: list[Chain], job: CompileJob) -> list[Task]:
    light = job.for_task()
    return [
        partial(_join, light, chain, *job.partitioning(chain), job.packed[chain.name])
        for chain in chains
    ]


def _join(
    job: CompileJob, chain: Chain, parts: list[Part], splitters: list[Key], packed: list[Packed]
) -> tuple[str, Facts]:
    def pieces(part: Part) -> Iterator[Bytes]:
        if chain.context:
            with (job.work / "segments" / part.chain.name).open(part.name) as file:
                while piece := file.read(1 << 23):
                    yield np.frombuffer(piece, np.uint8)

    unigrams = logarithm(load(job.work / "unigrams", chain.name)[0])
    segments = ((pieces(part), layouts) for part, (layouts, _) in zip(parts, packed, strict=True))
    shape, unseen = job.shape(chain), math.log10(job.smoothing(chain).unseen_backoff)
    facts = job.folder.store(
        f"{chain.name}.table",
        lambda file: write_table(file, shape, segments, splitters, unigrams, unseen),
    )
    entries = map(sum, zip(*(counts for _, counts in packed), strict=True))
    discounts = job.discounts[chain.name]
    return chain.name, {
        **facts,
        "entries": [0 if chain.has_base else len(unigrams) - 1, *entries],
        "discounts": job.estimator(chain).discounts,
        "fell_back": [n for n, d in enumerate(discounts) if d is None and n >= chain.has_base],
    }


def keep_tables(job: CompileJob, tables: list[tuple[str, Facts]]) -> CompileJob:
    job = replace(job, tables=job.tables | dict(tables), packed={})
    if len(job.tables) == len(job.kind.chains):
        _publish(job)
    return job


def _publish(job: CompileJob) -> None:
    alphabets = {name: f for name, f in job.counts["alphabets"].items() if name != SAMPLES}
    for facts in alphabets.values():
        job.output.counts(job.name).copy(facts["file"], job.folder)
    require_files(job.folder, {facts["file"] for facts in job.tables.values()})
    fields = {
        "key": job.key,
        "settings": vars(job.settings),
        "corpus": job.counts["corpus"],
        "alphabets": alphabets,
        "tables": {chain.name: job.tables[chain.name] for chain in job.kind.chains},
    }
    if learnt := job.counts.get("learnt"):
        fields["learnt"] = learnt
    if job.kind.samples_wanted:
        lexicon = job.lexicon()
        samples = (
            lexicon.alphabets[SAMPLES].names if SAMPLES in lexicon.alphabets else Strings.of([])
        )
        fields["learnt"] = job.kind.learn(TreeBatch.of_lines(samples, False), lexicon, _tables(job))
    job.output.check_claim()
    write_manifest(job.folder, "model", fields)

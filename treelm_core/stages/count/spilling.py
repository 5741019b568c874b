"""The first half of a merge sort: batches of sentences become sorted runs."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from treelm_core.counting.runs import Merge, Run, plan_merges, read_merge, write_run
from treelm_core.counting.tuples import Tuples
from treelm_core.models.lexicon import RecordingLexicon
from treelm_core.stages.count.job import SYMBOL_WIDTH, CountJob, grouped
from treelm_core.stages.parsed import Batch, read_batch
from treelm_core.stages.rounds import Round, Task
from treelm_core.storage.folder import Folder
from treelm_core.symbols.column import Column

T = TypeVar("T")
Extract = Callable[[CountJob, Batch], Iterator[tuple[str, Tuples]]]


def _symbol_tuples(column: Column) -> Tuples:
    counts = column.counts()
    return Tuples.of_symbols(column.values, counts).take(np.flatnonzero(counts))


def extract_words(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    for trees in read_batch(job.output.parsed, batch, words_only=not job.kind.needs_trees):
        for alphabet, column in job.kind.survey(trees).items():
            yield alphabet, _symbol_tuples(column)


def extract_symbols(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    lexicon = RecordingLexicon(**vars(job.lexicon()))
    for trees in read_batch(job.output.parsed, batch):
        job.kind.events(trees, lexicon.words(trees.words), lexicon)
        for alphabet in list(lexicon.seen):
            yield from ((alphabet, _symbol_tuples(column)) for column in lexicon.seen.pop(alphabet))


def extract_events(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    lexicon = job.lexicon()
    for trees in read_batch(job.output.parsed, batch, words_only=not job.kind.needs_trees):
        for chain, events in job.kind.events(trees, lexicon.words(trees.words), lexicon).items():
            yield chain, Tuples(events.rows(), np.ones(len(events.outcome), np.int64))


def into_runs(job: CountJob, label: str, extract: Extract) -> list[Round[CountJob]]:
    """The rounds that leave no more runs than one merge may read."""
    rounds = [Round(f"sort {label}", partial(_plan_extraction, label, extract), _keep_runs)]
    runs = len(job.batches)
    while runs > job.budget.fan_in:
        plan = partial(_plan_premerges, f"{label}-merged-{runs}")
        rounds.append(Round(f"merge runs of {label}", plan, _keep_longer_runs))
        runs = -(-runs // job.budget.fan_in)
    return rounds


def _plan_extraction(label: str, extract: Extract, job: CountJob) -> list[Task]:
    planned = job.batches
    # A merge reads up to two blocks too many from each run, so many runs need small blocks.
    block = job.batch_tokens // (4 * min(len(planned), job.budget.fan_in))
    spill = partial(_spill, job.for_task(), extract, min(max(block, 1), 1 << 14))
    return [partial(spill, f"{label}-{number}", batch) for number, batch in enumerate(planned)]


def _spill(job: CountJob, extract: Extract, block: int, name: str, batch: Batch) -> dict[str, Run]:
    parts: dict[str, list[Tuples]] = {}
    for stream, tuples in extract(job, batch):
        parts.setdefault(stream, []).append(tuples)
    return {
        stream: write_run(
            job.output.work, f"{name}-{stream}", Tuples.merge(parts.pop(stream)), block
        )
        for stream in list(parts)
    }


def _keep_runs(job: CountJob, spills: list[dict[str, Run]]) -> CountJob:
    runs = grouped([item for spill in spills for item in spill.items() if item[1]])
    return replace(job, streams=runs)


def _plan_premerges(label: str, job: CountJob) -> list[Task]:
    """Merge groups of runs into longer ones, so that no merge has to read from all of them."""
    tasks: list[Task] = []
    for stream, runs in job.streams.items():
        for start in range(0, len(runs), job.budget.fan_in):
            group = runs[start : start + job.budget.fan_in]
            rows = job.rows(group, max(group[0][0].firsts.shape[1], SYMBOL_WIDTH))
            block = max(1, rows // (4 * job.budget.fan_in))
            for merge in plan_merges(group, rows):
                name = f"{label}-{len(tasks)}"
                tasks.append(
                    partial(_premerge, job.output.work, merge, rows, block, name, (stream, start))
                )
    return tasks


def _premerge(
    work: Folder, merge: Merge, rows: int, block: int, name: str, run: T
) -> tuple[T, Run]:
    return run, write_run(work, name, read_merge(work, merge, rows), block)


def _keep_longer_runs(job: CountJob, pieces: list[tuple[tuple[str, int], Run]]) -> CountJob:
    runs = [
        (stream, [file for _, piece in group for file in piece])
        for (stream, _), group in itertools.groupby(pieces, key=lambda piece: piece[0])
    ]
    return replace(job, streams=grouped(runs))

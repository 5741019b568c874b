"""The count stage: from parsed sentences to one model's counts.

It counts three things in turn, each with the same merge sort: the words, which settles the
vocabulary; the other symbols, which may contain words; and the events, as rows of ids.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from treelm_core.counting.parquet import write_counts
from treelm_core.counting.runs import Merge, Run, plan_merges, read_blocks, read_merge, write_run
from treelm_core.counting.tuples import Tuples
from treelm_core.models.kind import Chain, Kind
from treelm_core.models.lexicon import WORDS, Lexicon, RecordingLexicon
from treelm_core.models.registry import kind_of
from treelm_core.models.settings import Settings
from treelm_core.reader.files import open_lexicon
from treelm_core.stages.budget import Budget
from treelm_core.stages.output import Output
from treelm_core.stages.parsed import Batch, batches, read_batch
from treelm_core.stages.rounds import Round, Task
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, write_manifest
from treelm_core.symbols.alphabet_file import write_alphabet
from treelm_core.symbols.column import Column
from treelm_core.symbols.reserved import UNKNOWN
from treelm_core.symbols.strings import Strings

Streams = dict[str, list[Run]]
"""The runs of each alphabet or chain that is being counted."""
T = TypeVar("T")

_SYMBOL_WIDTH = 8
"""A symbol with its name takes about as much memory as a row of so many ids."""


@dataclass(frozen=True)
class CountJob:
    output: Output
    name: str
    settings: Settings
    budget: Budget
    parsed: Manifest
    key: str
    alphabets: dict[str, Any] = field(default_factory=dict)
    streams: Streams = field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        return kind_of(self.settings)

    @property
    def folder(self) -> Folder:
        return self.output.counts(self.name)

    @property
    def batch_tokens(self) -> int:
        # A tree model holds all of its chains' events, and the trees, at once.
        width = sum(len(chain.slots) for chain in self.kind.chains)
        return self.budget.rows(
            max(width // 2, self.kind.order, 4), self.parsed["corpus"]["tokens"]
        )

    @property
    def batches(self) -> list[Batch]:
        return batches(self.parsed["shards"], self.batch_tokens)

    def rows(self, runs: list[Run], width: int | None = None) -> int:
        files = [file for run in runs for file in run]
        return self.budget.rows(width or _SYMBOL_WIDTH, sum(file.rows for file in files))

    def lexicon(self) -> Lexicon:
        return open_lexicon(self.folder, self.alphabets, self.kind)

    def for_task(self) -> "CountJob":
        return replace(self, parsed={"corpus": self.parsed["corpus"]}, streams={})


Extract = Callable[[CountJob, Batch], Iterator[tuple[str, Tuples]]]


def _symbol_tuples(column: Column) -> Tuples:
    return Tuples.of_symbols(column.values, column.counts())


def _extract_words(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    for trees in read_batch(job.output.parsed, batch, words_only=not job.kind.needs_trees):
        for alphabet, column in job.kind.survey(trees).items():
            yield alphabet, _symbol_tuples(column)


def _extract_symbols(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    lexicon = RecordingLexicon(**vars(job.lexicon()))
    for trees in read_batch(job.output.parsed, batch):
        job.kind.events(trees, lexicon.words(trees.words), lexicon)
        for alphabet in list(lexicon.seen):
            yield from ((alphabet, _symbol_tuples(column)) for column in lexicon.seen.pop(alphabet))


def _extract_events(job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    lexicon = job.lexicon()
    for trees in read_batch(job.output.parsed, batch, words_only=not job.kind.needs_trees):
        for chain, events in job.kind.events(trees, lexicon.words(trees.words), lexicon).items():
            yield chain, Tuples(events.rows(), np.ones(len(events.outcome), np.int64))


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
    runs = _grouped([item for spill in spills for item in spill.items() if item[1]])
    return replace(job, streams=runs)


def _grouped(pairs: list[tuple[str, T]]) -> dict[str, list[T]]:
    groups: dict[str, list[T]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def _plan_premerges(label: str, job: CountJob) -> list[Task]:
    """Merge groups of runs into longer ones, so that no merge has to read from all of them."""
    tasks: list[Task] = []
    for stream, runs in job.streams.items():
        for start in range(0, len(runs), job.budget.fan_in):
            group = runs[start : start + job.budget.fan_in]
            rows = job.rows(group, max(group[0][0].firsts.shape[1], _SYMBOL_WIDTH))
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
    return replace(job, streams=_grouped(runs))


def _plan_alphabets(label: str, job: CountJob) -> list[Task]:
    return [
        partial(
            _merge_symbols, job.for_task(), alphabet, merge, rows, f"{label}-{alphabet}-part-{n}"
        )
        for alphabet, runs in job.streams.items()
        for rows in [job.rows(runs)]
        for n, merge in enumerate(plan_merges(runs, rows))
    ]


@dataclass(frozen=True)
class _SymbolRange:
    merge: Merge
    run: Run
    stand_ins: Counter[str]


def _merge_symbols(
    job: CountJob, alphabet: str, merge: Merge, rows: int, name: str
) -> tuple[str, _SymbolRange]:
    symbols, kind = read_merge(job.output.work, merge, rows), job.kind
    stand_ins: Counter[str] = Counter()
    if alphabet == WORDS and symbols.names is not None:
        is_rare = kind.is_rare(symbols.names, symbols.counts)
        rare = symbols.names.take(np.flatnonzero(is_rare)).tolist()
        for word, count in zip(rare, symbols.counts[is_rare].tolist(), strict=True):
            stand_ins[kind.stand_in(word)] += count
        symbols = symbols.take(np.flatnonzero(~is_rare))
    run = write_run(job.output.work, name, symbols, 1 << 16)
    return alphabet, _SymbolRange(replace(merge, blocks=[]), run, stand_ins)


def _write_alphabets(job: CountJob, ranges: list[tuple[str, _SymbolRange]]) -> CountJob:
    alphabets = dict(job.alphabets)
    for alphabet, parts in _grouped(ranges).items():
        extras = Counter(dict.fromkeys((UNKNOWN, *job.kind.reserved.get(alphabet, ())), 0))
        for part in parts:
            extras.update(part.stand_ins)
        name = f"{alphabet}.symbols"
        with job.folder.create(name) as file:
            facts = write_alphabet(file, _symbols_in_order(job.output.work, parts, extras))
        alphabets[alphabet] = {"file": name, **facts}
    return replace(job, alphabets=alphabets, streams={})


def _symbols_in_order(
    work: Folder, parts: list[_SymbolRange], extras: Counter[str]
) -> Iterator[tuple[Strings, np.typing.NDArray[np.int64]]]:
    counted = Tuples.of_symbols(Strings.of(extras), np.array(list(extras.values())) + 1)
    added = Tuples.merge([replace(counted, counts=counted.counts - 1)])
    for part in parts:
        stored = [read_blocks(work, file.name, file.offsets, 2) for file in part.run]
        symbols = Tuples.merge([added.between(part.merge.low, part.merge.high), *stored])
        assert symbols.names is not None
        yield symbols.names, symbols.counts


def _plan_parts(job: CountJob) -> list[Task]:
    return [
        partial(_write_part, job.for_task(), chain, merge, rows, number)
        for chain in job.kind.chains
        for rows in [job.rows(job.streams[chain.name], len(chain.slots))]
        for number, merge in enumerate(plan_merges(job.streams[chain.name], rows))
    ]


def _write_part(
    job: CountJob, chain: Chain, merge: Merge, rows: int, number: int
) -> tuple[str, dict[str, Any]] | None:
    tuples = read_merge(job.output.work, merge, rows)
    if not len(tuples):
        return None
    name, alphabets = f"part-{number:05}.parquet", job.lexicon().alphabets
    with (job.folder / chain.name).create(name) as file:
        write_counts(file, tuples, [(slot.name, alphabets[slot.alphabet]) for slot in chain.slots])
    return chain.name, {
        "file": name,
        "rows": len(tuples),
        "events": int(tuples.counts.sum()),
        "first": tuples.rows[0, :-1].tolist(),
        "last": tuples.rows[-1, :-1].tolist(),
    }


def _publish(job: CountJob, parts: list[tuple[str, dict[str, Any]] | None]) -> CountJob:
    fields = {
        "key": job.key,
        "settings": vars(job.settings),
        "corpus": job.parsed["corpus"],
        "alphabets": job.alphabets,
        "chains": _grouped([part for part in parts if part]),
    }
    write_manifest(job.folder, "counts", fields)
    return replace(job, streams={})


def stored_names(counts: Manifest) -> Iterator[str]:
    yield from (facts["file"] for facts in counts["alphabets"].values())
    for chain, parts in counts["chains"].items():
        yield from (f"{chain}/{part['file']}" for part in parts)


def rounds(job: CountJob) -> list[Round[CountJob]]:
    def spilling(label: str, extract: Extract) -> Iterator[Round[CountJob]]:
        yield Round(f"count {label}", partial(_plan_extraction, label, extract), _keep_runs)
        runs = len(job.batches)
        while runs > job.budget.fan_in:
            plan = partial(_plan_premerges, f"{label}-merged-{runs}")
            yield Round(f"shorten the runs of {label}", plan, _keep_longer_runs)
            runs = -(-runs // job.budget.fan_in)

    result = []
    passes: dict[str, Extract] = {"words": _extract_words}
    if set(job.kind.reserved) != {WORDS}:
        passes["symbols"] = _extract_symbols
    for label, extract in passes.items():
        result += spilling(label, extract)
        result.append(Round(f"number {label}", partial(_plan_alphabets, label), _write_alphabets))
    return [*result, *spilling("events", _extract_events), Round("merge", _plan_parts, _publish)]

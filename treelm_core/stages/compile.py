"""The compile stage: from one model's counts to its tables, a partition at a time."""

import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from treelm_core.arrays import Bytes, Counts, Floats, Ids
from treelm_core.counting.parquet import read_counts
from treelm_core.counting.tuples import Key, Tuples
from treelm_core.errors import TreelmError
from treelm_core.estimation.levels import NEVER, Weights
from treelm_core.estimation.partitions import (
    Borders,
    Estimator,
    Share,
    borders_and_splitters,
    logarithm,
    survey,
    tally,
)
from treelm_core.estimation.smoothing import SMOOTHINGS, Smoothing
from treelm_core.models.kind import Chain, Kind
from treelm_core.models.lexicon import Lexicon
from treelm_core.models.registry import kind_of
from treelm_core.models.settings import Settings
from treelm_core.reader.files import Files, open_lexicon, publish_model
from treelm_core.stages.output import Output
from treelm_core.stages.rounds import Round, Task
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, fingerprint
from treelm_core.symbols.reserved import UNKNOWN
from treelm_core.tables.quantisation import Histogram, Values, codebooks, histograms
from treelm_core.tables.segments import Layout, Shape, pack_segment
from treelm_core.tables.table import Table, write_table


@dataclass(frozen=True)
class Part:
    chain: Chain
    number: int
    file: str
    borders: Borders

    @property
    def name(self) -> str:
        return f"{self.chain.name}-{self.number}"


@dataclass(frozen=True)
class CompileJob:
    output: Output
    name: str
    settings: Settings
    counts: Manifest
    key: str
    discounts: dict[str, list[list[float] | None]] = field(default_factory=dict)
    """For each chain and level; None where they fell back."""
    codebooks: dict[str, Values] = field(default_factory=dict)
    tables: Files = field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        return kind_of(self.settings)

    @property
    def smoothing(self) -> Smoothing:
        return SMOOTHINGS[self.settings.smoothing]

    @property
    def work(self) -> Folder:
        return self.output.work

    def lexicon(self) -> Lexicon:
        return open_lexicon(self.output.counts(self.name), self.counts["alphabets"], self.kind)

    def shape(self, chain: Chain) -> Shape:
        sizes = [self.counts["alphabets"][slot.alphabet]["symbols"] for slot in chain.slots]
        return Shape(sizes, self.codebooks.get(chain.name))

    def estimator(self, chain: Chain) -> Estimator:
        fallback = list(self.smoothing.fallback)
        discounts = [fallback if d is None else d for d in self.discounts[chain.name]]
        return Estimator(self.smoothing, discounts, self.settings.thresholds(len(discounts)))

    def partitioning(self, chain: Chain) -> tuple[list[Part], list[Key]]:
        stored = self.counts["chains"][chain.name]
        ends = [(tuple(part["first"]), tuple(part["last"])) for part in stored]
        borders, splitters = borders_and_splitters(ends)
        return [Part(chain, n, p["file"], borders[n]) for n, p in enumerate(stored)], splitters

    def read(self, part: Part) -> Tuples:
        folder, alphabets = (
            self.output.counts(self.name) / part.chain.name,
            self.lexicon().alphabets,
        )
        try:
            with folder.open(part.file) as file:
                return read_counts(
                    file, [(s.name, alphabets[s.alphabet]) for s in part.chain.slots]
                )
        except (pa.ArrowException, OSError, KeyError) as error:
            raise TreelmError(
                f"{folder / part.file} is missing or damaged ({error}). "
                f"Delete {self.output.counts(self.name)}, and build or count again."
            ) from None


def _plan(
    work: Callable[[CompileJob, Part], Any], chains: list[Chain], job: CompileJob
) -> list[Task]:
    light = replace(job, counts={"alphabets": job.counts["alphabets"]})
    return [partial(work, light, part) for chain in chains for part in job.partitioning(chain)[0]]


def _by_chain(
    job: CompileJob, chains: list[Chain], results: list[Any]
) -> Iterator[tuple[Chain, list[tuple[Part, Any]]]]:
    remaining = iter(results)
    for chain in chains:
        yield chain, [(part, next(remaining)) for part in job.partitioning(chain)[0]]


def _save(work: Folder, name: str, *arrays: np.typing.NDArray[Any]) -> None:
    with work.create(name) as file:
        np.savez(file, *arrays)


def _load(work: Folder, name: str) -> list[np.typing.NDArray[Any]]:
    with work.open(name) as file, np.load(file) as arrays:
        return list(arrays.values())


def _share_name(owner: str, context: Key) -> str:
    return f"{owner}-{fingerprint(context)}.npz"


def _survey(job: CompileJob, part: Part) -> Counts:
    tallies, shares = survey(job.read(part), part.borders, job.smoothing)
    for context, share in shares.items():
        _save(job.work, _share_name(part.name, context), *vars(share).values())
    return tallies


def _add_up_shares(chains: list[Chain], job: CompileJob, results: list[Counts]) -> CompileJob:
    """Complete the shared contexts, the longest first, and so the tallies and the discounts."""
    for chain, surveyed in _by_chain(job, chains, results):
        tallies, symbols = sum(found for _, found in surveyed), job.shape(chain).symbols[-1]
        sources: dict[Key, list[str]] = {}
        for part, _ in surveyed:
            for context in part.borders.shared:
                sources.setdefault(context, []).append(_share_name(part.name, context))
        for context in sorted(sources, key=len, reverse=True):
            whole = Share.total((Share(*_load(job.work, n)) for n in sources[context]), symbols)
            _save(job.work, _share_name(chain.name, context), *vars(whole).values())
            tallies[len(context)] += tally(whole.adjusted)
            if context:
                name = _share_name(f"{chain.name}-below", context)
                _save(job.work, name, *vars(whole.backed_off(job.smoothing)).values())
                sources[context[:-1]].append(name)
        discounts = [job.smoothing.discounts(level) for level in tallies]
        job = replace(job, discounts={**job.discounts, chain.name: discounts})
        unknown = job.lexicon().id_of(chain.outcome.alphabet, UNKNOWN)
        unigrams = job.estimator(chain).unigrams(whole, symbols, unknown)
        if chain.has_base:
            unigrams = np.where(unigrams > 10**NEVER, 1, unigrams)
        _save(job.work, f"{chain.name}-unigrams.npz", unigrams)
    return job


def _estimate(job: CompileJob, part: Part) -> list[Weights]:
    def lowest(outcomes: Ids) -> Floats:
        if not chain.has_base:
            return _load(job.work, f"{chain.name}-unigrams.npz")[0][outcomes]
        lexicon = job.lexicon()
        tables = {name: Table.open(job.work.local(t["file"])) for name, t in job.tables.items()}
        names = lexicon.alphabets[chain.outcome.alphabet].names_of
        pieces = np.array_split(outcomes, 1 + len(outcomes) // 50_000)
        return 10 ** np.concatenate([job.kind.base(names(ids), lexicon, tables) for ids in pieces])

    chain = part.chain
    wholes = {
        context: Share(*_load(job.work, _share_name(chain.name, context)))
        for context in part.borders.shared[1:]
    }
    return job.estimator(chain).levels(job.read(part), part.borders, wholes, lowest)


def _own(part: Part, levels: list[Weights]) -> Iterator[tuple[Values, Values]]:
    """Each level's backoffs and entries, without those that the partition before it has too."""
    is_copy = True
    for number, level in enumerate(levels):
        shared = part.borders.before[number : number + 1]
        is_copy = is_copy and bool(shared) and level.keys[:1].tolist() == list(shared)
        is_copy = is_copy and level.parents[0] == 0
        yield level.backoffs[int(is_copy) :], level.log10[level.offsets[int(is_copy)] :]


def _histograms(job: CompileJob, part: Part) -> list[list[Histogram]]:
    return histograms(_own(part, _estimate(job, part)))


def _choose_codes(chains: list[Chain], job: CompileJob, results: list[Any]) -> CompileJob:
    chosen = {
        chain.name: codebooks([found for _, found in parts])
        for chain, parts in _by_chain(job, chains, results)
        if chain.context
    }
    return replace(job, codebooks=job.codebooks | chosen)


def _pack(job: CompileJob, part: Part) -> tuple[list[Layout], list[int]]:
    levels = _estimate(job, part)
    pieces, layouts = pack_segment(levels, job.shape(part.chain))
    with job.work.create(f"{part.name}.segment") as file:
        file.writelines(piece.data for piece in pieces)
    return layouts, [len(entries) for _, entries in _own(part, levels)]


def _write_tables(chains: list[Chain], job: CompileJob, results: list[Any]) -> CompileJob:
    def pieces(part: Part) -> Iterator[Bytes]:
        with job.work.open(f"{part.name}.segment") as file:
            while piece := file.read(1 << 23):
                yield np.frombuffer(piece, np.uint8)

    tables = dict(job.tables)
    for chain, packed in _by_chain(job, chains, results):
        unigrams = logarithm(_load(job.work, f"{chain.name}-unigrams.npz")[0])
        segments = ((pieces(part), layouts) for part, (layouts, _) in packed)
        splitters, unseen = job.partitioning(chain)[1], math.log10(job.smoothing.unseen_backoff)
        with job.work.create(f"{chain.name}.table") as file:
            facts = write_table(file, job.shape(chain), segments, splitters, unigrams, unseen)
        entries = np.sum([counts for _, (_, counts) in packed], axis=0, dtype=np.int64).tolist()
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


def largest_part(job: CompileJob) -> int:
    """The cells of the largest partition."""
    stored = job.counts["chains"]
    return max(int(p["rows"]) * len(c.slots) for c in job.kind.chains for p in stored[c.name])


def rounds(job: CompileJob) -> list[Round[CompileJob]]:
    def over(chains: list[Chain], title: str, work: Any, finish: Any) -> Round[CompileJob]:
        return Round(title, partial(_plan, work, chains), partial(finish, chains))

    result = [over(list(job.kind.chains), "survey", _survey, _add_up_shares)]
    # A chain with a base is estimated from the finished tables of the others.
    for has_base in (False, True):
        if chains := [chain for chain in job.kind.chains if chain.has_base == has_base]:
            if job.settings.quantise:
                result.append(over(chains, "quantise", _histograms, _choose_codes))
            result.append(over(chains, "estimate", _pack, _write_tables))
    return result

"""The state of one model's compilation, and what its rounds pass on through files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from treelm_core.arrays import Counts
from treelm_core.counting.parquet import read_counts
from treelm_core.counting.tuples import Key, Tuples
from treelm_core.estimation.partitions import (
    Borders,
    Estimator,
    borders_and_splitters,
)
from treelm_core.estimation.smoothing import SMOOTHINGS, Smoothing, Unsmoothed
from treelm_core.models.kind import Chain
from treelm_core.models.lexicon import Lexicon
from treelm_core.reader.files import Files, open_lexicon
from treelm_core.stages.rounds import ModelJob, Task
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, fingerprint
from treelm_core.tables.quantisation import Values
from treelm_core.tables.segments import Layout, Shape
from treelm_core.trees.parquet import parquet_file

Packed = tuple[list[Layout], list[int]]
"""Where a segment's levels lie, and how many entries of its own each has."""


@dataclass(frozen=True)
class Part:
    chain: Chain
    number: int
    file: str
    checksum: int
    borders: Borders

    @property
    def name(self) -> str:
        return f"{self.chain.name}-{self.number}"


@dataclass(frozen=True)
class CompileJob(ModelJob):
    counts: Manifest
    tallies: dict[str, Counts] = field(default_factory=dict)
    discounts: dict[str, list[list[float] | None]] = field(default_factory=dict)
    """For each chain and level; None where they fell back."""
    codebooks: dict[str, Values] = field(default_factory=dict)
    packed: dict[str, list[Packed]] = field(default_factory=dict)
    tables: Files = field(default_factory=dict)

    def smoothing(self, chain: Chain) -> Smoothing:
        return Unsmoothed() if chain.holds_counts else SMOOTHINGS[self.settings.smoothing]

    @property
    def folder(self) -> Folder:
        return self.output.model(self.name)

    def for_task(self) -> "CompileJob":
        return replace(self, counts={"alphabets": self.counts["alphabets"]}, packed={})

    def lexicon(self) -> Lexicon:
        return open_lexicon(self.output.counts(self.name), self.counts["alphabets"], self.kind)

    def shape(self, chain: Chain) -> Shape:
        sizes = [self.counts["alphabets"][slot.alphabet]["symbols"] for slot in chain.slots]
        return Shape(sizes, self.codebooks.get(chain.name))

    def estimator(self, chain: Chain) -> Estimator:
        fallback = list(self.smoothing(chain).fallback)
        discounts = [fallback if d is None else d for d in self.discounts[chain.name]]
        settings = replace(self.settings, prune=()) if chain.threshold else self.settings
        return Estimator(self.smoothing(chain), discounts, settings.thresholds(len(discounts)))

    def partitioning(self, chain: Chain) -> tuple[list[Part], list[Key]]:
        stored = self.counts["chains"][chain.name]
        ends = [(tuple(part["first"]), tuple(part["last"])) for part in stored]
        borders, splitters = borders_and_splitters(ends)
        return [
            Part(chain, n, p["file"], p["checksum"], borders[n]) for n, p in enumerate(stored)
        ], splitters

    def read(self, part: Part) -> Tuples:
        folder = self.output.counts(self.name) / part.chain.name
        alphabets = self.lexicon().alphabets
        columns = [(slot.name, alphabets[slot.alphabet]) for slot in part.chain.slots]
        remedy = f"Delete {self.output.counts(self.name)}, and build or count again"
        with parquet_file(folder, part.file, remedy) as file:
            tuples = read_counts(file, columns)
            if tuples.checksum() != part.checksum:
                raise ValueError("its rows are not those that were counted")
        return tuples


def plan(
    work: Callable[[CompileJob, Part], Any], chains: list[Chain], job: CompileJob
) -> list[Task]:
    light = job.for_task()
    return [partial(work, light, part) for chain in chains for part in job.partitioning(chain)[0]]


def by_chain(
    job: CompileJob, chains: list[Chain], results: list[Any]
) -> Iterator[tuple[Chain, list[tuple[Part, Any]]]]:
    remaining = iter(results)
    for chain in chains:
        yield chain, [(part, next(remaining)) for part in job.partitioning(chain)[0]]


def share_name(owner: str, context: Key) -> str:
    return f"{owner}-{fingerprint(context)}"

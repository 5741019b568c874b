"""The state of one model's compilation, and what its rounds pass on through files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treelm_core.counting.parquet import read_counts
from treelm_core.counting.tuples import Key, Tuples
from treelm_core.errors import TreelmError
from treelm_core.estimation.partitions import (
    Borders,
    Estimator,
    borders_and_splitters,
)
from treelm_core.estimation.smoothing import SMOOTHINGS, Smoothing
from treelm_core.models.kind import Chain, Kind
from treelm_core.models.lexicon import Lexicon
from treelm_core.models.registry import kind_of
from treelm_core.models.settings import Settings
from treelm_core.reader.files import Files, open_lexicon
from treelm_core.stages.output import Output
from treelm_core.stages.rounds import Task
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, fingerprint
from treelm_core.tables.quantisation import Values
from treelm_core.tables.segments import Shape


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
        return [
            Part(chain, n, p["file"], p["checksum"], borders[n]) for n, p in enumerate(stored)
        ], splitters

    def read(self, part: Part) -> Tuples:
        folder = self.output.counts(self.name) / part.chain.name
        alphabets = self.lexicon().alphabets
        columns = [(slot.name, alphabets[slot.alphabet]) for slot in part.chain.slots]
        try:
            with folder.open(part.file) as file:
                tuples = read_counts(file, columns)
            if tuples.checksum() != part.checksum:
                raise ValueError("its rows are not those that were counted")
            return tuples
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise TreelmError(
                f"{folder / part.file} is missing or damaged ({error}). "
                f"Delete {self.output.counts(self.name)}, and build or count again."
            ) from None


def plan(
    work: Callable[[CompileJob, Part], Any], chains: list[Chain], job: CompileJob
) -> list[Task]:
    light = replace(job, counts={"alphabets": job.counts["alphabets"]})
    return [partial(work, light, part) for chain in chains for part in job.partitioning(chain)[0]]


def by_chain(
    job: CompileJob, chains: list[Chain], results: list[Any]
) -> Iterator[tuple[Chain, list[tuple[Part, Any]]]]:
    remaining = iter(results)
    for chain in chains:
        yield chain, [(part, next(remaining)) for part in job.partitioning(chain)[0]]


def save(work: Folder, name: str, *arrays: NDArray[Any]) -> None:
    with work.create(name) as file:
        np.savez(file, *arrays)


def load(work: Folder, name: str) -> list[NDArray[Any]]:
    with work.open(name) as file, np.load(file) as arrays:
        return list(arrays.values())


def share_name(owner: str, context: Key) -> str:
    return f"{owner}-{fingerprint(context)}.npz"

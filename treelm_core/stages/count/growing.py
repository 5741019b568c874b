"""Grows Hindle's structures level by level. Only those that recur are stored, and grown further.

A bit for each hash says which those are. A structure that gets through by chance is still too rare
once it has grown, so the counts do not depend on the number of bits.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Ids
from treelm_core.counting.tuples import Tuples
from treelm_core.models.kind import Chain
from treelm_core.models.structures import SIZES, chain_of, structures
from treelm_core.stages.count.job import CountJob
from treelm_core.stages.count.parts import Written, keep_parts, plan_parts
from treelm_core.stages.count.spilling import into_runs
from treelm_core.stages.parsed import Batch, read_batch
from treelm_core.stages.rounds import Round, Task, load, save

_BITS_FOR_A_STRUCTURE = 32
_EVERY_WORD = np.array([255], np.uint8)
_STIR = np.uint64(0x9E3779B97F4A7C15)


def growing(job: CountJob) -> list[Round[CountJob]]:
    rounds = []
    for size in SIZES:
        chain = chain_of(size, job.settings.threshold or 1)
        rounds += into_runs(job, chain.name, partial(_extract, chain))
        plan, keep = partial(_plan_parts, chain), partial(_keep_recurrent, chain)
        rounds.append(Round(f"keep {chain.name}", plan, keep, (chain.name,), is_budgeted=True))
    return rounds


def _hashes(rows: Ids) -> NDArray[np.uint64]:
    state = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        state = (state ^ column) * _STIR
        state ^= state >> np.uint64(32)
    return state


def _places(hashes: NDArray[np.uint64], size: int) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """A byte among so many, and a bit of it."""
    return (hashes >> 3).view(np.int64) % size, np.uint8(1) << (hashes & 7).astype(np.uint8)


def _extract(chain: Chain, job: CountJob, batch: Batch) -> Iterator[tuple[str, Tuples]]:
    lexicon, size = job.lexicon(), len(chain.slots)
    recurrent = _EVERY_WORD if size == SIZES[0] else load(job.work / "recurrent", str(size - 1))[0]
    for trees in read_batch(job.output.parsed, batch) if recurrent.any() else ():
        for rows in structures(trees, lexicon.words(trees.words), lexicon, size):
            byte, bit = _places(_hashes(rows[:, :-1]), len(recurrent))
            rows = rows[recurrent[byte] & bit > 0]
            yield chain.name, Tuples.merge([Tuples(rows, np.ones(len(rows), np.int64))])


def _plan_parts(chain: Chain, job: CountJob) -> list[Task]:
    return plan_parts(job, [chain], partial(_save_hashes, job.for_task(), chain))


def _save_hashes(job: CountJob, chain: Chain, name: str, tuples: Tuples) -> None:
    save(job.work / chain.name / "hashes", name, _hashes(tuples.rows))


def _keep_recurrent(chain: Chain, job: CountJob, written: list[Written]) -> CountJob:
    job = keep_parts(job, written)
    parts = job.parts[chain.name]
    wanted = sum(part["rows"] for part in parts) * _BITS_FOR_A_STRUCTURE // 8
    recurrent = np.zeros(min(wanted, job.budget.spill_bytes // 2) + 1, np.uint8)
    for part in parts:
        [hashes] = load(job.work / chain.name / "hashes", part["file"])
        np.bitwise_or.at(recurrent, *_places(hashes, len(recurrent)))
    save(job.work / "recurrent", str(len(chain.slots)), recurrent)
    return job

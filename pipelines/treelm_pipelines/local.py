"""Runs a build's stages on this machine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from treelm_core.progress import Progress
from treelm_core.stages.journal import Runner, SharedRound
from treelm_pipelines.graph import stage_pipeline
from treelm_pipelines.quiet import quiet_beam
from treelm_pipelines.workers import open_pool, raise_failure

_THREADS_PER_WORKER = 2
"""Beam deals tasks out once. With spare threads, whichever process is free takes the next.

Each thread also sets up every round for itself, which takes some 30 ms."""


@contextmanager
def local_runner(flags: Sequence[str], progress: Progress, workers: int) -> Iterator[Runner]:
    # DirectRunner would download Prism, and FnApiRunner's other modes listen on every interface.
    local = [
        *flags,
        "--runner=FnApiRunner",
        "--direct_running_mode=in_memory",
        f"--direct_num_workers={workers * _THREADS_PER_WORKER}",
    ]
    with quiet_beam(), open_pool(workers, progress) as pool:
        yield partial(_run, local, pool)


def _run(flags: list[str], pool: str, stage: str, rounds: Sequence[SharedRound]) -> None:
    stage_pipeline(flags, rounds, pool).run().wait_until_finish()
    raise_failure(pool)

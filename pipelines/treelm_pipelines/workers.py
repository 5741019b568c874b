"""Where a task runs: in a pool of processes on the local runner, else in Beam's own worker."""

import os
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from treelm_core.errors import WorkerError
from treelm_core.stages.journal import Step
from treelm_core.stages.progress import Progress
from treelm_core.stages.rounds import Task
from treelm_pipelines.failures import recorded

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Fresh pages cost more than the work done in them, so freed memory is kept for the next array.
_REUSED_MEMORY = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
# loky would take a worker that has loaded the parser for one that leaks, and restart it.
_ENVIRONMENT = {**_ONE_THREAD, **_REUSED_MEMORY, "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_SECONDS_TO_SETTLE = 2


class Host:
    """On a cluster, Beam's worker runs the task itself and the runner shows the progress."""

    def plan(self, step: Step) -> list[Task]:
        with recorded(step.job):
            return step.plan()

    def run(self, step: Step, task: Task) -> None:
        with recorded(step.job):
            task()

    def advance(self) -> None:
        pass


class Pool(Host):
    """Beam's local threads share one interpreter, so they hand their tasks to processes."""

    def __init__(self, size: int, progress: Progress) -> None:
        import loky

        self.progress = progress
        self.failure: BaseException | None = None
        self._executor = loky.ProcessPoolExecutor(
            size, initializer=_follow_driver, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        self._futures: deque[Future[None]] = deque(maxlen=size)
        self._free = threading.Semaphore(size)

    def plan(self, step: Step) -> list[Task]:
        try:
            tasks = step.plan()
        except Exception as error:
            self.fail(error)
            raise
        self.progress.begin(step.round.title, len(tasks))
        return tasks

    def run(self, step: Step, task: Task) -> None:
        from loky.process_executor import BrokenProcessPool

        # Nothing waits in the pool's own queue, so a failure stops the work that is left.
        with self._free:
            try:
                if not self.failure:
                    self._futures.append(future := self._executor.submit(task))
                    future.result()
                    return
            except BrokenProcessPool:
                self.fail(
                    WorkerError(
                        "a worker process died, perhaps for lack of memory. Lower --memory or "
                        "--workers and run the same command again: finished work is kept."
                    )
                )
            except Exception as error:
                self.fail(error)
        raise RuntimeError("the build has failed")

    def advance(self) -> None:
        self.progress.advance()

    def fail(self, error: BaseException) -> None:
        self.failure = self.failure or error

    def _is_busy(self) -> bool:
        return not all(future.running() or future.done() for future in list(self._futures))

    def close(self) -> None:
        self.fail(RuntimeError("the pool is closed"))
        # loky's own thread crashes, with a traceback, if a task is still on its way to a worker.
        deadline = time.monotonic() + _SECONDS_TO_SETTLE
        while self._is_busy() and time.monotonic() < deadline:
            time.sleep(0.01)
        self._executor.shutdown(kill_workers=True)


_pools: dict[str, Pool] = {}


def host(key: str | None) -> Host:
    return _pools[key] if key else Host()


@contextmanager
def open_pool(size: int, progress: Progress) -> Iterator[str]:
    """A pool for the duration of the block, under a key that can travel in a Beam graph."""
    key = uuid.uuid4().hex
    pool = _pools[key] = Pool(size, progress)
    try:
        yield key
    finally:
        pool.close()
        del _pools[key]


@contextmanager
def own_errors(key: str) -> Iterator[None]:
    """Raise what a task raised, which Beam wraps beyond recognition."""
    try:
        yield
    except Exception:
        if failure := _pools[key].failure:
            raise failure from failure.__cause__
        raise


def _follow_driver(driver: int) -> None:
    """Leave Ctrl-C to the driver, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

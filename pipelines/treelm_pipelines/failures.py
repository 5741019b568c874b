"""Brings the cause of a cluster job's failure back to the driver, which sees only a trace."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from treelm_core.errors import TreelmError, WorkerError
from treelm_core.stages.rounds import Job
from treelm_core.storage.manifest import fingerprint


def _failure(job: Job) -> str:
    """The job of an earlier build may still be failing in the same folder."""
    return f"failure-{fingerprint(job.output.owner)}"


@contextmanager
def recorded(job: Job) -> Iterator[None]:
    """On a worker."""
    try:
        yield
    except (TreelmError, FileNotFoundError) as error:
        cause = (
            {"input": str(error)} if isinstance(error, TreelmError) else {"lost": error.filename}
        )
        with suppress(OSError):
            job.work.write(_failure(job), json.dumps(cause).encode())
        raise


@contextmanager
def explained(title: str, job: Job) -> Iterator[None]:
    """In the driver."""
    try:
        yield
    except Exception as error:
        cause = json.loads(job.work.read(_failure(job))) if job.work.has(_failure(job)) else {}
        if "input" in cause:
            raise TreelmError(cause["input"]) from None
        if "lost" in cause:
            raise FileNotFoundError(errno.ENOENT, "No such file", cause["lost"]) from None
        last_line = (str(error).strip() or type(error).__name__).splitlines()[-1].strip()
        raise WorkerError(
            f"the job {title!r} failed on the cluster: {last_line.rstrip('.')}. The runner's logs "
            "have more. Run the same command again: finished work is kept."
        ) from error

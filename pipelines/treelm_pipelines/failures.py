"""Brings the cause of a cluster job's failure back to the driver, which sees only a trace."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from treelm_core.errors import TreelmError, WorkerError
from treelm_core.storage.folder import Folder

_FAILURE = "failure"


@contextmanager
def recorded(work: Folder) -> Iterator[None]:
    """On a worker."""
    try:
        yield
    except (TreelmError, FileNotFoundError) as error:
        cause = (
            {"input": str(error)} if isinstance(error, TreelmError) else {"lost": error.filename}
        )
        with suppress(OSError):
            work.write(_FAILURE, json.dumps(cause).encode())
        raise


@contextmanager
def explained(title: str, work: Folder) -> Iterator[None]:
    """In the driver."""
    work.remove(_FAILURE)
    try:
        yield
    except Exception as error:
        cause = json.loads(work.read(_FAILURE)) if work.has(_FAILURE) else {}
        if "input" in cause:
            raise TreelmError(cause["input"]) from None
        if "lost" in cause:
            raise FileNotFoundError(errno.ENOENT, "No such file", cause["lost"]) from None
        last_line = (str(error).strip() or type(error).__name__).splitlines()[-1].strip()
        raise WorkerError(
            f"the job {title!r} failed on the cluster: {last_line.rstrip('.')}. The runner's logs "
            "have more. Run the same command again: finished work is kept."
        ) from error

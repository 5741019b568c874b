"""The files that commands write where a user says."""

import gzip
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from treelm_core.errors import TreelmError
from treelm_core.storage.folder import Folder


@contextmanager
def created(path: Path) -> Iterator[Any]:
    """It appears whole or not at all, gzipped if it ends in `.gz`. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    if path.is_dir():
        raise TreelmError(f"{path} is a folder. Name a file.")
    is_stream = path.exists() and not path.is_file()
    target = path if is_stream else path.resolve()
    with ExitStack() as stack:
        file: Any = stack.enter_context(
            path.open("wb") if is_stream else Folder(str(target.parent)).create(target.name)
        )
        if path.suffix == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        yield file

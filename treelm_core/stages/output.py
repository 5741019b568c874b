"""The layout of a build's output folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from treelm_core.errors import TreelmError
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import MANIFEST


@dataclass(frozen=True)
class Output:
    root: Folder

    @property
    def parsed(self) -> Folder:
        return self.root / "parsed"

    def counts(self, name: str) -> Folder:
        return self.root / "counts" / name

    def counted(self) -> list[str]:
        return [name for name in (self.root / "counts").names() if self.counts(name).has(MANIFEST)]

    def model(self, name: str) -> Folder:
        return self.root / "models" / name

    @property
    def work(self) -> Folder:
        """What one stage passes from round to round. Nothing here outlives a finished stage."""
        return self.root / ".work"

    def clear_work(self) -> None:
        self.root.remove(".work")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other builds out. The lock ends with its process, however that ends."""
        try:
            os.makedirs(self.root.path, exist_ok=True)
            lock = self.root.local(".lock").open("wb")
        except OSError as error:
            raise TreelmError(
                f"cannot write to the folder {self.root}: {error.strerror}. Choose another with -o."
            ) from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise TreelmError(
                    f"another build is writing to {self.root}. "
                    "Wait for it, or choose another folder."
                ) from None
            yield

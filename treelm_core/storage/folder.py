"""The one way in which stages touch stored files."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Self


@dataclass(frozen=True)
class Folder:
    """A folder whose files appear whole or not at all."""

    path: str

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self.path

    def local(self, name: str) -> Path:
        """A path at which the file can be memory-mapped."""
        return Path(self.path, name)

    def open(self, name: str) -> BinaryIO:
        return self.local(name).open("rb")

    def read(self, name: str) -> bytes:
        with self.open(name) as file:
            return file.read()

    @contextmanager
    def create(self, name: str) -> Iterator[BinaryIO]:
        """Write under a name of this attempt's own, so that attempts may overlap or die."""
        target = Path(self.path, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        attempt = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with attempt.open("wb") as file:
                yield file
            attempt.replace(target)
        finally:
            attempt.unlink(missing_ok=True)

    def write(self, name: str, content: bytes) -> None:
        with self.create(name) as file:
            file.write(content)

    def has(self, name: str) -> bool:
        return Path(self.path, name).exists()

    def names(self) -> list[str]:
        return sorted(os.listdir(self.path)) if os.path.isdir(self.path) else []

    def move(self, name: str, target: "Folder", new_name: str) -> None:
        os.makedirs(target.path, exist_ok=True)
        shutil.move(Path(self.path, name), Path(target.path, new_name))

    def remove(self, name: str) -> None:
        """Remove a file or a whole subfolder, if it is there."""
        path = Path(self.path, name)
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

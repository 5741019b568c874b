"""The container of every binary file in a model: aligned arrays, then a JSON footer."""

import hashlib
import json
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from treelm_core.arrays import Bytes
from treelm_core.errors import TreelmError

_MAGIC = b"treelm\x00\x01"
_ALIGNMENT = 64
_HUGE_PAGE = 1 << 21
_TAIL = 8 + len(_MAGIC)


def damaged(path: object) -> TreelmError:
    return TreelmError(f"{path} is cut short or damaged. Copy it again, or rebuild it.")


class ArrayWriter:
    """Streams named arrays into a file. An array may arrive in several consecutive pieces."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._sections: dict[str, list[int]] = {}
        self._digest = hashlib.sha256()
        self._waiting = bytearray()
        self.size = 0
        self._put(_MAGIC)

    def append(self, name: str, array: NDArray[Any]) -> int:
        """Add a piece to an array, and say at which byte of the array it starts."""
        if name not in self._sections:
            self._put(bytes(-self.size % _ALIGNMENT))
            self._sections[name] = [self.size, 0]
        section = self._sections[name]
        assert sum(section) == self.size, "an array's pieces must be consecutive"
        self._put(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        section[1] += array.nbytes
        return section[1] - array.nbytes

    def finish(self, **facts: object) -> dict[str, Any]:
        """Write the footer, and describe the file for a manifest."""
        footer = json.dumps({"arrays": self._sections, **facts}).encode()
        self._put(footer + len(footer).to_bytes(8, "little") + _MAGIC)
        self._file.write(self._waiting)
        return {"bytes": self.size, "sha256": self._digest.hexdigest()}

    def _put(self, data: bytes | memoryview) -> None:
        # Linux caches whole, aligned writes in huge pages, which spares lookups TLB misses.
        self._waiting += data
        if whole := len(self._waiting) // _HUGE_PAGE * _HUGE_PAGE:
            self._file.write(memoryview(self._waiting)[:whole])
            self._waiting = self._waiting[whole:]
        self._digest.update(data)
        self.size += len(data)


class ArrayFile:
    """A memory-mapped file of arrays. Opening it reads the footer and nothing else."""

    def __init__(self, content: Bytes, footer: dict[str, Any]) -> None:
        self._content = content
        self.facts = footer

    def array(self, name: str, dtype: type[np.generic]) -> NDArray[Any]:
        start, size = self.facts["arrays"][name]
        if not 0 <= start <= start + size <= len(self._content) or start % _ALIGNMENT:
            raise ValueError(f"array {name} lies outside the file")
        return self._content[start : start + size].view(dtype)


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    """Map a file. Whatever the block finds wrong with its arrays is reported as damage."""
    try:
        with path.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if mapped[: len(_MAGIC)] != _MAGIC or mapped[-len(_MAGIC) :] != _MAGIC:
            raise ValueError("no magic number")
        footer_size = int.from_bytes(mapped[-_TAIL : -len(_MAGIC)], "little")
        if footer_size > min(len(mapped), 1 << 20):
            raise ValueError("no footer")
        footer = json.loads(mapped[-_TAIL - footer_size : -_TAIL])
        yield ArrayFile(np.frombuffer(mapped, np.uint8), footer)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise damaged(path) from error

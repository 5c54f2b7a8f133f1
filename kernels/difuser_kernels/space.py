"""Room for large arrays: memory while a budget lasts, and then files in a scratch folder.

The files have no name, so they vanish with the process, however it ends.
"""

import tempfile
import threading
import weakref
from typing import IO

import numpy as np

from difuser_kernels import pages


class Space:
    """A budget of memory, which threads share, and a folder for what exceeds it."""

    def __init__(self, memory: int, folder: str | None = None) -> None:
        self.memory, self.folder = memory, folder or tempfile.gettempdir()
        self._lock = threading.RLock()

    def claim(self, size: int) -> bool:
        """Take so many bytes off the budget, if it has them."""
        with self._lock:
            fits = size <= self.memory
            self.memory -= size * fits
            return fits

    def release(self, size: int) -> None:
        with self._lock:
            self.memory += size

    def file(self) -> IO[bytes]:
        return tempfile.TemporaryFile(dir=self.folder, prefix="difuser-")


class Column:
    """An array that is written once, from its start. It has at most `most` elements."""

    def __init__(self, space: Space, dtype: type, most: int) -> None:
        self._dtype, self._length = np.dtype(dtype), 0
        self._file: IO[bytes] | None = None
        if space.claim(size := most * self._dtype.itemsize):
            self._array = pages.zeros(most, dtype)
            owner = self._array if self._array.base is None else self._array.base
            weakref.finalize(owner, space.release, size)
        else:
            self._file = space.file()
            weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._length

    def append(self, part: np.ndarray) -> None:
        if self._file:
            self._file.write(np.ascontiguousarray(part, self._dtype).data)
        else:
            self._array[self._length : self._length + len(part)] = part
        self._length += len(part)

    def finish(self) -> np.ndarray:
        """The whole array. If it is in a file, it is mapped."""
        if not self._file:
            return self._array[: self._length]
        if not self._length:
            return np.empty(0, self._dtype)
        self._file.flush()
        return pages.mapped(self._file).view(self._dtype)

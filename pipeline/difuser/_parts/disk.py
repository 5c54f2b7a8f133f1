"""Keep arrays in a folder that the client and all the workers share, if there is one.

A task that has such a disk writes its arrays there and returns `Stored` references to them, which
outlive any worker. Without one it returns the arrays, which Dask then holds and moves.
"""

import os
import shutil
import socket
import tempfile
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from difuser._clean.scratch import explaining_writes, open_space
from difuser._errors import ResourceError
from difuser._labels import printable
from difuser_kernels import pages

_LOCK = "lock"


@dataclass(frozen=True)
class Stored:
    """An array in a file. A slice of its rows is another."""

    path: str
    position: int
    row: np.dtype  # which has a shape, if the array has two dimensions
    rows: int
    stamp: tuple[int, int] | None = None  # the size and the time of a file that is not ours

    @classmethod
    def behind(cls, view: np.ndarray, path: str) -> "Stored":
        """The place of a flat array that is part of a mapped file."""
        whole = view.base if isinstance(view.base, np.ndarray) else view
        position = view.ctypes.data - whole.ctypes.data
        return cls(path, position, view.dtype, len(view), _stamp(os.stat(path)))

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: slice) -> "Stored":
        start, stop, _ = rows.indices(self.rows)
        return replace(self, position=self.position + start * self.row.itemsize, rows=stop - start)

    @property
    def end(self) -> int:
        return self.position + self.rows * self.row.itemsize

    def read(self) -> np.ndarray:
        with self._open() as file:
            return np.fromfile(file, self.row, self.rows, offset=self.position)

    def map(self) -> np.ndarray:
        if not self.rows:
            return np.empty(0, self.row)
        with self._open() as file:
            return np.frombuffer(pages.mapped(file), self.row, self.rows, self.position)

    def write(self, array: np.ndarray) -> "Stored":
        """Fill the first rows, and return those. Other tasks may be writing beside them."""
        import fcntl

        filled = self[: len(array)]
        with (
            explaining_writes(os.path.dirname(self.path)),
            open(os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file,
        ):
            if len(array):  # Without a lock, a network file system may write back whole pages.
                fcntl.lockf(file, fcntl.LOCK_EX, filled.end - self.position, self.position)
            file.seek(self.position)
            file.write(np.ascontiguousarray(array, self.row.base).data)
        return filled

    def remove_file(self) -> None:
        os.remove(self.path)

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with suppress(FileNotFoundError), open(self.path, "rb") as file:
            about = os.fstat(file.fileno())
            if about.st_size >= self.end * bool(self.rows) and self.stamp in (None, _stamp(about)):
                yield file
                return
        raise changed(printable(self.path))


@dataclass(frozen=True)
class Disk:
    """A shared folder, or none."""

    folder: str | None = None

    def __bool__(self) -> bool:
        return self.folder is not None

    def inner(self) -> "Disk":
        """A new folder in this one, for files that will be removed together."""
        if self.folder is None:
            return self
        with explaining_writes(self.folder):
            return Disk(tempfile.mkdtemp(dir=self.folder))

    def put(self, array: np.ndarray) -> np.ndarray | Stored:
        """Keep an array in a file of its own."""
        if self.folder is None:
            return array
        return self._new((array.dtype, array.shape[1:]), len(array)).write(array)

    def reserve(
        self, row: Any, lengths: Sequence[int], is_needed: bool = True
    ) -> list[Stored | None]:
        """Places for arrays of these lengths, one after another in a new file."""
        if self.folder is None or not is_needed:
            return [None] * len(lengths)
        whole = self._new(row, sum(lengths))
        with explaining_writes(self.folder), open(whole.path, "w+b") as file:
            if file.truncate(whole.end) > pages.HUGE_PAGE:
                # A page that two tasks share would be made of small pages, which slow random reads.
                ends = np.cumsum(lengths[:-1], dtype=np.int64) * whole.row.itemsize
                pages.mapped(file)[ends[ends < whole.end]].any()
        return [whole[start:stop] for start, stop in pairwise(accumulate(lengths, initial=0))]

    def _new(self, row: Any, rows: int) -> Stored:
        return Stored(os.path.join(self.folder or "", uuid.uuid4().hex), 0, np.dtype(row), rows)

    def is_writable(self) -> bool:
        """Whether this process sees the client's folder, and may write to it."""
        return self.folder is not None and os.access(Path(self.folder, _LOCK), os.W_OK)

    def has_room(self, size: int) -> bool:
        return self.folder is not None and shutil.disk_usage(self.folder).free >= size

    def remove(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)

    def discard(self) -> None:
        """Remove it without waiting, as freeing large files takes a while."""
        if self.folder is not None:
            threading.Thread(target=self.remove, name="difuser-discard").start()

    def remove_if_abandoned(self) -> None:
        """Remove a client's folder if the client, on this host, has been killed."""
        if self.folder is not None and Path(self.folder).name.startswith(_prefix()):
            import fcntl

            with suppress(OSError), open(Path(self.folder, _LOCK), "r+b") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.remove()


def write(array: np.ndarray, place: Stored | None) -> np.ndarray | Stored:
    return array if place is None else place.write(array)


def read(array: np.ndarray | Stored) -> np.ndarray:
    return array.read() if isinstance(array, Stored) else array


def are_adjacent(arrays: Sequence[Any]) -> bool:
    """Whether these are stored, and one array between them."""
    return all(isinstance(each, Stored) for each in arrays) and all(
        (first.path, first.end) == (second.path, second.position)
        for first, second in pairwise(arrays)
    )


def join(arrays: Sequence[Any]) -> np.ndarray:
    """One array of all these, which is not to be changed. It is mapped if it can be."""
    if are_adjacent(arrays):
        return replace(arrays[0], rows=sum(map(len, arrays))).map()
    if len(arrays := [read(each) for each in arrays]) == 1:
        return arrays[0]
    whole = pages.zeros(sum(each.size for each in arrays), arrays[0].dtype)
    return np.concatenate(arrays, out=whole.reshape(-1, *arrays[0].shape[1:]))


def changed(name: str) -> ResourceError:
    return ResourceError(f"{name} has changed or gone since it was loaded.\nLoad it again.")


@contextmanager
def open_disk(scratch: str | os.PathLike | None) -> Iterator[Disk]:
    """A new folder, which the client holds a lock on. If it cannot have one, there is no disk."""
    disk, lock = Disk(), None
    try:
        with suppress(ImportError, OSError):
            import fcntl

            parent = os.path.abspath(open_space(scratch).folder)
            for other in Path(parent).glob(f"{_prefix()}*"):
                Disk(str(other)).remove_if_abandoned()
            disk = Disk(folder := tempfile.mkdtemp(prefix=_prefix(), dir=parent))
            lock = open(Path(folder, "new"), "wb")  # noqa: SIM115
            fcntl.flock(lock, fcntl.LOCK_EX)
            os.rename(lock.name, Path(folder, _LOCK))  # Only now may others try the lock.
        yield disk if disk.is_writable() else Disk()
    finally:
        if lock:
            lock.close()
        for thread in threading.enumerate():
            if thread.name == "difuser-discard":
                thread.join()
        disk.remove()


def _prefix() -> str:
    """Some network file systems show a lock only to the host that took it."""
    return f"difuser-{socket.gethostname()}."


def _stamp(about: os.stat_result) -> tuple[int, int]:
    return about.st_size, about.st_mtime_ns

"""A file at a URL, read by byte ranges or else from a copy in a nameless scratch file."""

import os
import secrets
import threading
import weakref
from dataclasses import dataclass, field, fields, replace
from types import ModuleType
from typing import IO, Any

from difuser._clean.scratch import explaining_writes, open_space, require_disk
from difuser._read.remote.stream import RangeStream
from difuser._storage import stores, web
from difuser._storage.failures import changed
from difuser._storage.location import Entry, Location

MAGIC_BYTES = 10


class _Copy:
    """A file's bytes on the local disk, once they have been fetched."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.file: IO[bytes] | None = None


# Pieces that were unpickled one by one share a copy, which lasts while any of them does.
_copies: "weakref.WeakValueDictionary[str, _Copy]" = weakref.WeakValueDictionary()
_copies_lock = threading.Lock()


@dataclass(frozen=True)
class RemoteFile:
    """What was learnt when the file was found, so that a piece need fetch only its own bytes."""

    location: Location
    size: int
    has_ranges: bool
    magic: bytes = field(repr=False)  # the first bytes, which show the packing
    scratch: str | os.PathLike | None = field(repr=False)
    token: str = field(repr=False)  # new for each load, so that none reads an earlier one's copy
    _copy: _Copy = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        with _copies_lock:
            object.__setattr__(self, "_copy", _copies.setdefault(self.token, _Copy()))

    @classmethod
    def of(cls, entry: Entry, scratch: str | os.PathLike | None) -> "RemoteFile":
        if entry.size is None and entry.location.is_web:  # An index page gives no sizes.
            entry = web.describe(entry.location)
        token = secrets.token_hex(8)
        first = cls(entry.location, entry.size or 0, entry.has_ranges, b"", scratch, token)
        size = first.size if entry.has_ranges else first.download().tell()
        return replace(first, size=size, magic=first.fetch(0, min(MAGIC_BYTES, size)))

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFile, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def current_size(self) -> int:
        """The size that the store gives now. If it gives none, the one that was found."""
        size = driver_of(self.location).describe(self.location).size
        return self.size if size is None else size

    def stream(self, until: int | None) -> RangeStream:
        return RangeStream(self.fetch, self.size, until)

    def fetch(self, start: int, stop: int) -> bytes:
        """Exactly these bytes."""
        if start == stop:
            return b""
        if self.has_ranges and self._copy.file is None:
            data = driver_of(self.location).fetch(self.location, start, stop)
        else:
            file = self.download()
            with self._copy.lock:
                file.seek(start)
                data = file.read(stop - start)
        if len(data) != stop - start:
            raise changed(self.location)
        return data

    def download(self) -> IO[bytes]:
        """The local copy, which is made at the first call and serves every later read."""
        with self._copy.lock:
            if self._copy.file is None:
                self._copy.file = self._downloaded()
                weakref.finalize(self._copy, self._copy.file.close)
            return self._copy.file

    def _downloaded(self) -> IO[bytes]:
        # A worker's machine need not have the client's scratch folder.
        is_there = self.scratch and os.path.isdir(os.path.expanduser(self.scratch))
        space = open_space(self.scratch if is_there else None)
        require_disk(self.size, space.folder, f"Fetching {self.location.name}")
        with explaining_writes(space.folder):
            file = space.file()
            try:
                file.writelines(driver_of(self.location).chunks(self.location))
                file.flush()
                if self.size and file.tell() != self.size:
                    raise changed(self.location)
            except BaseException:
                file.close()
                raise
        return file


def driver_of(location: Location) -> ModuleType:
    return web if location.is_web else stores

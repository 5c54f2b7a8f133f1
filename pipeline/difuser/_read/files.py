"""Find files and open them, whatever they are packed in."""

import glob
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar, cast
from urllib.parse import unquote

import pyarrow as pa

from difuser._clean.threads import on_threads
from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.bundles import data_names, is_tar, only_member, read_tar
from difuser._read.limits import check_bytes
from difuser._read.remote.file import MAGIC_BYTES, RemoteFile
from difuser._read.remote.finding import REQUESTS_AT_ONCE, find_remote
from difuser._storage.location import Location, locate
from difuser._storage.urls import local_path, shown

T = TypeVar("T")

_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip")
_LFS_POINTER = re.compile(rb"(\xef\xbb\xbf)?version https://\S++\s++(ext-.*\n)*+oid sha256:")
_READ_BYTES = 1 << 22

MAPPED_FACTS = "difuser.json"


@dataclass(frozen=True)
class File:
    """A file on disk or at a URL, or the bytes of something that can be read only once."""

    name: str  # as messages show it
    path: str = ""  # the absolute path, if it is on a local disk
    data: bytes | None = field(default=None, repr=False, hash=False)
    remote: RemoteFile | None = None

    @property
    def is_local(self) -> bool:
        """Whether it is on a local disk, where it can be mapped."""
        return self.data is None and self.remote is None

    @property
    def full_path(self) -> str:
        """The path or the URL, with all the folders above the file and no secret."""
        if self.remote is None:
            return self.path
        location = self.remote.location
        return unquote(str(location)) if location.is_web else str(location)

    def size(self) -> int:
        """The bytes as they are stored, asked afresh. It raises if they cannot be reached."""
        if self.remote is not None:
            return self.remote.current_size()
        with self.raw() as raw:
            return raw.seek(0, os.SEEK_END)

    def raw(self, until: int | None = None) -> IO[bytes]:
        """The bytes as they are stored. A remote file is not read ahead past `until`."""
        if self.remote is not None:
            return cast(IO[bytes], self.remote.stream(until))
        try:
            return open(self.path, "rb") if self.data is None else io.BytesIO(self.data)
        except OSError as error:
            raise _unreadable(self.name, error) from error

    def packing(self) -> str | None:
        """The compression, going by the first bytes rather than the name."""
        if self.remote is not None:
            start = self.remote.magic
        else:
            with self.raw() as raw:
                start = raw.read(MAGIC_BYTES)
        return next((name for name, magic in _PACKINGS.items() if re.match(magic, start)), None)

    def is_plain(self) -> bool:
        """Whether any part of the content can be read straight from the path or the URL."""
        return self.data is None and self.packing() is None

    def unpacked_size(self) -> int:
        """An estimate for a packed stream, from the ratio at its start."""
        packing, size = self.packing(), self.remote.size if self.remote else self.size()
        if packing in (None, "zip") or size < _READ_BYTES:
            return size
        with self._explaining(packing), self.raw() as raw, self._unpack(raw, packing) as stream:
            return len(stream.read(_READ_BYTES)) * size // max(raw.tell(), 1)

    def members(self) -> list[str]:
        """The data files in a zip archive."""
        with self._explaining("zip"), self.raw() as raw:
            return _members(raw)

    def suffix(self) -> str:
        """The suffix of the content: .csv for edges.CSV.gz."""
        members = self.members() if self.packing() == "zip" else []
        name = PurePosixPath(members[0] if len(members) == 1 else self.name)
        packed = name.suffix.lower() in _PACKED_SUFFIXES
        return (name.with_suffix("") if packed else name).suffix.lower()

    @contextmanager
    def open(self, until: int | None = None) -> Iterator[Any]:
        """The unpacked bytes, as a stream. `until` is as for `raw`, if the file is not packed."""
        packing = self.packing()
        with self._explaining(packing), ExitStack() as stack:
            raw = stack.enter_context(self.raw(None if packing else until))
            yield stack.enter_context(self._unpack(raw, packing)) if packing else raw

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def read_all(self, growth: int = 2) -> bytes:
        """All the unpacked bytes, if there is room for `growth` times as many."""
        with self.open() as stream:
            return _read_all(stream, self.name, growth)

    def _unpack(self, raw: IO[bytes], packing: str) -> Any:
        import bz2
        import gzip
        import lzma
        import zipfile

        if packing == "zstd":
            return pa.CompressedInputStream(pa.PythonFile(raw, mode="r"), "zstd")
        if packing != "zip":
            return {"gzip": gzip, "bz2": bz2, "xz": lzma}[packing].open(raw)
        member = only_member(_members(raw), self.name)
        try:
            return zipfile.ZipFile(raw).open(member)
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(
                f"{self.name} has a password or an unusual compression.\nUnpack it first."
            ) from error

    @contextmanager
    def _explaining(self, packing: str | None) -> Iterator[None]:
        from lzma import LZMAError
        from zipfile import BadZipFile

        try:
            yield
        except (OSError, EOFError, zlib.error, LZMAError, BadZipFile, NotImplementedError) as error:
            if packing is None:
                raise _unreadable(self.name, error) from error
            raise InputError(
                f"{self.name}: this {packing} archive is truncated or damaged "
                f"({printable(str(error))}).\nCopy or download it again."
            ) from error


def is_file_source(source: Any) -> bool:
    """Whether this is a path, a URL or an open file."""
    return isinstance(source, str | os.PathLike | Location | io.IOBase)


def is_mapped_graph(head: bytes) -> bool:
    """Whether these first bytes are those of a tar archive that starts with our facts."""
    return head.startswith(MAPPED_FACTS.encode() + b"\0")


def check_not_pointer(head: bytes, name: str) -> None:
    """Refuse what Git leaves in the place of a large file, whatever its suffix says."""
    if _LFS_POINTER.match(head):
        raise InputError(
            f"{name} is a Git LFS pointer, which only stands for the real file.\n"
            "Run git lfs pull in its repository, or download the file itself."
        )


def find_files(source: Any, scratch: str | os.PathLike | None = None) -> list[File]:
    """The files that a path, a URL, a folder, a glob, an open file or "-" stands for.

    A remote file that has to be fetched whole goes to the folder `scratch`.
    """
    if location := locate(source):
        files = [File(each.location.name, remote=each) for each in find_remote(location, scratch)]
    else:
        files = _find(source)
    return [_out_of_tar(files[0])] if len(files) == 1 else files


def for_each(function: Callable[[File], T], files: Sequence[File]) -> list[T]:
    """The results in order. Remote files are asked several at a time."""
    return on_threads(function, files, REQUESTS_AT_ONCE if files and files[0].remote else 1)


def _out_of_tar(file: File) -> File:
    """The data file in a tar archive. Any other file is left as it is."""
    if file.packing() == "zip":
        return file
    check_not_pointer(head := file.head(512), file.name)
    if not is_tar(head) or is_mapped_graph(head):
        return file
    with file.open() as stream:
        member, data = read_tar(stream, file.name)
    return File(f"{file.name}/{printable(member)}", data=data)


def _find(source: Any) -> list[File]:
    if isinstance(source, io.IOBase):
        return [_spool(source, printable(shown(getattr(source, "name", "The open file"))))]
    text = local_path(source)
    if text == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input.\nPipe a file in, or name one.")
        return [_spool(getattr(sys.stdin, "buffer", sys.stdin), "Standard input")]
    path = os.path.expanduser(text)
    if os.path.isfile(path):
        return [File(printable(text), os.path.abspath(path))]
    if os.path.exists(path) and not os.path.isdir(path):
        with File(printable(text), path).raw() as pipe:
            return [_spool(pipe, printable(text))]
    matches = [path] if os.path.isdir(path) else glob.glob(path, recursive=True)
    files = (inner for match in matches for inner in _files_in(Path(match)))
    # By real path, so that a link does not have a file read twice.
    real = {inner.resolve(): inner for inner in data_names(files)}
    found = sorted(real.values())
    if not found:
        cause = "holds no data files" if matches else "does not exist"
        is_url = re.match("(https?|s3|gs):/", text)  # pathlib has dropped one of the slashes.
        remedy = "Pass a URL as text, not as a Path." if is_url else "Check the path."
        raise InputError(f"{printable(shown(text)) or repr(text)} {cause}.\n{remedy}")
    return [File(printable(str(inner)), os.path.abspath(inner)) for inner in found]


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    try:
        entries = data_names(path.iterdir())
    except OSError as error:
        raise _unreadable(printable(str(path)), error) from error
    for entry in entries:
        yield from _files_in(entry)


def _members(raw: IO[bytes]) -> list[str]:
    from zipfile import ZipFile

    with ZipFile(raw) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return data_names(names)


def _spool(stream: Any, name: str) -> File:
    return File(name, data=_read_all(stream, name, growth=2))


def _read_all(stream: Any, name: str, growth: int) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_READ_BYTES):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        check_bytes(size * growth, name)
    return b"".join(chunks)


def _unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{name} cannot be read: {cause}.\nCheck the path and its permissions.")

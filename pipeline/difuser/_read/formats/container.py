"""The file under a mapped graph: an uncompressed tar archive, whose members are mapped in place.

The first member, `difuser.json`, has the graph's facts, and each other member's size and checksum.
Arrays are `.npy` files. Nothing in the archive is trusted before it has been checked.
"""

import hashlib
import io
import json
import tarfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from difuser._clean.threads import on_threads
from difuser._errors import InputError
from difuser._read.files import MAPPED_FACTS, File, is_mapped_graph
from difuser_kernels import pages
from difuser_kernels.host import cores

VERSION = 1

_PAGE_WORDS = 512
_CHUNK_BYTES = 1 << 24
_MOST_FACTS_BYTES = 1 << 20


def checksum(data: np.ndarray) -> str:
    """BLAKE2 of the sum of each 4 KiB of these bytes as uint64, and of the bytes left over.

    It runs at the speed of memory, and shows any changed word and any lost or misplaced page.
    """
    whole = len(data) - len(data) % (8 * _PAGE_WORDS)

    def sums(start: int) -> bytes:
        words = data[start : min(start + _CHUNK_BYTES, whole)].view("<u8")
        return words.reshape(-1, _PAGE_WORDS).sum(axis=1).tobytes()

    parts = on_threads(sums, range(0, whole, _CHUNK_BYTES), cores())
    return hashlib.blake2b(b"".join([*parts, data[whole:].tobytes()]), digest_size=16).hexdigest()


def _digest(facts: dict[str, Any]) -> str:
    return checksum(np.frombuffer(json.dumps(facts, sort_keys=True).encode(), np.uint8))


def write_container(
    file: IO[bytes],
    facts: dict[str, Any],
    arrays: dict[str, np.ndarray],
    watch: Callable[[float], None],
) -> None:
    """A member whose name ends in .npy gets that header. Any other is just the array's bytes.

    `watch` hears the share that is written.
    """
    contents = {name: np.ascontiguousarray(array).view(np.uint8) for name, array in arrays.items()}
    listed = {
        name: {"bytes": len(data), "checksum": checksum(data)} for name, data in contents.items()
    }
    facts = {"format_version": VERSION, **facts, "members": listed}
    text = json.dumps(facts | {"checksum": _digest(facts)}, indent=1).encode()
    for name, data in ({MAPPED_FACTS: np.frombuffer(text, np.uint8)} | contents).items():
        header = io.BytesIO()
        if name.endswith(".npy"):
            described = np.lib.format.header_data_from_array_1_0(arrays[name])
            np.lib.format.write_array_header_1_0(header, described)
        member = tarfile.TarInfo(name)
        member.size = header.tell() + len(data)
        file.write(member.tobuf(tarfile.GNU_FORMAT) + header.getvalue())
        for start in range(0, len(data), _CHUNK_BYTES):  # Ctrl-C need not wait for gigabytes.
            file.write(data[start : start + _CHUNK_BYTES].data)
            watch(file.tell() / (1 + sum(map(len, contents.values()))))
        file.write(bytes(-member.size % tarfile.BLOCKSIZE))
    file.write(bytes(2 * tarfile.BLOCKSIZE))


class Container:
    """An open archive. Opening reads only the facts and the members' places."""

    def __init__(self, file: File) -> None:
        self.name = file.name
        if not is_mapped_graph(file.head(len(MAPPED_FACTS) + 1)):
            raise InputError(
                f"{self.name} is not a graph that difuser has prepared.\n"
                "Make one with `difuser prepare`, or give the file its own suffix."
            )
        copy = file.remote.download() if file.remote else None
        if file.is_plain():
            with file.raw() as raw:
                self._bytes = pages.mapped(copy or raw)
                self._read_places(raw)
        else:
            self._bytes = np.frombuffer(data := file.read_all(), np.uint8)
            self._read_places(io.BytesIO(data))

    def __contains__(self, name: str) -> bool:
        return name in self._spans

    def array(self, name: str, dtype: type, length: int | None = None) -> np.ndarray:
        """A member's elements, read-only, once they have matched their checksum."""
        if name not in self:
            raise self.damaged(f"it has no {name}")
        (span, expected), width = self._spans[name], np.dtype(dtype).itemsize
        data = self._bytes[span]
        fits = len(data) % width == span.start % width == 0 and length in (None, len(data) // width)
        if not fits or checksum(data) != expected:
            raise self.damaged(f"{name} is not as it was written")
        return data.view(dtype)

    def damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.name} is cut short or damaged: {cause}.\nCopy it again, or prepare it again."
        )

    def _read_places(self, raw: IO[bytes]) -> None:
        try:
            with tarfile.open(fileobj=raw, mode="r:") as archive:
                first = archive.next()
                if first is None or first.size > _MOST_FACTS_BYTES:
                    raise ValueError(MAPPED_FACTS)
                self.facts = json.loads(self._bytes[first.offset_data :][: first.size].tobytes())
                self._check_version(self.facts["format_version"])
                members = {member.name: member for member in archive}
            if self.facts.pop("checksum") != _digest(self.facts):
                raise ValueError(MAPPED_FACTS)
            self._spans: dict[str, tuple[slice, str]] = {}
            for name, listed in self.facts["members"].items():
                end, size = members[name].offset_data + members[name].size, listed["bytes"]
                if not 0 <= size <= members[name].size or end > len(self._bytes):
                    raise ValueError(name)
                self._spans[name] = slice(end - int(size), end), listed["checksum"]
        except InputError:
            raise
        except (
            tarfile.TarError,
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            RecursionError,
        ) as error:
            raise self.damaged("its list of contents does not match it") from error

    def _check_version(self, version: int) -> None:
        if version > VERSION:
            raise InputError(
                f"{self.name} is a mapped graph of format version {version}, and this release "
                f"reads versions up to {VERSION}.\nUpgrade difuser, or prepare the graph again."
            )

"""The room that building a large graph may take, in memory and in a scratch folder."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from difuser._errors import InputError, ResourceError
from difuser._labels import printable
from difuser._memory import in_units
from difuser_kernels.host import free_bytes
from difuser_kernels.space import Space

_OTHER_FOLDER = "Free some space, or name a folder on a larger disk with --scratch."
_MEMORY_SHARE = 2  # Half of the free memory is left for selection, and for the files' cache.
_SORTING_BYTES = 128  # for each row of a range, at most
_LEAST_RANGE, _LONGEST_RANGE = 1 << 16, 1 << 24


def open_space(folder: str | os.PathLike | None) -> Space:
    """Without a folder, the system's temporary one is used."""
    path = os.path.expanduser(os.fspath(folder)) if folder else None
    return Space(free_bytes() // _MEMORY_SHARE, path)


def check_scratch(folder: object) -> None:
    """Refuse a folder that cannot be written to, before the work starts."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"scratch must be the path of a folder, not {folder!r}.")
    try:
        open_space(folder).file().close()
    except OSError as error:
        raise InputError(
            f"The scratch folder {printable(os.fspath(folder))} cannot be written to: "
            f"{error.strerror or error}.\nCreate it, or choose another."
        ) from error


def longest_range(threads: int) -> int:
    """The most rows that each of so many threads may sort at once."""
    room = free_bytes() // (2 * _MEMORY_SHARE * threads * _SORTING_BYTES)
    return min(max(room, _LEAST_RANGE), _LONGEST_RANGE)


def require_disk(needed: int, folder: str, what: str, remedy: str = _OTHER_FOLDER) -> None:
    """Raise unless `needed` bytes are free in a folder. `what` starts the sentence."""
    if needed > 0 and needed > (free := shutil.disk_usage(folder).free):
        raise ResourceError(
            f"{what} needs about {in_units(needed)} of disk in {printable(folder)}, but "
            f"{in_units(free)} is free.\n{remedy}"
        )


@contextmanager
def explaining_writes(folder: str) -> Iterator[None]:
    """Turn a failure of the scratch folder, such as a full disk, into an error with a remedy."""
    try:
        yield
    except OSError as error:
        raise ResourceError(
            f"Writing scratch files in {printable(folder)} failed: "
            f"{error.strerror or error}.\n{_OTHER_FOLDER}"
        ) from error

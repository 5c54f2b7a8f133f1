"""A command's output files: none may replace another of its files, and none may lose the result."""

import os
import posixpath
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress

from difuser._errors import DifuserError, InputError
from difuser._labels import printable
from difuser._read.files import find_files
from difuser._report.files import check_output
from difuser._storage.failures import NotFound
from difuser._storage.location import Location
from difuser._storage.urls import local_path, protocol_of, shown

DATA_INPUTS = (
    "graph",
    "log",
    "seeds",
    "candidates",
    "exclude",
    "existing",
    "values",
    "costs",
    "blocked",
)
_INPUTS = (*DATA_INPUTS, "dask_config", "scheduler")


def check_outputs(flags: Namespace, **suffixes: tuple[str, ...]) -> None:
    """Refuse outputs that cannot or must not be written. Each keyword names an output's flag."""
    said = vars(flags)
    taken: dict[Hashable, str] = {}
    for flag in (flag for flag in suffixes if said[flag] is not None):
        check_output(path := said[flag], suffixes[flag])
        name, identity = printable(shown(path)), _identity(path)
        if taken.setdefault(identity, flag) != flag:
            both = " and ".join(f"--{each.replace('_', '-')}" for each in (taken[identity], flag))
            raise InputError(f"{name} is named for two outputs ({both}).\nGive each its own file.")
        for what in filter(said.get, _INPUTS):
            if identity in _files_at_risk(said[what], path):
                raise InputError(
                    f"{name} would overwrite an input ({what}: {printable(shown(said[what]))}).\n"
                    "Choose another name, outside any folder or glob that is read."
                )


def deliver(saves: Iterable[Callable[[], object]], show: Callable[[], None]) -> None:
    """Save every file that can be saved, show the result, and only then report any failure.

    Files come first, so that `| head` does not lose them.
    """
    failures = []
    try:
        for save in saves:
            try:
                save()
            except (DifuserError, OSError) as error:
                failures.append(str(error))
    finally:
        with suppress(*[BrokenPipeError] if failures else []):
            show()
    if failures:
        raise InputError("\n".join(failures))


def _files_at_risk(source: str, output: str) -> Iterator[Hashable]:
    """The files that an input stands for. It is listed only if the output could be among them."""
    if source == "-":
        with suppress(AttributeError, OSError, ValueError):  # It may be closed, or no real file.
            yield _inode(os.fstat(sys.stdin.fileno()))
        return
    yield _identity(source)
    path, target = _on_disk(source), _on_disk(output)
    if path is None and target is None:
        if _plain_url(output).startswith(re.split(r"[*?\[]", _plain_url(source))[0]):
            with suppress(NotFound):
                yield from (_identity(file.full_path) for file in find_files(source))
    elif path and target and os.path.exists(target) and _is_folder_or_glob(path):
        with suppress(InputError):  # The input's reader will say what is wrong.
            yield from (_identity(file.path) for file in find_files(path))


def _is_folder_or_glob(path: str) -> bool:
    """A pipe is neither, and must not be opened here: it can be read only once."""
    return os.path.isdir(path) or not os.path.exists(path)


def _identity(path: str) -> Hashable:
    """What all the names of one file share, through links and on disks that ignore case."""
    if (local := _on_disk(path)) is None:
        return _plain_url(path)
    with suppress(OSError):
        return _inode(os.stat(local))
    return os.path.normcase(os.path.realpath(local))


def _inode(facts: os.stat_result) -> tuple[int, int]:
    return facts.st_dev, facts.st_ino


def _on_disk(path: str) -> str | None:
    """The path on this machine, if there is one. To fsspec, local:// means the same as file://."""
    if protocol_of(path) == "local":
        return os.path.expanduser(path.partition("://")[2])
    return None if protocol_of(path) else os.path.expanduser(local_path(path))


def _plain_url(url: str) -> str:
    path = posixpath.normpath("/" + shown(url).partition("://")[2].lstrip("/"))
    return f"{Location(url).protocol}:/{path}"

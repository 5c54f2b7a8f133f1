"""The files that a URL stands for, by the rules for local folders and globs.

fsspec's own `glob` and `find` pass over a folder that cannot be listed, which would lose edges.
"""

import os
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import chain
from urllib.parse import unquote

from difuser._clean.threads import on_threads
from difuser._errors import InputError
from difuser._read.bundles import data_names
from difuser._read.remote.file import RemoteFile, driver_of
from difuser._storage.failures import NotFound, not_found
from difuser._storage.location import Entry, Location

REQUESTS_AT_ONCE = 8
"""Small requests spend their time waiting, so there may be more of them than cores."""

_MOST_DEPTH = 40  # Links may lead in a circle.


def find_remote(location: Location, scratch: str | os.PathLike | None) -> list[RemoteFile]:
    matches = _matches(location)
    everything = _below([each for each in matches if each.is_folder])
    found = {each.location.url: each for each in (*matches, *everything) if not each.is_folder}
    if not found:
        raise InputError(f"{location.name} holds no data files.\nCheck the URL.")
    ordered = [found[url] for url in sorted(found, key=lambda url: url.split("/"))]
    return on_threads(lambda entry: RemoteFile.of(entry, scratch), ordered, REQUESTS_AT_ONCE)


def _matches(location: Location) -> list[Entry]:
    """The one file or folder of this name, or else those that match it as a glob."""
    parts = location.url.split("/")
    # The first three parts are the protocol and the host. A URL with a query is never a glob.
    wild = [at for at, part in enumerate(parts) if at > 2 and re.search(r"[*?\[]", part)]
    if not wild or location.url.count("?") > str(location).count("?"):
        return [driver_of(location).describe(location)]
    if "*" not in "".join(parts[3:]):
        with suppress(NotFound):
            return [driver_of(location).describe(location)]
    found = [Entry(location.at("/".join(parts[: wild[0]]) + "/"), is_folder=True)]
    with suppress(NotFound):
        for pattern in filter(None, parts[wild[0] :]):
            folders = [each for each in found if each.is_folder]
            if pattern == "**":
                found = folders + _below(folders)
            else:
                pattern = unquote(pattern) if location.is_web else pattern
                found = [each for each in _inside(folders) if fnmatchcase(_name(each), pattern)]
        if found:
            return found
    raise not_found(location)


def _below(folders: list[Entry]) -> list[Entry]:
    """The files and folders at every depth."""
    found: list[Entry] = []
    for _ in range(_MOST_DEPTH):
        found += (level := _inside(folders))
        if not (folders := [each for each in level if each.is_folder]):
            return found
    raise InputError(
        f"{folders[0].location.name} lies more than {_MOST_DEPTH} folders deep.\n"
        "Name the files with a glob."
    )


def _inside(folders: list[Entry]) -> list[Entry]:
    def listed(folder: Entry) -> list[Entry]:
        entries = driver_of(folder.location).entries(folder.location)
        wanted = set(data_names(map(_name, entries)))
        return [each for each in entries if _name(each) in wanted]

    return list(chain.from_iterable(on_threads(listed, folders, REQUESTS_AT_ONCE)))


def _name(entry: Entry) -> str:
    name = entry.location.url.rstrip("/").rpartition("/")[2]
    return unquote(name) if entry.location.is_web else name

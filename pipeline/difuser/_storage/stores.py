"""Read and write through an fsspec file system, such as S3's. `web` does the reading for HTTP.

A range is fetched by `cat_file`, as an open file would read ahead by up to 50 MiB.
"""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from difuser._errors import InputError
from difuser._storage.drivers import require_driver
from difuser._storage.failures import attempt
from difuser._storage.location import OBJECT_STORES, Entry, Location

T = TypeVar("T")

_CHUNK_BYTES = 1 << 25


def describe(location: Location) -> Entry:
    def ask(system: Any, path: str) -> Entry:
        system.invalidate_cache(path)
        return _entry(location, system.info(path))

    return _call(location, ask)


def entries(folder: Location) -> list[Entry]:
    """What lies directly in a folder."""

    def ask(system: Any, path: str) -> list[Entry]:
        system.invalidate_cache(path)
        url, inside = folder.url.rstrip("/"), path.strip("/")
        # Some tools mark a folder with an empty object of its own name.
        listed = {each["name"].strip("/"): each for each in system.ls(path, detail=True)}
        return [
            _entry(folder.at(f"{url}/{name.rpartition('/')[2]}"), facts)
            for name, facts in listed.items()
            if name != inside
        ]

    return _call(folder, ask)


def fetch(location: Location, start: int, stop: int) -> bytes:
    return _call(location, lambda system, path: system.cat_file(path, start=start, end=stop))


def chunks(location: Location) -> Iterator[bytes]:
    """All the bytes, in order."""
    if (size := describe(location).size) is None:
        yield _call(location, lambda system, path: system.cat_file(path))
        return
    for start in range(0, size, _CHUNK_BYTES):
        yield fetch(location, start, min(start + _CHUNK_BYTES, size))


def check_writable(location: Location) -> None:
    """Try to write there, and leave nothing behind."""
    if location.is_web:
        raise InputError(
            f"{location.name} cannot be written: {location.protocol}:// is only for reading.\n"
            "Write to a local path, or to a store such as s3:// or gs://."
        )
    _call(location, _start_upload if location.protocol == "s3" else _write_probe, "written")
    try:
        is_folder = describe(location).is_folder
    except InputError:  # One may have the right to write, and not to read.
        return
    if is_folder:
        raise InputError(f"{location.name} is a folder.\nName a file in it.")


def upload(source: Path, location: Location) -> None:
    """Copy a local file, which appears whole or not at all."""

    def put(system: Any, path: str) -> None:
        if location.protocol in OBJECT_STORES:
            system.put_file(str(source), path)
            return
        temporary = _beside(path)
        try:
            system.put_file(str(source), temporary)
            system.mv(temporary, path)
        except BaseException:
            with suppress(Exception):
                system.rm_file(temporary)
            raise

    _call(location, put, "written")


def _start_upload(system: Any, path: str) -> None:
    """An upload that is never completed takes the right to write, but makes no object."""
    bucket, key, _ = system.split_path(path)
    upload = system.call_s3("create_multipart_upload", Bucket=bucket, Key=key)
    with suppress(OSError):
        system.call_s3(
            "abort_multipart_upload", Bucket=bucket, Key=key, UploadId=upload["UploadId"]
        )


def _write_probe(system: Any, path: str) -> None:
    system.pipe_file(probe := _beside(path), b"")
    with suppress(OSError):  # Writing the output takes no right to delete.
        system.rm_file(probe)


def _beside(path: str) -> str:
    folder, slash, _ = path.rpartition("/")
    return f"{folder}{slash}.difuser-{secrets.token_hex(6)}"


def _entry(location: Location, facts: dict[str, Any]) -> Entry:
    size = facts.get("size")
    is_folder = facts["type"] == "directory" or facts["name"].endswith("/")
    return Entry(location, is_folder, size, size is not None)


def _call(location: Location, ask: Callable[[Any, str], T], verb: str = "read") -> T:
    require_driver(location)
    from fsspec.core import url_to_fs

    protocol, mark, rest = location.url.partition("://")
    url = protocol.lower() + mark + rest
    # fsspec keeps one file system for each set of options, and with it the connections.
    return attempt(location, lambda: ask(*url_to_fs(url, **location.options)), verb)

"""Write output files whole or not at all."""

import csv
import json
import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from difuser._clean.scratch import explaining_writes, open_space, require_disk
from difuser._errors import InputError
from difuser._labels import escape, printable, strict_json
from difuser._storage.location import Location, locate
from difuser._storage.stores import check_writable, upload
from difuser._storage.unfinished import unfinished
from difuser._storage.urls import local_path, shown

_ROWS_AT_ONCE = 1 << 16

Output = str | os.PathLike | Location


def suffix_of(path: Output) -> str:
    """In lower case, and whatever query follows it in a URL."""
    return Path(shown(path) if locate(path) else local_path(path)).suffix.lower()


def local_folder(path: Output) -> Path | None:
    """The folder of an output, unless that is remote."""
    return None if locate(path) else _local(path).resolve().parent


def check_output(path: Output, suffixes: Collection[str]) -> None:
    """Refuse a path that cannot be written, before the work starts."""
    name = printable(shown(path))
    if location := locate(path):
        if not location.is_web:  # No suffix would help there.
            _check_suffix(path, suffixes)
        check_writable(location)
        return
    target = _local(path)
    try:
        if target.is_dir():
            raise InputError(f"{name} is a folder.\nName a file in it.")
        _check_suffix(path, suffixes)
        if not target.parent.is_dir():
            raise InputError(f"{name}: its folder does not exist.\nCreate it, or choose another.")
        with unfinished(_beside(target.resolve())) as probe:
            probe.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, error) from error


def require_room(path: Output, size: int) -> None:
    """Refuse a file for which the disk is too small. One that it replaces stays until the end."""
    if folder := local_folder(path):
        what = f"Saving {printable(shown(path))}"
        require_disk(size, str(folder), what, "Free some space, or write it to another disk.")


@contextmanager
def atomic(path: Output, scratch: str | os.PathLike | None = None) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which takes the place of `path` on success.

    For a remote path, it is a local one in the folder `scratch`.
    """
    if location := locate(path):
        space = open_space(scratch)
        folder = Path(space.folder, f"difuser-{secrets.token_hex(6)}")
        with explaining_writes(space.folder), unfinished(folder):
            folder.mkdir(mode=0o700)
            yield (temporary := Path(folder, f"output{suffix_of(path)}"))
            upload(temporary, location)
        return
    target = _local(path).resolve()
    try:
        with unfinished(_beside(target)) as temporary:
            yield temporary
            with suppress(FileNotFoundError):
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error


def write_table(frame: pd.DataFrame, path: Output) -> None:
    """Write CSV, Parquet or a JSON list of records, as the suffix says."""
    suffix = suffix_of(path)
    with atomic(path) as temporary:
        if suffix == ".parquet":
            mixed = [name for name in frame if not is_storable(frame[name])]
            frame = frame.assign(**{name: frame[name].map(str, "ignore") for name in mixed})
            frame.infer_objects().to_parquet(temporary, index=False)
        elif suffix == ".json":
            temporary.write_text(json.dumps(strict_json(frame.to_dict("records"))) + "\n", "ascii")
        else:
            _write_csv(frame, temporary)


def is_storable(labels: pd.Series | pd.Index) -> bool:
    """Whether a Parquet column can hold these as they are, unlike tuples or a mix of types."""
    if labels.dtype != object:
        return True
    kind = pd.api.types.infer_dtype(labels)
    if kind == "integer":
        return labels.infer_objects().dtype != object
    return kind in ("string", "bytes", "floating", "decimal", "boolean", "date", "datetime")


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(frame.columns)
        # Quotes keep a label such as #1 from being read back as a comment.
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            some = frame[start : start + _ROWS_AT_ONCE]
            writer.writerows(zip(*(_cells(some[name]) for name in some), strict=True))


def _cells(column: pd.Series) -> list[object]:
    if column.dtype.kind in "iuf" and not column.hasnans:
        return column.tolist()
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else escape(cell) for cell, is_missing in cells]


def _check_suffix(path: Output, suffixes: Collection[str]) -> None:
    if suffix_of(path) not in suffixes:
        raise InputError(
            f"{printable(shown(path))}: unknown kind of file.\nEnd it with {' or '.join(suffixes)}."
        )


def _local(path: Output) -> Path:
    return Path(local_path(path)).expanduser()


def _beside(target: Path) -> Path:
    return target.with_name(f".difuser-{secrets.token_hex(6)}{target.suffix}")


def _unwritable(path: Output, error: OSError) -> InputError:
    return InputError(
        f"{printable(shown(path))} cannot be written: {error.strerror or error}.\n"
        "Choose another path, or check the folder's permissions and free space."
    )

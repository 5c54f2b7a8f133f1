"""Open whatever holds a side table: a file, the parts in a folder, or a Python object."""

import glob
import os
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from typing import Any

import pandas as pd
import pyarrow as pa

from difuser._campaign.side_table import SideTable
from difuser._campaign.side_text import text_table
from difuser._errors import InputError
from difuser._labels import plain, printable
from difuser._read.files import File, find_files, is_file_source
from difuser._read.formats.detection import HEAD_BYTES, is_feather, is_parquet
from difuser._read.formats.json import parse_json
from difuser._read.formats.xlsx import is_workbook, sheet_as_text
from difuser._read.indexes import Implied, partition_keys
from difuser._read.text.lines import read_text
from difuser._storage.urls import shown

_JSON = re.compile(r'\s*(\{\s*".*|\[\s*["\d\[{\]-].*\]\s*)', re.DOTALL)


def open_table(source: Any, what: str, numbered: bool) -> SideTable:
    """Read a list of labels or, if `numbered`, of labels with a number each."""
    if isinstance(source, SideTable):
        return source
    if not is_file_source(source):
        return _from_python(source, what, numbered)
    if isinstance(source, str) and not numbered and _is_no_path(source):
        raise InputError(
            f"{printable(source)} does not exist, and the {what} must be a file or a list.\n"
            f"Check the path. In Python, a lone label needs a list around it: [{source!r}]."
        )
    files = find_files(source)
    keys = [partition_keys(file.full_path) for file in files]
    # A folder such as year=2024 above all the parts says nothing about any row.
    common = set(keys[0]).intersection(*keys)
    tables = [
        _from_file(file, numbered, [key for key in own if key not in common])
        for file, own in zip(files, keys, strict=True)
    ]
    return _joined(tables, printable(shown(source)))


def _joined(parts: list[SideTable], name: str) -> SideTable:
    # A part with nothing below its header cannot show that this is one. The other parts do.
    titles = next(([*filter(None, part.header)] for part in parts if part.header), [])
    parts = [part for part in parts if part.rows and not _holds_only(part, titles)] or parts[:1]
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if part.header != first.header or part.may_be_headed:
            raise InputError(
                f"{first.name} and {part.name} may not be parts of one table: their columns differ "
                "or have no names.\nName one file, or give all the same header."
            )
    starts = [0, *accumulate(len(part.rows) for part in parts)]

    def place(row: int) -> str:
        at = bisect_right(starts, row) - 1
        return parts[at].place(row - starts[at])

    rows = [row for part in parts for row in part.rows]
    return replace(first, name=name, rows=rows, place=place, record={})


def _holds_only(part: SideTable, titles: list[str]) -> bool:
    cells = (cell for row in part.rows for cell in row if isinstance(cell, str) and cell)
    return bool(titles) and part.header is None and list(cells) == titles


def _from_file(file: File, numbered: bool, keys: list[Implied]) -> SideTable:
    if is_workbook(file):
        return text_table(sheet_as_text(file, None)[0].read_all().decode(), file, numbered, ",")
    head = file.head(HEAD_BYTES)
    if is_parquet(file, head):
        from difuser._read.formats.parquet import open_parquet

        with open_parquet(file) as parquet:
            table = parquet.read()
        for key in keys:
            if key.name not in table.column_names:
                table = table.append_column(key.name, key.values(0, len(table), as_text=True))
        return _from_python(table, file.name, numbered)
    if is_feather(head):
        from difuser._read.formats.feather import read_feather

        return _from_python(read_feather(file), file.name, numbered)
    text, _ = read_text(file, None, growth=60, quoted_returns=True)
    if file.suffix() == ".json" or _JSON.fullmatch(text):
        return _from_json(text, file.name, numbered)
    return text_table(text, file, numbered, None)


def _is_no_path(text: str) -> bool:
    path = os.path.expanduser(text)
    return (
        text != "-"
        and "://" not in text
        and not os.path.exists(path)
        and not glob.glob(path, recursive=True)
    )


def _from_python(source: Any, name: str, numbered: bool) -> SideTable:
    table = SideTable(name, None, [], lambda row: f"{name}, row {row + 1}")
    source = _in_pandas(source)
    if isinstance(source, pd.DataFrame):
        is_named = _title(source.index.name) and source.index.name not in list(source)
        labelled = is_named or (numbered and source.shape[1] == 1)
        frame = source.reset_index(allow_duplicates=True) if labelled else source
        rows = [plain(row) for row in frame.itertuples(index=False, name=None)]
        return replace(table, header=list(map(str, frame.columns)), rows=rows)
    if isinstance(source, pd.Series) and not numbered and source.dtype.kind in "iuf":
        header = [_title(source.index.name), _title(source.name)]
        rows = [plain(pair) for pair in zip(source.index.tolist(), source.tolist(), strict=True)]
        return replace(table, header=header, rows=rows, indexed=True)
    expected = "a mapping or a series from labels to numbers" if numbered else "a list of labels"
    if not isinstance(source, Iterable) or isinstance(source, str | bytes):
        raise InputError(f"{name} cannot be {source!r}.\nPass a path, or {expected}.")
    if numbered and hasattr(source, "items"):
        source = source.items()
    items = plain(source.tolist() if hasattr(source, "tolist") else source)
    if items and all(isinstance(item, Mapping) for item in items):
        return _from_python(pd.DataFrame(items, dtype=object), name, numbered)
    for row, item in enumerate(items):
        pair = isinstance(item, list | tuple) and len(item) == 2
        if isinstance(item, bool) or (numbered and not pair):
            raise InputError(f"{table.place(row)}: {item!r} is out of place.\nPass {expected}.")
    return replace(table, rows=[plain(item) if numbered else [item] for item in items])


def _in_pandas(source: Any) -> Any:
    """A lazy table computed, and another library's converted. Anything else stays as it is."""
    if hasattr(source, "__dask_graph__"):
        source = source.compute()
    if hasattr(source, "lazy") and hasattr(source, "collect"):  # Polars
        source = source.collect()
    if isinstance(source, pa.Table):
        with suppress(KeyError, TypeError, ValueError):  # pandas' metadata may be damaged.
            return source.to_pandas()
        source = source.replace_schema_metadata()
    return source.to_pandas() if hasattr(source, "to_pandas") else source


def _title(name: Any) -> str:
    """Dask stores a nameless index as __null_dask_index__."""
    return "" if name is None or str(name).startswith("__") else str(name)


def _from_json(text: str, name: str, numbered: bool) -> SideTable:
    content = parse_json(text, name, lambda pairs: _without_repeats(pairs, name))
    if isinstance(content, dict) and not numbered:
        if "seeds" not in content:
            raise InputError(f'{name} has no "seeds".\nGive a list, or the output of a run.')
        return replace(_from_python(content["seeds"], name, numbered), record=content)
    return _from_python(content, name, numbered)


def _without_repeats(pairs: list[tuple[str, Any]], name: str) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"{name}: {key!r} is listed more than once.\nKeep one of them.")
        content[key] = value
    return content

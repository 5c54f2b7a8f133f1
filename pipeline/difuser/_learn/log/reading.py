"""Read a whole log into arrays, with every cell checked."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import TEXT, as_labels, distinct_labels, hashable, numbering
from difuser._clean.rows import Rows, narrow
from difuser._clean.spelling import EXACT_FLOATS
from difuser._errors import InputError
from difuser._labels import counted, printable
from difuser._learn.log.absent import is_absent
from difuser._learn.log.columns import ROLES, choose_columns, title
from difuser._learn.log.sources import open_tables
from difuser._learn.log.table import Batch
from difuser._learn.log.times import Times
from difuser._memory import require_memory
from difuser._read.numbers import Place
from difuser._read.table import check_not_rounded, integers, missing_endpoint
from difuser._request.log import LogOptions
from difuser._storage.location import Location
from difuser._storage.urls import shown
from difuser_kernels.host import free_bytes

MOST_ROWS = (1 << 31) - 1
SHORTEN = "Learn from fewer cascades, or use a machine with more memory."

_ROW_BYTES = 100  # the peak of reading and sorting, rounded up
_LABEL_COPIES = 4


@dataclass(frozen=True)
class Log:
    """A row for each action, in the order of the input."""

    name: str
    columns: dict[str, str]  # by role: names, or 1-based positions
    notes: tuple[str, ...]
    cascades: np.ndarray  # int32, numbered in the order of their labels
    users: np.ndarray  # int32: positions in `labels`
    labels: pd.Index
    times: np.ndarray  # int64 or float64


def read_log(source: Any, options: LogOptions) -> Log:
    """Read a file, a folder or a table."""
    is_path = isinstance(source, str | os.PathLike | Location) and source != "-"
    name = printable(shown(source)) if is_path else "The log"
    cascades: list[Rows] = []
    users: list[Rows] = []
    times, columns, notes = Times(), {}, []
    free, rows, needed = free_bytes(), 0, 0
    absent, first_absent = 0, ""
    for table in open_tables(source, options):
        given = LogOptions() if table.is_reshaped else options
        positions, guesses = choose_columns(table.names, given, table.name)
        columns = {role: title(table.names, at) for role, at in zip(ROLES, positions, strict=True)}
        notes += [*table.notes, *guesses]
        for batch in table.read(positions):
            if (gaps := is_absent(batch.columns[2]).to_numpy(bool)).any():
                absent += int(gaps.sum())
                first_absent = first_absent or batch.place(int(gaps.argmax()))
                batch = _rows_of(batch, np.flatnonzero(~gaps))
            if not len(batch.columns[0]):
                continue
            cells = [_filled(*each, batch.place) for each in zip(batch.columns, ROLES, strict=True)]
            times.add(cells[2], batch.place, table.semicolons)
            for found, column, role in zip((cascades, users), cells, ROLES, strict=False):
                found.append(encoded := _encoded(column, role, batch.place))
                needed += 0 if encoded.labels is None else _LABEL_COPIES * encoded.labels.nbytes
            rows += len(cells[0])
            require_memory(needed + rows * _ROW_BYTES, free, f"Reading {name}", SHORTEN)
            if rows > MOST_ROWS:
                raise InputError(f"{name} has more than {MOST_ROWS:,} rows.\nLearn from a part.")
    if not rows:
        raise InputError(
            f"{name} holds no actions.\nGive a row for each, with its cascade, vertex and time."
        )
    if absent:
        notes.insert(
            0,
            f"The log has {counted(absent, 'row')} without a time, taken to mean that the vertex "
            f"never acted. The first is at {first_absent}.",
        )
    distinct = tuple(dict.fromkeys(notes))[:5]
    return Log(name, columns, distinct, _numbered(cascades)[0], *_numbered(users), times.values())


def _rows_of(batch: Batch, rows: np.ndarray) -> Batch:
    columns = [column.iloc[rows] for column in batch.columns]
    return Batch(columns, lambda at: batch.place(int(rows[at])))


def _filled(column: pd.Series, role: str, place: Place) -> pd.Series:
    """Refuse empty cells, and undo the type that hides integers or text."""
    empty = column.isna()
    if not empty.any():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(column.dtype.categories.dtype)
        if column.dtype.kind not in "iufMm":
            empty = column == ""
    if empty.any():
        raise missing_endpoint(place(int(empty.to_numpy(bool).argmax())), role)
    return column.reset_index(drop=True)


def _encoded(column: pd.Series, role: str, place: Place) -> Rows:
    """Labels in the form in which those of edges are numbered: as loops."""
    if column.dtype == object:
        column = column.infer_objects()
    values = None
    if column.dtype.kind == "f":
        values = _exact(column, role, place)
    elif column.dtype.kind in "iu" and int(column.max()) < 2**63:
        values = narrow(column.to_numpy(np.int64))
    elif pd.api.types.is_string_dtype(column):
        column = column.astype(TEXT)
        values = integers(pa.chunked_array([pa.array(column)]).combine_chunks().cast(pa.string()))
    if values is not None:
        return Rows(values, values)
    try:
        codes, found = (column if column.dtype == TEXT else column.map(hashable)).factorize()
    except TypeError as error:
        raise InputError(
            f"{place(0)} and below: some labels cannot name a {role} ({error}).\n"
            "Use integers, text or other hashable values."
        ) from error
    codes = codes.astype(np.int32)
    rows = Rows(codes, codes, found if found.dtype == TEXT else as_labels(found.tolist()))
    if found.dtype == TEXT:
        check_not_rounded(rows, place)
    return rows


def _exact(column: pd.Series, role: str, place: Place) -> np.ndarray:
    """Integers turn into floats when they share an array with times."""
    values = column.to_numpy(np.float64)
    most = EXACT_FLOATS if column.dtype.itemsize == 8 else 2**24
    exact = (values == np.floor(values)) & (np.abs(values) <= most)
    if not exact.all():
        row = int(exact.argmin())
        raise InputError(
            f"{place(row)}: the {role} {float(values[row])!r} is a float that is no exact integer."
            f"\nName the right column with --{role}, or hold the labels as integers or text."
        )
    return narrow(values.astype(np.int64))


def _numbered(batches: list[Rows]) -> tuple[np.ndarray, pd.Index]:
    labels = distinct_labels(batches)
    numbers = zip(numbering(labels, batches), batches, strict=True)
    return np.concatenate([each(rows.sources).astype(np.int32) for each, rows in numbers]), labels

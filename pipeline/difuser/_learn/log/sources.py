"""Open whatever holds a log: files of any table format, frames, arrays and lists."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._errors import InputError
from difuser._learn.log.cascade_lines import open_cascade_lines
from difuser._learn.log.table import Batch, Table
from difuser._learn.log.text import open_text
from difuser._learn.log.wide import as_long
from difuser._read.files import File, find_files, is_file_source
from difuser._read.formats.detection import detect_format
from difuser._read.formats.feather import read_feather
from difuser._read.formats.json import read_json
from difuser._read.formats.parquet import open_parquet
from difuser._read.formats.xlsx import sheet_as_text
from difuser._read.indexes import partition_keys, restore
from difuser._read.objects.frames import BATCH_ROWS, arrow_frame, row_place, with_implied
from difuser._request.log import LogOptions


def open_tables(source: Any, options: LogOptions) -> Iterator[Table]:
    """Yield the parts of a log. Those that are known to have no rows are left out."""
    if is_file_source(source):
        tables = (_open_file(file, options, part) for part, file in enumerate(find_files(source)))
    else:
        tables = (_open_object(each, "The log") for each in [source])
    return (as_long(table, options) or table for table in tables if table is not None)


def _open_text(file: File, options: LogOptions, part: int, unit: str) -> Table | None:
    if lines := open_cascade_lines(file, options, part):
        return lines
    wide = open_text(file, options, unit, may_be_wide=True)
    return (wide and as_long(wide, options)) or open_text(file, options, unit)


def _open_file(file: File, options: LogOptions, part: int) -> Table | None:
    match detect_format(file):
        case "csv" | "konect":
            return _open_text(file, options, part, "line")
        case "xlsx":
            return _open_text(sheet_as_text(file, None)[0], options, part, "row")
        case "parquet":
            return _open_parquet(file)
        case "feather":
            return _open_object(read_feather(file), file.name)
        case "json":
            content, _ = read_json(file, None)
            lone = isinstance(content, dict) and not {dict, list} & set(map(type, content.values()))
            return _open_object([content] if lone and content else content, file.name)
    raise InputError(
        f"{file.name} holds a graph or a matrix, not a log.\n"
        "Give a table with each action's cascade, vertex and time."
    )


def _open_parquet(file: File) -> Table:
    with open_parquet(file) as parquet:
        schema = parquet.schema_arrow
    implied, _ = restore(schema, partition_keys(file.full_path))
    names = [*schema.names, *(column.name for column in implied)]

    def read(positions: Sequence[int]) -> Iterator[Batch]:
        wanted, before = [names[at] for at in positions], 0
        with open_parquet(file) as parquet:
            stored = [name for name in wanted if name in schema.names]
            for batch in parquet.iter_batches(BATCH_ROWS, columns=stored):
                frame = arrow_frame(with_implied(batch, implied, before))
                yield Batch([frame[name] for name in wanted], row_place(file.name, before))
                before += len(batch)

    return Table(file.name, names, read)


def _open_object(source: Any, name: str) -> Table | None:
    if hasattr(source, "lazy") and hasattr(source, "collect_schema"):  # Polars, lazy or not
        source = source.lazy().collect().to_arrow()
    if hasattr(source, "partitions") and hasattr(source, "columns"):  # Dask: one part at a time
        from dask.dataframe.utils import make_meta

        return _open_frames(
            make_meta(source), lambda: (part.compute() for part in source.partitions), name
        )
    if hasattr(source, "iloc") and hasattr(source, "columns"):  # pandas or cuDF
        frame = source
    elif hasattr(source, "__arrow_c_stream__") and not hasattr(source, "iloc"):
        table = pa.table(source)
        frame = arrow_frame(with_implied(table, restore(table.schema)[0], 0))
    else:
        frame = _as_frame(source, name)
    return _open_frames(frame.iloc[:0], lambda: [frame], name) if len(frame) else None


def _as_frame(source: Any, name: str) -> pd.DataFrame:
    try:
        if isinstance(source, np.ndarray):
            return pd.DataFrame(source)
        if isinstance(source, Iterable) and not isinstance(source, bytes | str):
            # As objects, so that a large integer is not rounded for sharing a column with a float.
            rows = source if isinstance(source, Mapping) else list(source)
            return pd.DataFrame(rows, dtype=object)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} is no table: it is an object of type {type(source).__name__}.\n"
        "Pass a path, a data frame, or a list of (cascade, vertex, time)."
    )


def _open_frames(empty: Any, frames: Callable[[], Iterable[Any]], name: str) -> Table:
    """The named levels of the frames' index count as further columns."""
    stored = list(_on_host(empty).columns)
    levels = [n for n in _on_host(empty).index.names if isinstance(n, str) and n not in stored]
    # The numbers that pandas gives to nameless columns would be mistaken for 1-based positions.
    nameless = stored == list(range(len(stored)))
    names = [*("" if nameless else str(column) for column in stored), *levels]

    def column(frame: pd.DataFrame, at: int) -> pd.Series:
        if at < len(stored):
            return frame.iloc[:, at]
        return pd.Series(frame.index.get_level_values(names[at] if at < len(names) else 0))

    def read(positions: Sequence[int]) -> Iterator[Batch]:
        before = 0
        for frame in frames():
            for start in range(0, len(frame), BATCH_ROWS):
                rows = _on_host(frame.iloc[start : start + BATCH_ROWS])
                yield Batch([column(rows, at) for at in positions], row_place(name, before))
                before += len(rows)

    has_row_names = not levels and not isinstance(_on_host(empty).index, pd.RangeIndex)
    return Table(name, names, read, has_row_names=has_row_names)


def _on_host(frame: Any) -> pd.DataFrame:
    return frame if isinstance(frame, pd.DataFrame) else frame.to_pandas()

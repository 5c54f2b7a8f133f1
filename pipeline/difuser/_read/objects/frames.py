"""Read data frames, in the subset of calls that pandas and cuDF share."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import TEXT, as_labels
from difuser._clean.rows import Rows, narrow
from difuser._clean.spelling import INTEGER
from difuser._errors import InputError
from difuser._read.columns import Columns
from difuser._read.glimpse import GLIMPSE_ROWS, Glimpse, glimpse_frame
from difuser._read.indexes import Apart, Implied, restore
from difuser._read.lists import check_lists
from difuser._read.numbers import Place, check_numbers
from difuser._read.plan import Plan
from difuser._read.shape import judge_columns
from difuser._read.table import missing_endpoint, text_numbers, undirected_rows
from difuser._request.reading import GraphOptions
from difuser_kernels.arrays import Array, array_module

BATCH_ROWS = 1 << 20


@dataclass(frozen=True)
class FramePiece:
    """A pandas or cuDF frame, or one partition of a Dask frame."""

    frame: Any
    columns: Columns
    name: str

    def read(self, device: bool) -> Iterator[Rows]:
        step = max(len(self.frame), 1) if _is_cudf(self.frame) else BATCH_ROWS
        for start in range(0, len(self.frame), step):
            batch = self.frame.iloc[start : start + step]
            if max(self.columns.used) >= len(batch.columns):
                batch = _with_levels(batch)
            fields = {at: batch.iloc[:, at] for at in self.columns.used}
            yield frame_rows(fields, self.columns, row_place(self.name, start), device)


def plan_frame(
    frame: Any,
    options: GraphOptions,
    name: str = "The data frame",
    alone: bool = True,
    apart: Apart | None = None,
) -> Plan:
    """Plan a pandas or cuDF frame. For a Dask frame, plan its `_meta` and reuse the columns.

    The named levels of its index count as further columns. A frame that is not `alone` is one part
    of the input.
    """
    names, levels = list(frame.columns), _levels(frame)
    # The numbers that pandas gives to nameless columns would be mistaken for 1-based positions.
    nameless = not levels and names == list(range(len(names)))
    titles = [""] * len(names) if nameless else [*map(str, names), *levels]
    if levels:
        apart = Apart(*[range(len(names), len(titles))] * 2)

    @cache
    def look() -> Glimpse:
        top = _with_levels(frame.iloc[: GLIMPSE_ROWS + 1]) if levels else frame
        return glimpse_frame(top, alone)

    columns = judge_columns(titles, options, name, look, unnamed_indexes(titles), apart)
    if any(frame.iloc[:, at].dtype.kind in "OU" for at in columns.used[:2] if at < len(names)):
        columns = check_lists(columns, look, options, name, splits=False)
    piece = FramePiece(frame, columns, name)
    return Plan(name, "a data frame", columns, (piece,), options.undirected, len(frame))


def plan_arrow(table: pa.Table, options: GraphOptions, name: str, alone: bool = True) -> Plan:
    """Plan an Arrow table, which may have been made from a frame with an index."""
    implied, apart = restore(table.schema)
    return plan_frame(arrow_frame(with_implied(table, implied, 0)), options, name, alone, apart)


def unnamed_indexes(names: Sequence[str]) -> list[int]:
    """pandas and Dask store a nameless index under a name such as __index_level_0__."""
    return [at for at, name in enumerate(names) if name.startswith("__") and name.endswith("__")]


def with_implied(
    table: pa.Table, implied: Sequence[Implied], before: int, as_text: bool = False
) -> pa.Table:
    """Add the columns that take no room to some rows that have `before` rows before them."""
    for column in implied:
        table = table.append_column(column.name, column.values(before, len(table), as_text))
    return table


def _levels(frame: Any) -> list[str]:
    """The names in a frame's index. Beside nameless columns, an index only names the rows."""
    if _is_cudf(frame) or (len(frame.columns) > 1 and frame.columns.dtype.kind == "i"):
        return []
    return [name for name in frame.index.names if isinstance(name, str) and name not in frame]


def _with_levels(frame: pd.DataFrame) -> pd.DataFrame:
    levels = {name: frame.index.get_level_values(name) for name in _levels(frame)}
    return pd.concat([frame.reset_index(drop=True), pd.DataFrame(levels)], axis=1)


def arrow_frame(table: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    """View Arrow's columns in pandas, without a Python object for each string."""
    text = {pa.string(): TEXT, pa.large_string(): TEXT}
    if re.search("string_view|indices=uint", " ".join(map(str, table.schema.types))):
        table = pa.table(list(map(_without_views, table.columns)), names=table.schema.names)
    # Even when told to ignore the metadata of pandas, Arrow fails if it is damaged.
    return table.replace_schema_metadata().to_pandas(types_mapper=text.get, split_blocks=True)


def _without_views(column: Any) -> Any:
    """Polars stores text as string views and categories with unsigned codes, which pandas lacks."""
    if pa.types.is_dictionary(column.type):
        column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
        parts = [_without_views(part.dictionary).take(part.indices) for part in column.chunks]
        return pa.chunked_array(parts or [pa.array([], pa.large_string())])
    if column.type == pa.string_view():
        with suppress(pa.ArrowNotImplementedError):  # Arrow 17 cannot cast them.
            return column.cast(pa.large_string())
    return pa.array(column.to_pylist()) if "string_view" in str(column.type) else column


def has_cudf() -> bool:
    """Whether cuDF is there to read for the GPU. With CuPy alone, the host reads."""
    try:
        import cudf  # noqa: F401
    except ImportError:
        return False
    return True


def row_place(name: str, before: int) -> Place:
    """Name the rows of a batch that has `before` rows before it."""
    return lambda row: f"{name}, row {before + row + 1}"


def frame_rows(fields: dict[int, Any], columns: Columns, place: Place, device: bool) -> Rows:
    """The rows of the pandas or cuDF series at these positions of a table."""
    if not device:
        fields = {at: s.to_pandas() if _is_cudf(s) else s for at, s in fields.items()}
    sources, targets, labels = encode_endpoints(
        _endpoint(fields[columns.source], "source", place),
        _endpoint(fields[columns.target], "target", place),
        place,
    )
    numbers = both_ways = None
    if columns.numbers is not None:
        numbers = series_numbers(fields[columns.numbers], columns, place)
    if columns.direction is not None:
        both_ways = undirected_rows(_as_arrow_text(fields[columns.direction]), place)
    rows = Rows(sources, targets, labels, numbers, both_ways)
    return rows.on_device() if device else rows


def encode_endpoints(sources: Any, targets: Any, place: Place) -> tuple[Array, Array, Any]:
    """The `sources`, `targets` and `labels` of `Rows`, from two series without nulls."""
    if all(_fits_int64(end) for end in (sources, targets)):
        return narrow(_values(sources, "int64")), narrow(_values(targets, "int64")), None
    if _is_cudf(sources) and not (_is_text(sources) and _is_text(targets)):
        sources, targets = sources.to_pandas(), targets.to_pandas()
    if _is_cudf(sources):
        import cudf

        codes, found = cudf.concat([sources, targets], ignore_index=True).factorize()
        labels = found.to_pandas().astype(TEXT)
    elif _is_text(sources) and _is_text(targets):
        codes, labels = pd.concat([sources.astype(TEXT), targets.astype(TEXT)]).factorize()
    else:
        codes, labels = _encode_objects(sources, targets, place)
    codes = codes.astype(np.int32)
    return codes[: len(sources)], codes[len(sources) :], labels


def series_numbers(series: Any, columns: Columns, place: Place) -> Array:
    """Check the column of probabilities, counts or weights."""
    if series.dtype.kind not in "iufb":
        return text_numbers(_as_arrow_text(series), columns, place)
    if series.isna().any():
        series = series.to_pandas() if _is_cudf(series) else series
        values = series.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = _values(series, "float64")
    return check_numbers(values, columns, place, lambda row: f"{float(values[row]):.15g}")


def _endpoint(series: Any, role: str, place: Place) -> Any:
    """Refuse empty cells, and undo the types that hide integers or text."""
    if series.dtype.name == "category" and not series.isna().any():
        series = series.astype(series.dtype.categories.dtype)
    empty = series.isna()
    if _is_text(series) and not empty.any():
        empty = series == ""
    if empty.any():
        raise missing_endpoint(place(_first(empty)), role)
    if series.dtype.kind != "f":
        return series
    # Integers turn into floats when they share an array with probabilities.
    values = _values(series, "float64")
    xp = array_module(values)
    exact = (values == xp.floor(values)) & (xp.abs(values) <= 2.0 ** _mantissa_bits(series))
    if not exact.all():
        row = int(xp.flatnonzero(~exact)[0])
        raise InputError(
            f"{place(row)}: the {role} {float(values[row])!r} is a float that is no exact integer."
            "\nName the right columns with --source and --target, or hold the labels as integers "
            "or text."
        )
    return series.astype("int64")


def _encode_objects(sources: pd.Series, targets: pd.Series, place: Place) -> tuple[Array, pd.Index]:
    try:
        codes, found = pd.concat([sources.astype(object), targets.astype(object)]).factorize()
    except TypeError as error:
        raise InputError(
            f"{place(0)} and below: some cells are lists or records, which cannot name a vertex.\n"
            "Give each edge its own row, with one number or word for each endpoint, as the method "
            "explode of pandas and Polars does, or name other columns with --source and --target."
        ) from error
    for code, label in enumerate(found):
        if isinstance(label, str) and re.fullmatch(INTEGER, label) and int(label) in found:
            raise InputError(
                f"{place(int(np.argmax(codes == code)) % len(sources))}: the label {label!r} is "
                f"text here and the number {label} elsewhere.\nGive both columns one type."
            )
    return codes, pd.Index(as_labels(found), dtype=object)


def _is_cudf(data: Any) -> bool:
    return not isinstance(data, pd.DataFrame | pd.Series)


def _is_text(series: Any) -> bool:
    if _is_cudf(series):
        return series.dtype.name in ("object", "str", "string")
    return pd.api.types.is_string_dtype(series)


def _fits_int64(series: Any) -> bool:
    return series.dtype.kind == "i" or (series.dtype.kind == "u" and int(series.max()) < 2**63)


def _mantissa_bits(series: Any) -> int:
    return {2: 11, 4: 24}.get(series.dtype.itemsize, 53)


def _values(series: Any, dtype: str) -> Array:
    return series.astype(dtype).values


def _first(mask: Any) -> int:
    values = _values(mask, "bool")
    return int(array_module(values).flatnonzero(values)[0])


def _as_arrow_text(series: Any) -> pa.Array:
    series = series.to_pandas() if _is_cudf(series) else series
    text = pa.array(series.astype(TEXT)).cast(pa.string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text

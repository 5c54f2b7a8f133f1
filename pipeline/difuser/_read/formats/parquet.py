"""Read Parquet files, those that `difuser prepare` wrote among them."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from difuser._clean.probability import LEARNT, Probability, parse_probability
from difuser._clean.rows import Rows
from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import Columns
from difuser._read.files import File, for_each
from difuser._read.glimpse import GLIMPSE_ROWS, Glimpse, glimpse_frame
from difuser._read.indexes import Apart, Implied, partition_keys, restore
from difuser._read.lists import check_lists
from difuser._read.numbers import Place
from difuser._read.objects.frames import (
    BATCH_ROWS,
    arrow_frame,
    frame_rows,
    has_cudf,
    row_place,
    series_numbers,
    unnamed_indexes,
    with_implied,
)
from difuser._read.plan import Plan
from difuser._read.shape import judge_columns
from difuser._request.reading import GraphOptions
from difuser_kernels.arrays import array_module

PREPARED_KEY = b"difuser"
PREPARED_VERSION = 1

_ROW_BYTES = 16
_FILES_GLIMPSED = 20
_GLIMPSE_BYTES = 1 << 16  # Without a buffer, Arrow fetches a whole row group.


@dataclass(frozen=True)
class ParquetPiece:
    """Some row groups of a file."""

    file: File
    columns: Columns
    groups: tuple[int, ...]
    before: int  # the rows in earlier groups
    implied: tuple[Implied, ...] = ()  # the columns that follow the stored ones
    counts: bool = False  # whether the column `count` joins the rows' numbers, or stands for them

    def read(self, device: bool) -> Iterator[Rows]:
        before = self.before
        with open_parquet(self.file) as parquet:
            names = {at: self.columns.names[at] for at in self.columns.used}
            wanted = list(dict.fromkeys([*names.values(), *["count"] * self.counts]))
            for frame in self._frames(parquet, wanted, device):
                if len(frame):
                    fields = {at: frame[name] for at, name in names.items()}
                    place = row_place(self.file.name, before)
                    rows = frame_rows(fields, self.columns, place, device)
                    yield self._counted(rows, frame["count"], place) if self.counts else rows
                before += len(frame)

    def _counted(self, rows: Rows, column: Any, place: Place) -> Rows:
        xp, at = array_module(rows.sources), self.columns.names.index("count")
        meaning = replace(self.columns, probability=Probability("wc"), numbers=at)
        counts = xp.asarray(series_numbers(column, meaning, place))
        if self.columns.probability.column is not None:
            counts = xp.stack([rows.numbers, counts], axis=1)
        return replace(rows, numbers=counts)

    def _frames(self, parquet: pq.ParquetFile, names: list[str], device: bool) -> Iterator:
        implied = [column for column in self.implied if column.name in names]
        if device and self.file.is_local and self.file.is_plain() and has_cudf() and not implied:
            import cudf

            for group in self.groups:
                yield cudf.read_parquet(
                    self.file.path, columns=names, row_groups=[group], use_pandas_metadata=False
                )
        else:
            stored = [name for name in names if name in parquet.schema_arrow.names]
            ends = self.columns.source, self.columns.target
            as_text = any(_holds_text(parquet.schema_arrow, at) for at in ends)
            before = self.before
            for batch in parquet.iter_batches(BATCH_ROWS, list(self.groups), stored):
                yield arrow_frame(with_implied(batch, implied, before, as_text))
                before += len(batch)


@contextmanager
def open_parquet(
    file: File, buffer_bytes: int = 0, dictionaries: Sequence[str] = ()
) -> Iterator[pq.ParquetFile]:
    """Open a file, and explain whatever goes wrong while it is read.

    Text in the columns `dictionaries` is read as codes.
    """
    try:
        with ExitStack() as stack:
            if not file.is_plain():
                source = pa.BufferReader(file.read_all())
            elif file.is_local:
                source = file.path
            else:  # Arrow asks for just the footer and the column chunks, so none is read ahead.
                source = stack.enter_context(file.raw(until=0))
            options = {"buffer_size": buffer_bytes, "read_dictionary": list(dictionaries) or None}
            yield stack.enter_context(pq.ParquetFile(source, pre_buffer=False, **options))
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(
            f"{file.name} is not a readable Parquet file: {printable(str(error).strip())}\n"
            "It may be cut short. Copy or write it again."
        ) from error


def plan_parquet(
    files: Sequence[File], options: GraphOptions, piece_bytes: int | None
) -> list[Plan]:
    """Plan the files of one table from their footers, and their first rows if names leave a doubt.

    They are judged together, because a partition's key is the same in all of its rows.
    """
    judged: dict[tuple[tuple[str, ...], GraphOptions], Columns] = {}

    def judge(
        names: tuple[str, ...], options: GraphOptions, place: str, apart: Apart, schema: pa.Schema
    ) -> Columns:
        if (names, options) not in judged:
            look = cache(partial(_glimpse, files, names))
            columns = judge_columns(names, options, place, look, unnamed_indexes(names), apart)
            is_prepared = PREPARED_KEY in (schema.metadata or {})
            if not is_prepared and any(_holds_text(schema, at) for at in columns.used[:2]):
                first = look if len(files) == 1 else partial(_glimpse, files[:1], names)
                columns = check_lists(columns, first, options, place, splits=False)
            judged[names, options] = columns
        return judged[names, options]

    plan = partial(_plan_file, options=options, piece_bytes=piece_bytes, judge=judge)
    return [plan(files[0]), *for_each(plan, files[1:])]  # The others share the first's judgement.


def _glimpse(files: Sequence[File], names: Sequence[str]) -> Glimpse:
    some = files[:: -(-len(files) // _FILES_GLIMPSED)]
    rows: list[Sequence[str]] = []
    stored = 0
    for file in some:
        with open_parquet(file, _GLIMPSE_BYTES) as parquet:
            schema = parquet.schema_arrow
            top = next(parquet.iter_batches(GLIMPSE_ROWS // len(some)), schema.empty_table())
            top = with_implied(top, restore(schema, partition_keys(file.full_path))[0], 0)
            stored += parquet.metadata.num_rows
            if top.schema.names == list(names):
                rows += glimpse_frame(arrow_frame(top)).rows
    return Glimpse(rows, len(some) == len(files) and len(rows) == stored)


def _plan_file(
    file: File, options: GraphOptions, piece_bytes: int | None, judge: Callable[..., Columns]
) -> Plan:
    with open_parquet(file) as parquet:
        schema, footer = parquet.schema_arrow, parquet.metadata
    stored = (schema.metadata or {}).get(PREPARED_KEY)
    notes: tuple[str, ...] = ()
    if stored is not None:
        setting = _prepared_setting(stored, file.name)
        if options.probability is None:
            origin = "learnt from a log" if setting == LEARNT else f"prepared with -p {setting}"
            notes = (f"The probabilities were {origin}.",)
        elif _uses_counts(options) and "count" in schema.names:
            options = replace(options, counts="count")
    implied, apart = restore(schema, partition_keys(file.full_path))
    names = (*schema.names, *(each.name for each in implied))
    columns = judge(names, options, file.name, apart, schema)
    pieces, groups, before, rows = [], [], 0, 0
    for group in range(footer.num_row_groups):
        groups.append(group)
        rows += footer.row_group(group).num_rows
        if group + 1 == footer.num_row_groups or (piece_bytes and rows * _ROW_BYTES >= piece_bytes):
            pieces.append(ParquetPiece(file, columns, tuple(groups), before, tuple(implied)))
            groups, before, rows = [], before + rows, 0
    return Plan(
        file.name,
        "Parquet" if stored is None else "a prepared graph",
        columns,
        tuple(pieces),
        options.undirected,
        footer.num_rows,
        prepared=stored is not None,
        notes=notes,
    )


def _holds_text(schema: pa.Schema, at: int) -> bool:
    kind = schema.types[at] if at < len(schema) else pa.null()
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _uses_counts(options: GraphOptions) -> bool:
    """Whether a new setting should see the repeats that were merged when the file was prepared."""
    kind = parse_probability(options.probability).kind
    merging = options.repeats == "merge" and options.counts is None
    return merging and kind not in ("wc", "column", "share")


def _prepared_setting(stored: bytes, name: str) -> str:
    try:
        facts = json.loads(stored)
        version = int(facts["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{name}: the metadata of this prepared graph is damaged.\nPrepare it again."
        ) from error
    if version > PREPARED_VERSION:
        raise InputError(
            f"{name} is a prepared graph of format version {version}, and this release reads "
            f"versions up to {PREPARED_VERSION}.\nUpgrade difuser, or prepare the graph again."
        )
    return str(facts.get("probability"))

"""Read Parquet files, those that `difuser prepare` wrote among them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq

from difuser._clean.probability import parse_probability
from difuser._clean.rows import Rows
from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import Columns, choose_columns
from difuser._read.files import File
from difuser._read.objects.frames import BATCH_ROWS, arrow_frame, frame_rows, has_cudf, row_place
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions

PREPARED_KEY = b"difuser"
PREPARED_VERSION = 1

_ROW_BYTES = 16


@dataclass(frozen=True)
class ParquetPiece:
    """Some row groups of a file."""

    file: File
    columns: Columns
    groups: tuple[int, ...]
    before: int  # the rows in earlier groups

    def read(self, device: bool) -> Iterator[Rows]:
        before = self.before
        with open_parquet(self.file) as parquet:
            names = {at: parquet.schema_arrow.names[at] for at in self.columns.used}
            for frame in self._frames(parquet, list(names.values()), device):
                if len(frame):
                    fields = {at: frame[name] for at, name in names.items()}
                    yield frame_rows(
                        fields, self.columns, row_place(self.file.name, before), device
                    )
                before += len(frame)

    def _frames(self, parquet: pq.ParquetFile, names: list[str], device: bool) -> Iterator:
        if device and self.file.is_plain() and has_cudf():
            import cudf

            for group in self.groups:
                yield cudf.read_parquet(
                    self.file.path, columns=names, row_groups=[group], use_pandas_metadata=False
                )
        else:
            for batch in parquet.iter_batches(BATCH_ROWS, list(self.groups), names):
                yield arrow_frame(batch)


@contextmanager
def open_parquet(file: File) -> Iterator[pq.ParquetFile]:
    """Open a file, and explain whatever goes wrong while it is read."""
    try:
        source = file.path if file.is_plain() else pa.BufferReader(file.read_all())
        with pq.ParquetFile(source, pre_buffer=False) as parquet:
            yield parquet
    except (pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(
            f"{file.name} is not a readable Parquet file: {printable(str(error).strip())}\n"
            "It may be cut short. Copy or write it again."
        ) from error


def plan_parquet(file: File, options: GraphOptions, piece_bytes: int | None) -> Plan:
    """Plan a file from its footer."""
    with open_parquet(file) as parquet:
        schema, footer = parquet.schema_arrow, parquet.metadata
    stored = (schema.metadata or {}).get(PREPARED_KEY)
    notes: tuple[str, ...] = ()
    if stored is not None:
        setting = _prepared_setting(stored, file.name)
        if options.probability is None:
            notes = (f"The probabilities were prepared with -p {setting}.",)
        elif _uses_counts(options) and "count" in schema.names:
            options = replace(options, counts="count")
    # pandas and Dask store a nameless index under a name such as __index_level_0__.
    spare = [at for at, name in enumerate(schema.names) if name.startswith("__")]
    columns = choose_columns(schema.names, options, file.name, spare)
    pieces, groups, before, rows = [], [], 0, 0
    for group in range(footer.num_row_groups):
        groups.append(group)
        rows += footer.row_group(group).num_rows
        if group + 1 == footer.num_row_groups or (piece_bytes and rows * _ROW_BYTES >= piece_bytes):
            pieces.append(ParquetPiece(file, columns, tuple(groups), before))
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

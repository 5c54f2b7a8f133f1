"""Read Feather, which is Arrow's own format, as a file or as a stream."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.files import File
from difuser._read.limits import check_bytes
from difuser._read.objects.frames import plan_arrow
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions


def plan_feather(file: File, options: GraphOptions, alone: bool) -> Plan:
    """Plan a file, which is held in memory whole."""
    return replace(plan_arrow(read_feather(file), options, file.name, alone), format="Feather")


def read_feather(file: File) -> pa.Table:
    data = file.read_all()
    try:
        if data.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(data)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            batches = reader = pa.ipc.open_stream(data)
        # Arrow checks that the names are text only when they are asked for.
        schema = pa.schema([f.with_name(f.name) for f in reader.schema], reader.schema.metadata)
        return pa.Table.from_batches(list(_checked(batches, file.name)), schema)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file.name} is not a readable Feather file: {printable(str(error).strip())}\n"
            "It may be cut short. Copy or write it again."
        ) from error


def _checked(batches: Iterator[pa.RecordBatch], name: str) -> Iterator[pa.RecordBatch]:
    size = 0
    for batch in batches:
        batch.validate(full=True)  # Arrow takes a file's offsets on trust.
        size += batch.get_total_buffer_size()  # Before Arrow 24, nbytes fails on string views.
        check_bytes(size, name)
        yield batch

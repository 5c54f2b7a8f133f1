"""Bring rows to the workers. They read what they can reach; the client sends the rest."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import dask
import numpy as np
from dask.sizeof import sizeof
from distributed import Future

from difuser._clean.rows import Rows
from difuser._clean.threads import on_threads
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks, release
from difuser._cluster.parts import Batch, to_batch
from difuser._errors import InputError
from difuser._memory import require_memory
from difuser._read.columns import Columns
from difuser._read.limits import row_bytes
from difuser._read.objects.frames import FramePiece, plan_frame
from difuser._read.options import check_options
from difuser._read.plan import Piece, ReadyPiece
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser_kernels.host import cores

PIECE_BYTES = 4 << 20  # small, so that workers get even shares
_PIECES_PER_TASK = 8


class Reader:
    """Reads one input, as often as lost workers make that necessary."""

    def __init__(self, source: Any, options: GraphOptions, keeps_counts: bool = False) -> None:
        self.keeps_counts = keeps_counts
        self._frame = source if dask.is_dask_collection(source) else None
        if self._frame is None:
            plan = open_source(source, options, PIECE_BYTES)
            self.plan = plan.counting() if keeps_counts else plan
        elif hasattr(source, "columns") and hasattr(source, "to_delayed"):
            self.plan = plan_frame(source._meta, check_options(options), "The Dask data frame")
        else:
            raise InputError(
                f"A Dask {type(source).__name__} is not a table of edges.\n"
                "Pass a Dask data frame with a source and a target column."
            )

    def start(self, job: Job, hardware: Hardware, rooms: dict[str, int]) -> list[Future]:
        """Futures for lists of `Batch`es, on workers that have these bytes free."""
        device, workers = hardware.backend == "cuda", sorted(rooms, key=lambda w: -rooms[w])
        limits = {w: (rooms[w], row_bytes(self.plan, device), self.plan.name) for w in workers}
        if self._frame is not None:
            read = partial(_read_partition, self.plan.columns, device, limits[workers[0]])
            reads = [
                dask.delayed(read)(partition, at, dask_key_name=job.key("read"))
                for at, partition in enumerate(self._frame.to_delayed())
            ]
            return job.own(job.client.compute(reads, workers=workers))
        # A file may declare vertices and list no edges.
        pieces = list(self._pieces(job, workers)) or [ReadyPiece(Rows(*np.empty((2, 0), np.int32)))]
        tasks, outputs = Tasks(job), []
        for at, worker in enumerate(workers):
            own = pieces[at :: len(workers)]
            starts = range(0, len(own), _PIECES_PER_TASK)
            task = hardware.sharing(_read, len(starts))
            for start in starts:
                given = device, limits[worker], *own[start : start + _PIECES_PER_TASK]
                outputs.append(tasks.add(task, *given, on=worker, named=_read))
        futures = tasks.submit(outputs)
        release(piece for piece in pieces if isinstance(piece, Future))
        return futures

    def _pieces(self, job: Job, workers: list[str]) -> Iterator[Piece | Future]:
        paths = list(dict.fromkeys(map(_path_of, self.plan.pieces)))
        if all(paths):
            sizes = _sizes(paths)
            if all(seen == sizes for seen in job.call(_sizes, paths, on=workers).values()):
                yield from self.plan.pieces
                return
            job.progress.note(
                f"Not every worker can open {self.plan.name}, so it is read here and sent to them."
            )
        batches = (rows for piece in self.plan.pieces for rows in piece.read(False))
        for at, rows in enumerate(batches):
            yield job.send(ReadyPiece(rows), workers[at % len(workers)])


@sizeof.register(ReadyPiece)
def _bytes_of(piece: ReadyPiece) -> int:
    """Dask spills only what it knows to be large."""
    return sizeof(to_batch(piece.rows))


def _path_of(piece: Piece) -> str:
    """The file that a piece is read from, or "" for one that is in memory."""
    file = getattr(piece, "file", None)
    return file.path if file is not None and file.data is None else ""


def _sizes(paths: list[str]) -> list[int | None]:
    return [os.path.getsize(path) if os.access(path, os.R_OK) else None for path in paths]


def _read_partition(
    columns: Columns, device: bool, limit: tuple[int, int, str], frame: Any, at: int
) -> list[Batch]:
    return _read(device, limit, FramePiece(frame, columns, f"The Dask data frame, partition {at}"))


def _read(device: bool, limit: tuple[int, int, str], *pieces: Piece) -> list[Batch]:
    room, bytes_per_row, name = limit

    def read(piece: Piece) -> list[Batch]:
        batches, size = [], 0
        for rows in piece.read(device):
            size += len(rows)  # An archive shows its size only as it is read.
            require_memory(
                size * bytes_per_row,
                room,
                f"{name} has a piece that one worker must read whole, which",
                "Divide it into more files or partitions, or give the workers more memory.",
            )
            batches.append(to_batch(rows))
        return batches

    return list(chain.from_iterable(on_threads(read, pieces, 1 if device else cores())))

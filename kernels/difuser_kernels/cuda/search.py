"""Run any number of cascades or simulations in bounded memory. See marks.cuh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cupy
import numpy as np

from difuser_kernels.cuda.device import Device
from difuser_kernels.cuda.frontier import QUEUE_BYTES, Queues
from difuser_kernels.cuda.structs import Graph, Table, packed

CELL_BYTES = 32 + QUEUE_BYTES
_GROWTH = 8
_SLACK = 3  # Probes fail near a full table, and one batch is only a guide to the next.


Finish = Callable[[Table], None]


@dataclass(frozen=True)
class Searches:
    """Jobs that go through the kernels `start_<kind>` and `walk_<kind>` once for each turn.

    `finish` sees the table of each batch. Every job ends unflagged in exactly one of them.
    """

    device: Device
    graph: Graph
    kind: str
    arguments: tuple[Any, ...]
    turns: int
    finish: Finish | None

    def run(self, jobs: int) -> None:
        """Give each batch the room that the one before it called for, in this call or the last.

        Jobs that still run out get eight times as much, so the waste stays in proportion.
        """
        tuning, vertices, rooms = self.device.tuning, self.graph.vertices, self.device.rooms
        kind = f"{self.kind} of {'one start' if self.turns == 1 else 'several starts'}"
        left = np.arange(jobs, dtype=np.uint32)
        while len(left):
            most = len(left) if kind in rooms else min(len(left), tuning.scouts)
            room = max(rooms.get(kind, 0), tuning.first_room, tuning.least_cells // most)
            if 2 * room >= vertices:
                room = vertices
            size = min(tuning.scratch_bytes // (CELL_BYTES * room) or 1, most)
            failed, used = self._run_batch(left[:size], room)
            rooms[kind] = room * _GROWTH if len(failed) else _SLACK * used // size
            left = np.concatenate([failed, left[size:]])

    def _run_batch(self, numbers: np.ndarray, room: int) -> tuple[np.ndarray, int]:
        """Run these jobs with `room` cells each on average; return failed jobs and used cells."""
        jobs = len(numbers)
        table = Table(
            cells=cupy.zeros((jobs * room, 4), np.uint64),
            numbers=packed(numbers, np.uint32),
            failed=cupy.zeros(jobs, np.uint32),
            size=jobs * room,
            jobs=jobs,
            stride=room if room == self.graph.vertices else 0,
        )
        queues = Queues(self.device, table.size)
        for turn in range(self.turns):
            queues.start(f"start_{self.kind}", jobs, table, *self.arguments, turn)
            queues.drain(f"walk_{self.kind}", self.graph, table, *self.arguments, turn)
        if self.finish:
            self.finish(table)
        return numbers[table.failed.get() != 0], int(cupy.count_nonzero(table.cells[:, 0]))

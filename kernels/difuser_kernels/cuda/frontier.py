"""Drive the traversal of frontier.cuh from the host."""

from typing import Any

import cupy
import numpy as np

from difuser_kernels.cuda.device import Device, Tuning
from difuser_kernels.cuda.structs import Frontier

QUEUE_BYTES = 8  # for each cell
_LONGEST_BURST = 16


def scratch_bytes(tuning: Tuning, least: int) -> int:
    """The size of a batch's cells, which take `least` bytes for one job, and its hub pieces."""
    return max(tuning.scratch_bytes, least) + 32 * tuning.piece_room


class Queues:
    """The frontier of one batch of searches. It is the first argument of the kernels it runs."""

    def __init__(self, device: Device, cells: int) -> None:
        self._device, tuning = device, device.tuning
        self._frontier = Frontier(
            cells=cupy.empty((2, cells), np.uint32),
            pieces=cupy.empty((2, tuning.piece_room, 2), np.uint64),
            counts=cupy.zeros((3, 2), np.uint64),
            cell_room=cells,
            piece_room=tuning.piece_room,
            piece_edges=tuning.piece_edges,
            level=0,
        )

    def start(self, kernel: str, items: int, *arguments: Any) -> None:
        """Run a kernel that adds to the current level."""
        self._device.launch(kernel, items, self._frontier, *arguments)

    def advance(self, kernel: str, items: int | None, *arguments: Any) -> None:
        """Run a kernel that replaces the current level with the next."""
        self._device.launch(kernel, items, self._frontier, *arguments)
        self._frontier = self._frontier._replace(level=self._frontier.level + 1)

    def waiting(self) -> int:
        """The size of the current level. This waits for the GPU."""
        return int(self._frontier.counts.get()[self._frontier.level % 3].sum())

    def drain(self, kernel: str, *arguments: Any) -> None:
        """Advance until nothing waits. An empty launch costs less than asking after each one."""
        burst = 2
        while True:
            for _ in range(burst):
                self.advance(kernel, None, *arguments)
            if not self.waiting():
                return
            burst = min(2 * burst, _LONGEST_BURST)

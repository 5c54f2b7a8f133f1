"""Index the logs by candidate, which gives the rows of a `Coverage`."""

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import kernel, uint64
from difuser_kernels.cpu.sets.counting import is_listed
from difuser_kernels.cpu.sets.drawing import USED, Log

_LINE = 16  # entries in a cache line


@kernel
def count_entries(log: Log, bitmap: np.ndarray, row_of: np.ndarray, entries: np.ndarray) -> None:
    """Add the log's sets of each vertex in the bitmap to its row's entries."""
    for vertex in log.vertices[: log.counts[USED]]:
        if is_listed(bitmap, vertex):
            entries[row_of[vertex]] += 1


@kernel
def fill_index(
    log: Log,
    first_set: int,
    bitmap: np.ndarray,
    row_of: np.ndarray,
    cursors: np.ndarray,
    sets: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Copy the sets of the vertices in the bitmap to their rows' cursors."""
    for start in range(0, log.counts[USED], len(spare) - 1):
        found = uint64(0)
        for at in range(uint64(start), uint64(min(start + len(spare) - 1, log.counts[USED]))):
            spare[found] = at
            found += is_listed(bitmap, log.vertices[at])
        for at in spare[:found]:
            row = row_of[log.vertices[at]]
            place = cursors[row]
            sets[uint64(place)], cursors[row] = first_set + log.sets[at], place + 1
            simd.prefetch(sets, place + _LINE)

"""What is known of each vertex: four uint32 counts, and 16 bits of flags.

On a small graph each thread has its own counts. On a large one they share them, through atomics.
"""

from typing import Any

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64
from difuser_kernels.cpu.gathering import add_to_rows, add_to_shared_rows

SETS, ENTRIES, HITS, VISITS = range(4)
"""The kept sets that hold it; those of them in the log; its hits; and the visits to it."""

SENTINEL, ELIGIBLE, GROWN = 1, 2, 4
READS_SHIFT = 3
"""Its flags: two marks, and above them the reads that it costs as a member.

A set's state has the same layout. It has the marks of any member and the sum of their reads, and is
GROWN if it holds more than its root.
"""


@inlined
def add_chunk(
    tallies: np.ndarray, is_shared: bool, vertices: np.ndarray, at: int, counts: tuple[Any, ...]
) -> None:
    """Add to the four counts of a chunk of vertices."""
    if is_shared:
        add_to_shared_rows(tallies, vertices, at, *counts)
    else:
        add_to_rows(tallies, vertices, at, *counts)


@inlined
def add_one(tallies: np.ndarray, is_shared: bool, vertex: int, column: int, amount: int) -> None:
    if not is_shared:
        tallies[vertex, column] += amount
    elif amount:
        simd.fetch_add(tallies, 4 * int64(vertex) + column, amount)

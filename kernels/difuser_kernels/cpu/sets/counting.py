"""Answer for all threads from their tallies: uint32[threads, vertices, 4]."""

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.crew import claim
from difuser_kernels.cpu.frontier import Adjacency
from difuser_kernels.cpu.sets.skipping import Incoming, record_of
from difuser_kernels.cpu.sets.tallies import SETS, VISITS

RUN = 2048
"""The vertices that a thread takes at once. Each kernel's `spare` has room for so many."""

_AHEAD = 8


@inlined
def is_listed(bitmap: np.ndarray, vertex: int) -> int:
    """A vertex's bit."""
    return uint64(bitmap[uint64(vertex) >> uint64(3)]) >> (uint64(vertex) & uint64(7)) & uint64(1)


@inlined
def _add_up(tallies: np.ndarray, column: int, first: int, sums: np.ndarray) -> int:
    """Fill `sums` for a run of vertices, and return its length."""
    length = min(RUN, tallies.shape[1] - first)
    for thread in range(len(tallies)):
        for at in range(length):
            sums[at] = (thread > 0) * sums[at] + tallies[thread, uint64(first + at), column]
    return length


@kernel
def mark_above(
    tallies: np.ndarray, bar: int, marks: np.ndarray, spare: np.ndarray, shared: np.ndarray
) -> None:
    """Fill in whether each vertex is in more than `bar` sets."""
    first = claim(shared, RUN)
    while first < len(marks):
        for at in range(_add_up(tallies, SETS, first, spare)):
            marks[uint64(first + at)] = spare[at] > bar
        first = claim(shared, RUN)


@kernel
def add_chances_by_source(
    graph: Adjacency,
    tallies: np.ndarray,
    listed: np.ndarray,
    chances: np.ndarray,
    shared: np.ndarray,
) -> None:
    """For each listed vertex, add its out-edges' thresholds times their targets' visits."""
    first = claim(shared, _AHEAD)
    while first < len(listed):
        for row in range(first, min(first + _AHEAD, len(listed))):
            later = listed[min(row + 2, len(listed) - 1)]
            simd.prefetch(graph.neighbours, graph.offsets[later])
            start, end, total = graph.offsets[listed[row]], graph.offsets[listed[row] + 1], 0
            for thread in range(len(tallies)):
                for edge in range(start, end):
                    visits = tallies[thread, graph.neighbours[uint64(edge)], VISITS]
                    total += int64(visits) * graph.thresholds[uint64(edge * graph.step)]
            chances[row] += total
        first = claim(shared, _AHEAD)


@kernel
def add_chances_by_target(
    graph: Incoming,
    tallies: np.ndarray,
    bitmap: np.ndarray,
    row_of: np.ndarray,
    chances: np.ndarray,
    spare: np.ndarray,
    shared: np.ndarray,
) -> None:
    """The same for the vertices in the bitmap, from the in-edges of every vertex with a visit."""
    first = claim(shared, RUN)
    while first < len(row_of):
        for at in range(_add_up(tallies, VISITS, first, spare)):
            start, degree, peak = record_of(graph, first + at)
            for edge in range(start, start + degree * uint64(spare[at] > 0)):
                if is_listed(bitmap, graph.sources[edge]):
                    threshold = graph.thresholds[edge] if len(graph.thresholds) else peak
                    chances[row_of[graph.sources[edge]]] += spare[at] * int64(threshold)
        first = claim(shared, RUN)

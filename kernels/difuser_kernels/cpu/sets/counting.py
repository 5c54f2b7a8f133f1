"""Answer for all threads from their tallies, and fill in the flags that the tallies go with."""

import math

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.frontier import Adjacency, frozen
from difuser_kernels.cpu.sets.skipping import Incoming, record_of, threshold_at
from difuser_kernels.cpu.sets.tallies import ELIGIBLE, READS_SHIFT, SETS, VISITS
from difuser_kernels.cpu.threads import ThreadPool, claim
from difuser_kernels.edges import Edges
from difuser_kernels.sets.batch import MOST_READS

_RUN = 2048  # vertices that a thread takes at once
_AHEAD = 8
_WORTH_A_THREAD = 1 << 15  # vertices


class Counts:
    """tallies[thread, vertex] holds the four counts of `tallies.py`."""

    def __init__(self, vertices: int, threads: int, pool: ThreadPool) -> None:
        self._vertices, self._pool, shape = vertices, pool, (threads, vertices, 4)
        self.tallies = pages.zeros(math.prod(shape), np.uint32).reshape(shape)
        self._row_of = pages.sparse_zeros(vertices, np.uint32)

    def total(self, vertices: np.ndarray, column: int) -> np.ndarray:
        """One of the counts, over all threads."""
        return self.tallies[:, vertices, column].sum(axis=0, dtype=np.int64)

    def visits(self) -> np.ndarray:
        """Those of every vertex, in 16 bits if they fit."""
        narrow = np.empty(self._vertices, dtype=np.uint16)
        if _copy_visits(self.tallies, narrow, np.empty(_RUN, np.int64)) <= np.iinfo(np.uint16).max:
            return narrow
        return self.tallies[:, :, VISITS].sum(axis=0, dtype=np.uint32)

    def above(self, count: int) -> np.ndarray:
        """The vertices in more than this many sets."""
        marks = np.empty(self._vertices, dtype=bool)

        def work(thread: int, shared: np.ndarray) -> None:
            _mark_above(self.tallies, min(count, 1 << 62), marks, np.empty(_RUN, np.int64), shared)

        self._pool.run(work, 1 + self._vertices // (4 * _WORTH_A_THREAD), 0)
        return np.flatnonzero(marks)

    def busier_than(self, work: int, flags: np.ndarray) -> np.ndarray:
        """The vertices whose `SetShard.work_at` is more than this."""
        marks = np.empty(self._vertices, dtype=bool)

        def mark(thread: int, shared: np.ndarray) -> None:
            _mark_busy(self.tallies, flags, work, marks, np.empty((2, _RUN), np.int64), shared)

        self._pool.run(mark, 1 + self._vertices // (4 * _WORTH_A_THREAD), 0)
        return np.flatnonzero(marks)

    def expected_hits_by_source(self, edges: Edges, listed: np.ndarray) -> np.ndarray:
        """The last row of `Coverage.hits`, from the out-edges of the listed vertices alone."""
        sums = np.zeros(len(listed), dtype=np.int64)
        given = Adjacency.of(edges), self.tallies, frozen(listed, np.int32), sums

        def work(thread: int, shared: np.ndarray) -> None:
            _add_expected_hits_by_source(*given, shared)

        self._pool.run(work, 1 + self._vertices // _WORTH_A_THREAD, len(edges))
        return sums

    def expected_hits_by_target(
        self, graph: Incoming, listed: np.ndarray, first: int = 0, visits: np.ndarray | None = None
    ) -> np.ndarray:
        """The same for a shard that has only in-edges, which takes a pass over the graph.

        Given uint32 `visits[target - first]`, it is a pass over those targets with those.
        """
        sums = np.zeros((self._pool.threads, len(listed)), dtype=np.int64)
        counts = (
            (self.tallies, VISITS) if visits is None else (visits.reshape(1, len(visits), 1), 0)
        )
        given = graph, *counts, first, *self.lookup(listed)

        def work(thread: int, shared: np.ndarray) -> None:
            _add_expected_hits_by_target(
                *given, sums[thread], np.empty((3, _RUN), np.int64), shared
            )

        self._pool.run(work, 1 + self._vertices // _WORTH_A_THREAD, len(graph.sources))
        return sums.sum(axis=0)

    def lookup(self, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A bit for each vertex, set for these; and their rows, until the next lookup."""
        bitmap = np.zeros(self._vertices // 8 + 1, dtype=np.uint8)
        _list_rows(frozen(listed, np.int32), bitmap, self._row_of)
        return bitmap, self._row_of


@kernel
def fill_flags(graph: Incoming, eligible: np.ndarray, flags: np.ndarray) -> int:
    """Give each vertex its flags, as no sentinel. Return the largest in-degree."""
    widest = 0
    for vertex in range(len(flags)):
        _, degree, maximum = record_of(graph, vertex)
        reads = 1 if graph.is_linear else min(1 + int64(degree * maximum >> uint64(31)), MOST_READS)
        flags[vertex] = reads << READS_SHIFT | ELIGIBLE * eligible[vertex]
        widest = max(widest, int64(degree))
    return widest


@kernel
def _list_rows(listed: np.ndarray, bitmap: np.ndarray, row_of: np.ndarray) -> None:
    for row, vertex in enumerate(listed):
        bitmap[vertex >> 3] |= 1 << (vertex & 7)
        row_of[vertex] = row


@inlined
def is_listed(bitmap: np.ndarray, vertex: int) -> int:
    """A vertex's bit."""
    return uint64(bitmap[uint64(vertex) >> uint64(3)]) >> (uint64(vertex) & uint64(7)) & uint64(1)


@inlined
def _add_up(tallies: np.ndarray, column: int, first: int, sums: np.ndarray) -> int:
    """Fill `sums` for a run of vertices, and return its length."""
    length = min(_RUN, tallies.shape[1] - first)
    for thread in range(len(tallies)):
        for at in range(length):
            sums[at] = (thread > 0) * sums[at] + tallies[thread, uint64(first + at), column]
    return length


@kernel
def _copy_visits(tallies: np.ndarray, narrow: np.ndarray, spare: np.ndarray) -> int:
    """Return the most visits of a vertex."""
    most = 0
    for first in range(0, len(narrow), _RUN):
        for at in range(_add_up(tallies, VISITS, first, spare)):
            narrow[uint64(first + at)], most = spare[at], max(most, spare[at])
    return most


@kernel
def _mark_above(
    tallies: np.ndarray, count: int, marks: np.ndarray, spare: np.ndarray, shared: np.ndarray
) -> None:
    """Fill in whether each vertex is in more than `count` sets."""
    first = claim(shared, _RUN)
    while first < len(marks):
        for at in range(_add_up(tallies, SETS, first, spare)):
            marks[uint64(first + at)] = spare[at] > count
        first = claim(shared, _RUN)


@kernel
def _mark_busy(
    tallies: np.ndarray,
    flags: np.ndarray,
    work: int,
    marks: np.ndarray,
    spare: np.ndarray,
    shared: np.ndarray,
) -> None:
    first = claim(shared, _RUN)
    while first < len(marks):
        _add_up(tallies, SETS, first, spare[0])
        for at in range(_add_up(tallies, VISITS, first, spare[1])):
            reads = int64(flags[uint64(first + at)] >> READS_SHIFT)
            marks[uint64(first + at)] = (spare[1, at] - spare[0, at]) * reads > work
        first = claim(shared, _RUN)


@kernel
def _add_expected_hits_by_source(
    graph: Adjacency,
    tallies: np.ndarray,
    listed: np.ndarray,
    expected: np.ndarray,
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
            expected[row] += total
        first = claim(shared, _AHEAD)


@kernel
def _add_expected_hits_by_target(
    graph: Incoming,
    tallies: np.ndarray,
    column: int,
    first_target: int,
    bitmap: np.ndarray,
    row_of: np.ndarray,
    expected: np.ndarray,
    spare: np.ndarray,
    shared: np.ndarray,
) -> None:
    """The same for the vertices in the bitmap, from the in-edges of every vertex with a visit.

    Their edges are first compacted into the last two rows of `spare`, so that cache misses overlap.
    """
    visits, sources, amounts, found = spare[0], spare[1], spare[2], 0
    first = claim(shared, _RUN)
    while first < tallies.shape[1]:
        for at in range(_add_up(tallies, column, first, visits)):
            start, degree, maximum = record_of(graph, first_target + first + at)
            times = visits[at]
            for edge in range(start, start + degree * uint64(times > 0)):
                source = graph.sources[edge]
                threshold = int64(threshold_at(graph, edge, maximum))
                sources[uint64(found)], amounts[uint64(found)] = source, times * threshold
                found += int64(is_listed(bitmap, source))
                if found == _RUN:
                    _credit(sources, amounts, found, row_of, expected)
                    found = 0
        first = claim(shared, _RUN)
    _credit(sources, amounts, found, row_of, expected)


@inlined
def _credit(
    sources: np.ndarray, amounts: np.ndarray, count: int, row_of: np.ndarray, expected: np.ndarray
) -> None:
    for at in range(count):
        sources[at] = row_of[uint64(sources[at])]
    for at in range(count):
        expected[uint64(sources[at])] += amounts[at]

"""What RR sets need to know of each vertex, from in-edges that are grouped already."""

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.grouping import MOST_THREADS
from difuser_kernels.cpu.sets.skipping import Incoming, record_of, threshold_at
from difuser_kernels.cpu.threads import ThreadPool, claim
from difuser_kernels.edges import CERTAIN

_RUN = 1 << 14  # vertices
_AHEAD = 32  # edges


def describe(
    offsets: np.ndarray, thresholds: np.ndarray | int | None, pool: ThreadPool
) -> np.ndarray:
    """`InEdges.records`, given each edge's threshold, one for all, or None for weighted cascade."""
    records = pages.zeros(2 * (len(offsets) - 1), np.uint64).reshape(-1, 2)
    own = frozen(thresholds if isinstance(thresholds, np.ndarray) else None, np.uint32)
    given = frozen(offsets, np.int64), own, thresholds if isinstance(thresholds, int) else -1
    pool.run(lambda _, shared: _describe(*given, records, shared), 1 + len(records) // _RUN, 0)
    return records


def hub_scores(graph: Incoming, pool: ThreadPool) -> np.ndarray:
    """`InEdges.hub_scores`, in two passes. Each thread adds to sums of its own."""
    vertices, outflows = len(graph.records) // 2, np.empty(0, dtype=np.int64)
    threads = min(pool.threads, MOST_THREADS, 1 + len(graph.sources) // (1 << 17))
    for _ in range(2):
        sums = [pages.zeros(vertices, np.int64) for _ in range(threads)]

        def work(at: int, shared: np.ndarray, given: tuple = (outflows, sums)) -> None:
            _add_paths(graph, given[0], given[1][at], shared)

        pool.run(work, threads, len(graph.sources))
        outflows = sums[0]
        for other in sums[1:]:
            outflows += other
    return outflows


@kernel
def _describe(
    offsets: np.ndarray, thresholds: np.ndarray, usual: int, records: np.ndarray, shared: np.ndarray
) -> None:
    first = claim(shared, _RUN)
    while first < len(records):
        for vertex in range(first, min(first + _RUN, len(records))):
            start, degree = offsets[vertex], offsets[vertex + 1] - offsets[vertex]
            maximum = usual if usual >= 0 else int64(np.rint(1.0 / max(degree, 1) * CERTAIN))
            if len(thresholds):
                maximum = 0
                for edge in range(uint64(start), uint64(start + degree)):
                    maximum = max(maximum, int64(thresholds[edge]))
            records[vertex, 0] = start
            records[vertex, 1] = maximum << 32 | degree if maximum and degree else 0
        first = claim(shared, _RUN)


@kernel
def _add_paths(graph: Incoming, outflows: np.ndarray, sums: np.ndarray, shared: np.ndarray) -> None:
    """Add to each source its paths of one edge, and of two if there are `outflows`."""
    first, last_edge = claim(shared, _RUN), uint64(len(graph.sources) - 1)
    while first < len(sums):
        for target in range(first, min(first + _RUN, len(sums))):
            start, degree, maximum = record_of(graph, target)
            onward = outflows[target] >> 15 if len(outflows) else 0
            for edge in range(start, start + degree):
                simd.prefetch(sums, graph.sources[min(edge + uint64(_AHEAD), last_edge)])
                threshold = int64(threshold_at(graph, edge, maximum))
                sums[graph.sources[edge]] += threshold + (threshold >> 16) * onward
        first = claim(shared, _RUN)

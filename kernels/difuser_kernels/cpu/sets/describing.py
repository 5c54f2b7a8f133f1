"""What RR sets need to know of each vertex: its in-edges' record, and its two-hop score."""

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.grouping import reverse
from difuser_kernels.cpu.sets.skipping import Incoming, record_of, threshold_at
from difuser_kernels.cpu.threads import ThreadPool, claim
from difuser_kernels.edges import CERTAIN, Edges, is_shared
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.hubs import BLOCK, stride_for
from difuser_kernels.sets.in_edges import InEdges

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


def in_edges(edges: Edges, pool: ThreadPool) -> InEdges:
    """Group edges by target, and keep no number for each edge if the maxima say it all."""
    turned, is_linear = reverse(edges, pool), edges.floors is not None
    own = turned.thresholds
    records = describe(turned.offsets, int(own[0]) if is_shared(own) else own, pool)
    if is_shared(own) or _is_uniform(records, frozen(own, np.uint32)):
        return InEdges(records, turned.targets, None, None, is_linear, edges)
    return InEdges(records, turned.targets, own, turned.floors, is_linear, edges)


def two_hop_scores(graph: Incoming) -> np.ndarray:
    """As in `sets.hubs`."""
    vertices, stride = len(graph.records) // 2, stride_for(len(graph.sources))
    scores, outflows = (
        pages.zeros(vertices, np.int64),
        np.empty(vertices // stride + BLOCK, np.int64),
    )
    _add_paths(graph, stride, scores, outflows)
    return scores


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
def _is_uniform(records: np.ndarray, thresholds: np.ndarray) -> bool:
    for vertex in range(len(records)):
        start, word = records[vertex, 0], records[vertex, 1]
        for edge in range(start, start + (word & uint64(WORD))):
            if thresholds[edge] != word >> uint64(32):
                return False
    return True


@kernel
def _add_paths(graph: Incoming, stride: int, scores: np.ndarray, outflows: np.ndarray) -> None:
    """Add the paths of one edge, note those out of the sampled targets, and add the longer ones."""
    last_edge = uint64(len(graph.sources) - 1)
    for hop in range(2):
        for block, first in enumerate(range(0, len(scores) * hop, stride * BLOCK)):
            for at in range(min(BLOCK, len(scores) - first)):
                outflows[block * BLOCK + at] = stride * scores[first + at] >> 15
        for block, first in enumerate(range(0, len(scores), stride * BLOCK)):
            for at in range(min(BLOCK, len(scores) - first)):
                start, degree, maximum = record_of(graph, first + at)
                onward = outflows[block * BLOCK + at]
                for edge in range(start, start + degree):
                    simd.prefetch(scores, graph.sources[min(edge + uint64(_AHEAD), last_edge)])
                    threshold = int64(threshold_at(graph, edge, maximum))
                    scores[graph.sources[edge]] += (threshold >> 16) * onward if hop else threshold

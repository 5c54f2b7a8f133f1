"""Group the edges by target, as `InEdges`, with no copy of what is the same for all."""

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import int64, kernel, uint64
from difuser_kernels.cpu.frontier import Adjacency
from difuser_kernels.cpu.grouping import MOST_THREADS
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import CERTAIN, Edges
from difuser_kernels.sets.in_edges import InEdges

_AHEAD = 16
# A census of the edges into a vertex: how many, and the largest threshold and complement of one.
_DEGREE, _MAXIMUM, _SLACK = range(3)
# Beside a cursor, on its cache line: the sum of the thresholds out of its vertex.
_CURSOR, _OUTFLOW = 0, 1


def transpose(edges: Edges, pool: ThreadPool) -> InEdges:
    """A counting sort, in which each thread takes a run of sources."""
    graph, vertices, is_linear = Adjacency.of(edges), edges.vertices, edges.floors is not None
    threads = min(pool.threads, MOST_THREADS, 1 + len(edges) // (1 << 17))
    cuts = np.searchsorted(edges.offsets, np.arange(threads + 1) * len(edges) // threads).tolist()
    cells = pages.zeros(threads * vertices * 2, np.int64).reshape(threads, vertices, 2)
    census, hub_scores = cells.view(np.uint32), pages.zeros(vertices, np.int64)

    def count(at: int, _: np.ndarray) -> None:
        _count(graph, cuts[at], cuts[at + 1], census[at], hub_scores)

    def place(at: int, _: np.ndarray) -> None:
        _place(graph, cuts[at], cuts[at + 1], cells[at], hub_scores, sources, thresholds, floors)

    pool.run(count, threads, len(edges))
    records = pages.zeros(2 * vertices, np.uint64).reshape(vertices, 2)
    is_uniform = _describe(census, cells, hub_scores, records)
    sizes = len(edges), 0 if is_uniform else len(edges), len(edges) * (is_linear and not is_uniform)
    sources, thresholds, floors = (pages.zeros(size, np.uint32) for size in sizes)
    pool.run(place, threads, len(edges))
    uneven = thresholds if len(thresholds) else None, floors if len(floors) else None
    return InEdges(records, hub_scores, sources.view(np.int32), *uneven, is_linear, edges)


@kernel
def _count(
    graph: Adjacency, first: int, last: int, census: np.ndarray, hub_scores: np.ndarray
) -> None:
    end = graph.offsets[last]
    for source in range(first, last):
        outflow = 0
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            later = graph.neighbours[uint64(min(edge + 2 * _AHEAD, end - 1))]
            simd.prefetch(census, 4 * int64(later))
            target = graph.neighbours[uint64(edge)]
            threshold = graph.thresholds[uint64(edge * graph.step)]
            census[target, _DEGREE] += 1
            census[target, _MAXIMUM] = max(census[target, _MAXIMUM], threshold)
            census[target, _SLACK] = max(census[target, _SLACK], CERTAIN - threshold)
            outflow += threshold
        hub_scores[source] = outflow


@kernel
def _describe(
    census: np.ndarray,
    cursors: np.ndarray,
    hub_scores: np.ndarray,
    records: np.ndarray,
) -> bool:
    """Fill the records, and write the cursors over the census.

    Return whether every edge has its target's maximum.
    """
    place, is_uniform = 0, True
    for vertex in range(len(records)):
        start, maximum, slack = place, 0, 0
        for thread in range(len(census)):
            degree = census[thread, vertex, _DEGREE]
            maximum = max(maximum, int64(census[thread, vertex, _MAXIMUM]))
            slack = max(slack, int64(census[thread, vertex, _SLACK]))
            cursors[thread, vertex, _CURSOR] = place
            cursors[thread, vertex, _OUTFLOW] = hub_scores[vertex]
            place += degree
        is_uniform &= place == start or maximum + slack == CERTAIN
        records[vertex, 0], records[vertex, 1] = (
            start,
            maximum << 32 | (place - start if maximum else 0),
        )
    return is_uniform


@kernel
def _place(
    graph: Adjacency,
    first: int,
    last: int,
    cursors: np.ndarray,
    hub_scores: np.ndarray,
    sources: np.ndarray,
    thresholds: np.ndarray,
    floors: np.ndarray,
) -> None:
    end = graph.offsets[last]
    for source in range(first, last):
        onward = 0
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            if edge + 2 * _AHEAD < end:
                simd.prefetch(cursors, 2 * int64(graph.neighbours[uint64(edge + 2 * _AHEAD)]))
                simd.prefetch(sources, cursors[graph.neighbours[uint64(edge + _AHEAD)], _CURSOR])
            target = graph.neighbours[uint64(edge)]
            threshold = int64(graph.thresholds[uint64(edge * graph.step)])
            place = uint64(cursors[target, _CURSOR])
            cursors[target, _CURSOR] += 1
            sources[place] = source
            onward += (threshold >> 16) * (cursors[target, _OUTFLOW] >> 15)
            if len(thresholds):
                thresholds[place] = threshold
            if len(floors):
                floors[place] = graph.floors[uint64(edge)]
        hub_scores[source] += onward

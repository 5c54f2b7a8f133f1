"""Group the edges by target, as `InEdges`, with no copy of what is the same for all."""

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import int64, kernel, uint64
from difuser_kernels.cpu.crew import Crew
from difuser_kernels.cpu.frontier import Adjacency, frozen
from difuser_kernels.cpu.grouping import MOST_THREADS
from difuser_kernels.cpu.sets.skipping import surprise
from difuser_kernels.edges import CERTAIN, Edges
from difuser_kernels.sets.in_edges import SHIFT_BITS, InEdges, logarithms

_AHEAD = 16
# A census of the edges into a vertex: how many, and the largest threshold and complement of one.
_DEGREE, _PEAK, _SLACK = range(3)


def turn(edges: Edges, crew: Crew) -> InEdges:
    """A counting sort, in which each thread takes a run of sources."""
    graph, vertices = Adjacency.of(edges), edges.vertices
    threads = min(crew.threads, MOST_THREADS, 1 + len(edges) // (1 << 17))
    cuts = np.searchsorted(edges.offsets, np.arange(threads + 1) * len(edges) // threads).tolist()
    census = np.zeros((threads, vertices, 4), dtype=np.uint32)
    crew.run(lambda at, _: _count(graph, cuts[at], cuts[at + 1], census[at]), threads, len(edges))

    records, scales = np.empty((vertices, 2), np.uint64), np.empty(vertices, np.uint32)
    cursors, is_linear = np.empty((threads, vertices), np.int64), edges.floors is not None
    is_even = _describe(census, frozen(logarithms(), np.uint64), records, scales, cursors)
    sizes = len(edges), 0 if is_even else len(edges), len(edges) * (is_linear and not is_even)
    sources, thresholds, floors = columns = [np.empty(size, np.uint32) for size in sizes]
    strengths = np.zeros(vertices, dtype=np.int64)

    def place(at: int, _: np.ndarray) -> None:
        _place(graph, cuts[at], cuts[at + 1], cursors[at], strengths, *columns)

    crew.run(place, threads, len(edges))
    uneven = thresholds if len(thresholds) else None, floors if len(floors) else None
    return InEdges(records, scales, strengths, sources.view(np.int32), *uneven, is_linear)


@kernel
def _count(graph: Adjacency, first: int, last: int, census: np.ndarray) -> None:
    end = graph.offsets[last]
    for edge in range(graph.offsets[first], end):
        simd.prefetch(census, 4 * int64(graph.neighbours[uint64(min(edge + 2 * _AHEAD, end - 1))]))
        target, threshold = (
            graph.neighbours[uint64(edge)],
            graph.thresholds[uint64(edge * graph.step)],
        )
        census[target, _DEGREE] += 1
        census[target, _PEAK] = max(census[target, _PEAK], threshold)
        census[target, _SLACK] = max(census[target, _SLACK], CERTAIN - threshold)


@kernel
def _describe(
    census: np.ndarray,
    table: np.ndarray,
    records: np.ndarray,
    scales: np.ndarray,
    cursors: np.ndarray,
) -> bool:
    """Fill the last three arrays; return whether every edge has its target's peak."""
    place, is_even, latest, scale = 0, True, -1, 0
    for vertex in range(len(scales)):
        start, peak, slack = place, 0, 0
        for thread in range(len(census)):
            cursors[thread, vertex] = place
            place += census[thread, vertex, _DEGREE]
            peak = max(peak, int64(census[thread, vertex, _PEAK]))
            slack = max(slack, int64(census[thread, vertex, _SLACK]))
        is_even &= place == start or peak + slack == CERTAIN
        if peak == CERTAIN:
            latest, scale = peak, 0
        elif peak != latest:
            divisor = surprise(table, uint64(2 * (CERTAIN - max(peak, 1))))
            zeros = int64(simd.element(simd.leading_zeros(simd.splat(divisor, 64, 1)), 0))
            shift = 64 - zeros + 31 - SHIFT_BITS
            latest, scale = peak, int64(uint64((1 << shift) - 1) // divisor) << SHIFT_BITS | shift
        records[vertex, 0], records[vertex, 1] = start, peak << 32 | (place - start if peak else 0)
        scales[vertex] = scale
    return is_even


@kernel
def _place(
    graph: Adjacency,
    first: int,
    last: int,
    cursors: np.ndarray,
    strengths: np.ndarray,
    sources: np.ndarray,
    thresholds: np.ndarray,
    floors: np.ndarray,
) -> None:
    end = graph.offsets[last]
    for source in range(first, last):
        for edge in range(graph.offsets[source], graph.offsets[source + 1]):
            if edge + 2 * _AHEAD < end:
                simd.prefetch(cursors, graph.neighbours[uint64(edge + 2 * _AHEAD)])
                simd.prefetch(sources, cursors[graph.neighbours[uint64(edge + _AHEAD)]])
            target = graph.neighbours[uint64(edge)]
            place = uint64(cursors[target])
            cursors[target] += 1
            sources[place] = source
            strengths[source] += graph.thresholds[uint64(edge * graph.step)]
            if len(thresholds):
                thresholds[place] = graph.thresholds[uint64(edge)]
            if len(floors):
                floors[place] = graph.floors[uint64(edge)]

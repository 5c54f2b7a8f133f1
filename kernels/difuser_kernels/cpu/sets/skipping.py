"""Find the live in-edges of vertices without looking at the dead ones. See sets/in_edges.py."""

from typing import Any, NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.floats import float_of, integer_of, less, over, plus, times
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.sampling import CHUNK
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.in_edges import LOG_2, LONGEST_GAP, SERIES, InEdges

_LONGEST_GAP = int(LONGEST_GAP.view(np.uint32))  # Positive floats are in the order of their bits.
_BLOCK_BITS = 8


class Incoming(NamedTuple):
    """`InEdges` for Numba. Records are flat, and arrays that a graph lacks are empty."""

    records: np.ndarray
    sources: np.ndarray
    thresholds: np.ndarray
    floors: np.ndarray
    is_linear: bool
    places: np.ndarray  # of the exceptions. `thresholds` then has theirs, and last the usual one
    directory: np.ndarray  # the exceptions before each block of edges

    @classmethod
    def of(cls, graph: InEdges) -> "Incoming":
        thresholds, places, directory = graph.thresholds, None, None
        if graph.exceptions is not None:
            places, numbers = graph.exceptions
            thresholds = np.append(numbers, np.uint32(graph.usual))
            blocks = np.arange((len(graph.sources) >> _BLOCK_BITS) + 2)
            directory = np.searchsorted(places, blocks << _BLOCK_BITS)
        columns = (frozen(each, np.uint32) for each in (graph.sources, thresholds, graph.floors))
        sources, thresholds, floors = columns
        records = frozen(graph.records.ravel(), np.uint64)
        sparse = frozen(places, np.int64), frozen(directory, np.int64)
        return cls(records, sources, thresholds, floors, graph.is_linear, *sparse)


@inlined
def exception_from(graph: Incoming, place: int) -> int:
    """The number of the first exception at or after this place."""
    block = uint64(place) >> uint64(_BLOCK_BITS)
    low, high = graph.directory[block], graph.directory[block + uint64(1)]
    while low < high:
        middle = low + high >> 1
        is_before = graph.places[uint64(middle)] < int64(place)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@inlined
def threshold_at(graph: Incoming, place: int, maximum: int) -> int:
    """That of an edge into a vertex with this maximum."""
    if not len(graph.places):
        return uint64(graph.thresholds[uint64(place)] if len(graph.thresholds) else maximum)
    at = usual = len(graph.places)
    if maximum != graph.thresholds[usual]:
        at = exception_from(graph, place)
    return uint64(
        graph.thresholds[at if at < usual and graph.places[at] == int64(place) else usual]
    )


@inlined
def record_of(graph: Incoming, vertex: int) -> tuple[int, int, int]:
    """The place of a vertex's first in-edge, its in-degree and its maximum."""
    start, word = graph.records[uint64(2 * vertex)], graph.records[uint64(2 * vertex + 1)]
    return start, word & uint64(WORD), word >> uint64(32)


@inlined
def scales_of(maxima: Any) -> Any:
    """What `gaps` needs to know of a chunk of maxima."""
    return simd.where(maxima < CERTAIN, over(1.0, _exponentials(maxima)), 0)


@inlined
def gaps(draws: Any, scales: Any) -> Any:
    """How many dead edges come before the next live one."""
    return integer_of(simd.minimum(times(_exponentials(draws >> 1), scales), _LONGEST_GAP))


@inlined
def _exponentials(points: Any) -> Any:
    certain = simd.splat(CERTAIN, 32, CHUNK)
    rests = certain - simd.minimum(simd.maximum(points, 1), CERTAIN - 1)
    halvings = simd.leading_zeros(rests) - 1
    lacks = float_of(certain - (rests << halvings))
    s = over(lacks, less(2.0 * CERTAIN, lacks))
    squares = times(s, s)
    series = plus(times(squares, SERIES[0]), SERIES[1])
    for term in SERIES[2:]:
        series = plus(times(series, squares), term)
    return plus(times(float_of(halvings), LOG_2), times(s, series))


@inlined
def chosen_edge(graph: Incoming, vertex: int, draw: int) -> int:
    """Under linear threshold, the place of the one live in-edge, or -1."""
    start, degree, maximum = record_of(graph, vertex)
    point = draw >> uint64(1)
    if not len(graph.floors):
        edge = uint64(np.uint32(point) // np.uint32(max(maximum, uint64(1))))
        return int64(start + edge) if edge < degree else -1
    if not degree:
        return -1
    while degree > 1:
        half = degree >> uint64(1)
        start += half if graph.floors[start + half] <= point else uint64(0)
        degree -= half
    return int64(start) if point - graph.floors[start] < graph.thresholds[start] else -1

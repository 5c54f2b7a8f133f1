"""Find the live in-edges of a vertex without looking at the dead ones. See sets/in_edges.py."""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.hashing import GOLDEN64, WORD
from difuser_kernels.sets.in_edges import SHIFT_BITS, TABLE_BITS, InEdges, logarithms

_REST = 31 - TABLE_BITS


class Incoming(NamedTuple):
    """`InEdges` for Numba. Records are flat, and arrays that a graph lacks are empty."""

    records: np.ndarray
    scales: np.ndarray
    sources: np.ndarray
    thresholds: np.ndarray
    floors: np.ndarray
    logarithms: np.ndarray
    is_linear: bool

    @classmethod
    def of(cls, graph: InEdges) -> "Incoming":
        columns = graph.scales, graph.sources, graph.thresholds, graph.floors
        scales, sources, thresholds, floors = (frozen(column, np.uint32) for column in columns)
        records, table = frozen(graph.records.ravel(), np.uint64), frozen(logarithms(), np.uint64)
        return cls(records, scales, sources, thresholds, floors, table, graph.is_linear)


@inlined
def record_of(graph: Incoming, vertex: int) -> tuple[int, int]:
    """The place of a vertex's first in-edge, and its peak << 32 | its in-degree."""
    return graph.records[uint64(2) * vertex], graph.records[uint64(2) * vertex + uint64(1)]


@inlined
def state_at(stream: int, position: int) -> int:
    """The state of a SplitMix64 stream. Adding GOLDEN64 gives that of the next position."""
    return uint64(stream) + (uint64(position) + uint64(1)) * uint64(GOLDEN64)


@inlined
def scramble(x: int) -> int:
    """SplitMix64's output for a state."""
    x = (x ^ x >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> uint64(27)) * uint64(0x94D049BB133111EB)
    return x ^ x >> uint64(31)


@inlined
def splitmix_one(stream: int, position: int) -> int:
    """The draw at one position of a stream."""
    return scramble(state_at(stream, position))


@inlined
def surprise(table: np.ndarray, word: int) -> int:
    """-log2(word / 2**32), with 32 binary places."""
    zeros = simd.element(simd.leading_zeros(simd.splat(word, 32, 1)), 0)
    fraction = word << zeros
    row = fraction >> uint64(_REST) & uint64((1 << TABLE_BITS) - 1)
    low, high = table[row], table[row + uint64(1)]
    between = (high - low) * (fraction & uint64((1 << _REST) - 1)) >> uint64(_REST)
    return (zeros + uint64(1) << uint64(32)) - low - between


@inlined
def gap(graph: Incoming, draw: int, scale: int) -> int:
    """How many dead edges come before the next live one."""
    factor, shift = (scale & uint64(WORD)) >> uint64(SHIFT_BITS), scale & uint64(63)
    return surprise(graph.logarithms, draw >> uint64(32) | uint64(1)) * factor >> shift


@inlined
def thinning(draw: int, peak: int) -> int:
    """An edge that is live at the peak's probability stays live if its threshold is above this."""
    return (draw & uint64(WORD)) * uint64(peak) >> uint64(32)


@inlined
def chosen_edge(graph: Incoming, vertex: int, draw: int) -> int:
    """Under linear threshold, the place of the one live in-edge, or -1."""
    start, word = record_of(graph, vertex)
    degree, point = word & uint64(WORD), draw >> uint64(33)
    if not len(graph.floors):
        edge = uint64(np.uint32(point) // np.uint32(max(word >> uint64(32), uint64(1))))
        return int64(start + edge) if edge < degree else -1
    if not degree:
        return -1
    while degree > 1:
        half = degree >> uint64(1)
        start += half if graph.floors[start + half] <= point else uint64(0)
        degree -= half
    return int64(start) if point - graph.floors[start] < graph.thresholds[start] else -1

"""A graph as reverse walks see it, and the arithmetic that skips its dead edges.

Among edges with the probability p, the number of dead ones before the next live one is
log(1 - U) / log(1 - p), rounded down, for a uniform U. Logarithms come from a series in float32,
with each step rounded as IEEE 754 says and none fused, so every device gets the same bits. Chances
are right to six decimal places.
"""

import math
from dataclasses import dataclass

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.csr import Sparse
from difuser_kernels.edges import CERTAIN, Edges

# Edges that are both many and likely each get a coin: its skips would have to wait for each other.
FEW_EDGES = 64
LIKELY = CERTAIN // 16

SALT = 0x85EBCA6B
"""Gives each member of a set draws of its own."""

SERIES = tuple(np.float32(2 / odd) for odd in (11, 9, 7, 5, 3, 1))
"""log((1 + s) / (1 - s)) / s, by falling powers of s²."""

LOG_2 = np.float32(math.log(2))
LONGEST_GAP = np.float32(CERTAIN - 128)


@dataclass(frozen=True)
class InEdges:
    """The in-edges of each vertex, by ascending source.

    records[v] holds the place of v's first in-edge, and then its maximum << 32 | its in-degree. The
    maximum is the largest fixed-point probability of an edge into it.
    """

    records: Array  # uint64[vertices, 2]
    sources: Array  # int32
    thresholds: Array | None  # uint32; None if every edge has its target's maximum
    floors: Array | None  # uint32; None as well then, and under independent cascade
    is_linear: bool
    outgoing: Edges | None = None  # the same edges by source, where the host holds them anyway
    exceptions: Sparse | None = None
    """For the CPU alone, in place of `thresholds`: those of the edges that are above `usual`."""
    usual: int = 0

    @property
    def vertices(self) -> int:
        return len(self.records)

    def thresholds_in(self, span: slice) -> Array | None:
        """Those of some edges, or None if every edge has its target's maximum."""
        if self.exceptions is not None:
            return self.exceptions.over(span, self.usual)
        return None if self.thresholds is None else self.thresholds[span]

    def certain_edges(self) -> Array | None:
        """The places of the edges with probability 1, or None as for `thresholds_in`."""
        if self.exceptions is not None:
            return self.exceptions.places[self.exceptions.numbers == CERTAIN]
        if self.thresholds is None:
            return None
        return array_module(self.thresholds).flatnonzero(self.thresholds == CERTAIN)


def exponential(point: int) -> np.float32:
    """-log(1 - point / CERTAIN), with the point kept between 0 and CERTAIN."""
    rest = CERTAIN - min(max(point, 1), CERTAIN - 1)
    halvings = 31 - rest.bit_length()
    lack = np.float32(CERTAIN - (rest << halvings))
    s, series = lack / (np.float32(2 * CERTAIN) - lack), SERIES[0]
    for term in SERIES[1:]:
        series = series * (s * s) + term
    return np.float32(halvings) * LOG_2 + s * series


def gap(point: int, maximum: int) -> int:
    """How many dead edges come before the next live one, for a uniform point below CERTAIN."""
    scale = np.float32(maximum < CERTAIN) / exponential(maximum)
    return int(min(exponential(point) * scale, LONGEST_GAP))

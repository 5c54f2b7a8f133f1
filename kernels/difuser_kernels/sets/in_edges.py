"""A graph as reverse walks see it, and the integer arithmetic that skips its dead edges.

Edges that are few or likely each get a coin. Among many with a low probability p, the number of
dead ones before the next live one is log U / log(1 - p), rounded down, for a uniform U. Logarithms
come from a table and the division is a multiplication, so every device gets the same bits. Chances
are right to six decimal places.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.edges import CERTAIN

TABLE_BITS = 10
SHIFT_BITS = 6

# A skip costs as much as 32 coins, and a vertex needs two skips or more.
FEW_EDGES = 64
LIKELY = CERTAIN // 32


@dataclass(frozen=True)
class InEdges:
    """The in-edges of each vertex, by ascending source.

    records[v] holds the place of v's first in-edge, and then its peak << 32 | its in-degree. The
    peak is the largest threshold into it.
    """

    records: Array  # uint64[vertices, 2]
    scales: Array  # uint32: see `scales`, of each peak
    strengths: Array  # int64: CERTAIN times each vertex's expected live paths of one or two edges
    sources: Array  # int32
    thresholds: Array | None  # uint32; None if every edge has its target's peak
    floors: Array | None  # uint32; None as well then, and under independent cascade
    is_linear: bool

    @property
    def vertices(self) -> int:
        return len(self.scales)

    def peaks(self, vertices: np.ndarray) -> np.ndarray:
        """The peaks of some vertices, on the host."""
        return to_host(self.records[array_module(self.records).asarray(vertices), 1]) >> 32


@cache
def logarithms() -> np.ndarray:
    """int64: log2 from 1 to 2 in equal steps, with 32 binary places."""
    steps = 1 << TABLE_BITS
    return np.rint(np.log2(1 + np.arange(steps + 1) / steps) * 2**32).astype(np.int64)


def surprise(words: Array) -> Array:
    """-log2(word / 2**32), with 32 binary places, for int64 words from 1 to 2**32 - 1."""
    table = array_module(words).asarray(logarithms())
    zeros = 32 - _bit_lengths(words)
    fractions = (words << zeros) - CERTAIN
    rest = 31 - TABLE_BITS
    rows = fractions >> rest
    between = (table[rows + 1] - table[rows]) * (fractions & (1 << rest) - 1) >> rest
    return (zeros + 1 << 32) - table[rows] - between


def scales(peaks: Array) -> Array:
    """For int64 thresholds, factor << 6 | shift, where factor / 2**shift is 1 / surprise(1 - p)."""
    xp = array_module(peaks)
    divisors = surprise(2 * (CERTAIN - peaks.clip(min=1, max=CERTAIN - 1)))
    shifts = _bit_lengths(divisors) + 31 - SHIFT_BITS
    factors = ((xp.ones(len(peaks), dtype=np.int64) << shifts) - 1) // divisors
    return xp.where(peaks < CERTAIN, factors << SHIFT_BITS | shifts, 0)


def _bit_lengths(numbers: Array) -> Array:
    xp = array_module(numbers)
    return xp.searchsorted(xp.asarray(1 << np.arange(63)), numbers, side="right")

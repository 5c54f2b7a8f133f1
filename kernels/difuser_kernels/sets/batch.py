"""Which RR sets to draw. A set is a function of its batch, its root and its number alone.

A reverse-reachable (RR) set holds the vertices that reach its root in one sample. At a rate r, a
vertex worth w is the root of r * w sets, rounded up or down at random. The sets that some seeds are
in, divided by r, thus estimate their spread without bias.

Work is counted in edges read. The sampler skips dead edges, so a member costs one read, and one
more for each in-edge that the skips are expected to land on. A set's width is the sum of its
members' reads.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.edges import MAX_VERTICES

RATE_BITS = 30
"""The binary places of a root's share of the sets."""

MOST_SETS_OF_A_ROOT = 1 << 31

MOST_READS = (1 << 13) - 1
"""Those that one member counts for, so that they fit 16 bits beside its flags."""

MAX_WIDTH = 1 << 29
"""Widths are counted from 1 up to this, and then start again. So as a limit it stops no set."""

WIDTH_CLASSES = np.array([1, 2, *(base << power for power in range(28) for base in (3, 4))])
"""The largest width in each class of a histogram: 1, 2, 3, 4, 6, 8, 12 and so on."""

LEAST_COST = 1e-200
"""What a free vertex's gain is divided by, so that free ones come first, by their gains."""


@dataclass(frozen=True)
class Batch:
    """The sets that a rise in the rate from `low` to `high` adds.

    A set is *stopped*, and then only counted, if it holds one of the `sentinels` or is wider than
    `width_limit`. Stored sets of earlier batches that hold a sentinel are dropped.
    """

    key: int
    low: float
    high: float
    sentinels: tuple[int, ...] = ()
    width_limit: int = MAX_WIDTH
    stratified: bool = True
    """Whether the draws that choose a root's first live in-edge are spread evenly over its sets.
    That removes noise, but the sets of a root are then not independent."""
    kept: bool = True
    """Whether to store the sets, or only count them and leave the store as it is."""
    steps: int = MAX_VERTICES
    """A set holds only the vertices that reach its root over at most so many edges."""


@dataclass(frozen=True)
class Population:
    """Where sets start, and which of their members are of interest."""

    roots: Array | None  # int32, ascending; None for every vertex, each worth 1
    worths: Array | None  # float64, one for each root
    eligible: Array  # bool, one for each vertex: only these members are stored and counted
    costs: Array | None  # float64, at least LEAST_COST, one for each vertex


class Totals(NamedTuple):
    """What some batches came to."""

    stopped: int
    edges: int  # the reads of all members that were expanded, less one for each root
    members: int  # the eligible members of the stored sets that hold more than a root
    widths: np.ndarray  # how many of the sets that were not stopped lie in each width class

    @classmethod
    def of(cls, counters: np.ndarray) -> "Totals":
        stopped, edges, members = counters[:WIDTHS].tolist()
        return cls(stopped, edges, members, counters[WIDTHS:])

    @property
    def sets(self) -> int:
        return self.stopped + int(self.widths.sum())

    def wider_than(self, width: int) -> int:
        """How many of the sets that were not stopped are wider than this bound of a class."""
        return int(self.widths[width < WIDTH_CLASSES].sum())

    def width_of_all_but(self, exceptions: float) -> int:
        """The least bound of a class that at most so many of those sets exceed."""
        wider = self.widths.sum() - self.widths.cumsum()
        return int(WIDTH_CLASSES[np.argmax(wider <= exceptions)])


# The same as one int64 array of counters, which add up over shards and batches.
STOPPED, EDGES, MEMBERS, WIDTHS = range(4)
COUNTERS = WIDTHS + len(WIDTH_CLASSES)

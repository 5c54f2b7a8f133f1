"""Which reverse sets to draw. A set is a function of its batch, its root and its number alone.

A reverse set holds the vertices that reach its root in one sample. At a rate r, a vertex worth w is
the root of r * w sets, rounded up or down at random. The sets that some seeds are in, divided by r,
thus estimate their spread without bias.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.edges import MAX_VERTICES

RATE_BITS = 30
"""The binary places of a root's share of the sets."""

MOST_SETS_OF_A_ROOT = 1 << 31
SIZE_CLASSES = 32

LEAST_COST = 1e-200
"""What a free vertex is taken to cost, so that free ones come first, by their gains."""


@dataclass(frozen=True)
class Batch:
    """The sets that a rise in the rate from `low` to `high` adds.

    A set is *stopped*, and then only counted, if it holds one of `stops` or has more than
    `most_members` members.
    """

    key: int
    low: float
    high: float
    stops: tuple[int, ...] = ()
    most_members: int = MAX_VERTICES
    dealt: bool = True
    """Whether the draws that choose a root's first live in-edge are spread evenly over its sets.
    That removes noise, but the sets of a root are then not independent."""
    kept: bool = True
    """Whether to store the sets, or only tally them by size."""
    purges: bool = False
    """Whether the stored sets of earlier batches that hold one of `stops` are dropped."""
    steps: int = MAX_VERTICES
    """A set holds only the vertices that reach its root over at most so many edges."""


@dataclass(frozen=True)
class Population:
    """Where sets start, and which of their members are of interest."""

    roots: Array | None  # int32, ascending; None for every vertex, each worth 1
    worths: Array | None  # float64, one for each root
    eligible: Array  # bool, one for each vertex: only these members are stored and counted
    costs: Array | None  # float64, at least LEAST_COST, one for each vertex


class Tally(NamedTuple):
    """What a batch came to. The figures of several shards add up."""

    stopped: int
    visits: int  # members, other than roots, whose in-edges were followed: the work
    members: int  # the eligible members of the stored sets: the memory
    sizes: np.ndarray  # [i]: the other sets, with at most 2**i members; all at [0] if they are kept

    @classmethod
    def of(cls, figures: np.ndarray) -> "Tally":
        stopped, visits, members = figures[:SIZES].tolist()
        return cls(stopped, visits, members, figures[SIZES:])

    @property
    def sets(self) -> int:
        return self.stopped + int(self.sizes.sum())

    def limit(self, exceptions: float) -> int:
        """The least power of two that all but a few of the unstopped sets stay within."""
        larger = np.append(self.sizes[::-1].cumsum()[-2::-1], 0)
        return 1 << int(np.argmax(larger <= exceptions))


# The same as one int64 array.
STOPPED, VISITS, MEMBERS, SIZES = range(4)
FIGURES = SIZES + SIZE_CLASSES

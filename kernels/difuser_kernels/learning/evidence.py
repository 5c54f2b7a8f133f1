"""The arrays of a fit of independent cascade with delays.

When a vertex acts, each of its out-edges is live with its probability, and a live edge arrives
after a delay. A vertex acts at its first arrival, or when the background prompts it.

An action's age is the ticks since its cascade began. An action of age 0 starts the cascade, and
needs no cause. Kernels see the graph as `in_edges`, an `Edges` whose `targets` are the sources,
and every array with an entry for each edge follows that order.
"""

from dataclasses import dataclass

import numpy as np

# Sums that threads share are in fixed point, so that their order does not matter.
DELAY_UNIT = float(1 << 24)
POOL_UNIT = float(1 << 30)

LEAST, MOST = 1e-9, 1 - 1e-6
"""No log proves an edge impossible or certain."""

DOUBTED, OVERRULED = 3.0, 5.0
"""Between these standard errors from its prior, an edge's own record takes the prior's place."""


@dataclass(frozen=True)
class Actions:
    """The actions of some cascades, grouped by vertex. A vertex acts at most once in each."""

    count: int  # of cascades, which are numbered from 0
    offsets: np.ndarray  # int64, one more than there are vertices
    cascades: np.ndarray  # int32
    ages: np.ndarray  # uint32

    def __len__(self) -> int:
        return len(self.ages)


@dataclass(frozen=True)
class Census:
    """What a first pass over the edges counts.

    A vertex is unexposed in a cascade until it acts, or until an in-neighbour does.
    """

    failures: np.ndarray  # uint32, by edge: the cascades in which its source acted and no more
    suspects: np.ndarray  # int64, by action: the in-neighbours that acted strictly earlier
    leavers: np.ndarray  # int64, by bin: the vertices whose first tick not unexposed is in it
    stayed: np.ndarray  # int64, by bin: the ticks of it for which those were still unexposed


@dataclass(frozen=True)
class Suspects:
    """For each action, the in-neighbours that acted strictly earlier, in the order of the edges."""

    offsets: np.ndarray  # int64, one more than there are actions
    slots: np.ndarray  # uint32: the edge's position among the in-edges of the vertex that acts
    delays: np.ndarray  # uint32: the ticks between the two actions


@dataclass(frozen=True)
class Evidence:
    """All that some cascades say about the edges."""

    actions: Actions
    failures: np.ndarray
    suspects: Suspects


@dataclass(frozen=True)
class Timing:
    """Float64 chances for each bin."""

    before: np.ndarray  # that a live edge arrives in an earlier bin
    during: np.ndarray  # that it arrives at any one tick of this bin
    background: np.ndarray  # that a vertex is prompted at any one tick of this bin of ages


@dataclass(frozen=True)
class Record:
    """Each edge's expected successes and trials, as float64.

    A trial that was cut short, because the target acted for another reason, counts in part.
    """

    successes: np.ndarray
    trials: np.ndarray


@dataclass(frozen=True)
class Prior:
    """An edge's prior odds are the product of a float64 for its source and one for its target."""

    sources: np.ndarray
    targets: np.ndarray
    strength: float  # the successes that the prior is worth

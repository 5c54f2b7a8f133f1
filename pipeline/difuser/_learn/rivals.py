"""The simple rules that a fit has to beat: one constant, and `wc` times one factor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import LEAST, MOST, Record

_GRID, _ZOOMS = 33, 6


@dataclass(frozen=True)
class Scaled:
    """An edge's probability is the likeliest factor over a divisor that its target fixes."""

    offsets: np.ndarray
    divisors: np.ndarray  # distinct
    kinds: np.ndarray  # for each vertex that has in-edges, the position of its divisor

    @classmethod
    def constant(cls, in_edges: Edges) -> Self:
        targets = np.count_nonzero(np.diff(in_edges.offsets))
        return cls(in_edges.offsets, np.ones(1), np.zeros(targets, dtype=np.intp))

    @classmethod
    def weighted_cascade(cls, in_edges: Edges) -> Self:
        degrees = np.diff(in_edges.offsets)
        return cls(in_edges.offsets, *np.unique(degrees[degrees > 0], return_inverse=True))

    def updated(self, record: Record) -> tuple[Self, np.ndarray]:
        degrees = np.diff(self.offsets)
        starts, degrees = self.offsets[:-1][degrees > 0], degrees[degrees > 0]
        successes, trials = (
            np.bincount(self.kinds, np.add.reduceat(each, starts))
            for each in (record.successes, record.trials)
        )
        # Half a success and half a failure in all keep the factor off the ends of its range.
        half = 0.5 / len(self.divisors)
        wins, losses = successes + half, (trials - successes).clip(min=0) + half
        factors = np.geomspace(LEAST, self.divisors[-1], _GRID)
        for _ in range(_ZOOMS):
            p = (factors[:, None] / self.divisors).clip(LEAST, MOST)
            best = int((np.log(p) * wins + np.log1p(-p) * losses).sum(axis=1).argmax())
            low, high = factors[max(best - 1, 0)], factors[min(best + 1, _GRID - 1)]
            factors = np.geomspace(low, high, _GRID)
        return self, np.repeat(p[best][self.kinds], degrees)

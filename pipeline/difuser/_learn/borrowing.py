"""The rule by which an edge with a short record borrows from its endpoints and the whole graph.

An edge's prior odds are the graph's, times a trend in each endpoint's degree, times a factor for
each endpoint. Factors are shrunk towards 1, and edges towards their prior. Each of the three has a
strength: the successes that it takes for its own record to count as much as what it borrows.
A fourth strength holds the trends flat.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from difuser_kernels.cpu.learning.pooling import pool_evidence, shrink
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import POOL_UNIT, Prior, Record


class Smoothing(NamedTuple):
    edge: float = 2.0
    source: float = 2.0
    target: float = 2.0
    trend: float = 2.0


@dataclass(frozen=True)
class Side:
    """What the sources, or the targets, do to the odds of their edges."""

    kinds: np.ndarray  # for each vertex, the row of its degree in `terms`
    terms: np.ndarray  # 1, and how far log2(degree) is above 0, 1, 2 and so on, less their mean
    slopes: np.ndarray  # of all terms but the first: the trend bends at each doubling of the degree
    factors: np.ndarray

    @classmethod
    def neutral(cls, degrees: np.ndarray) -> Self:
        distinct, kinds, counts = np.unique(degrees, return_inverse=True, return_counts=True)
        doublings = np.log2(distinct.clip(min=1))
        terms = (doublings[:, None] - np.arange(doublings[-1])).clip(min=0)
        terms -= distinct * counts @ terms / max(degrees.sum(), 1)
        slopes = np.zeros(terms.shape[1])
        return cls(kinds, np.insert(terms, 0, 1, axis=1), slopes, np.ones(len(degrees)))

    def odds(self, level: float = 0.0) -> np.ndarray:
        return np.exp(self.terms @ [level, *self.slopes])[self.kinds] * self.factors

    def updated(
        self, totals: np.ndarray, level: float, strength: float, stiffness: float
    ) -> tuple[Self, float]:
        """Take a Newton step in the level and the slopes, and then fit the factors."""
        seen, expected = totals[:, 0] / POOL_UNIT, totals[:, 1] / POOL_UNIT / self.factors
        weights = strength / (strength + expected)  # However busy a vertex is, it is one vertex.
        surplus, size = (np.bincount(self.kinds, weights * x) for x in (seen - expected, expected))
        # Without evidence, the graph's probability is uniform, and each slope normal around 0.
        slope = self.terms.T @ surplus - [np.tanh(level / 2), *(stiffness * self.slopes)]
        step = np.linalg.solve(
            self.terms.T * size @ self.terms + np.diag([1, *[stiffness] * len(self.slopes)]), slope
        )
        step /= max(np.abs(self.terms @ step).max(), 1)
        expected *= np.exp(self.terms @ step)[self.kinds]
        factors = (strength + seen) / (strength + expected)
        return replace(self, slopes=self.slopes + step[1:], factors=factors), level + step[0]


@dataclass(frozen=True)
class Borrowing:
    in_edges: Edges
    pool: ThreadPool
    smoothing: Smoothing
    level: float  # the logarithm of the graph's odds
    sources: Side
    targets: Side

    @classmethod
    def around(cls, probability: float, in_edges: Edges, pool: ThreadPool) -> Self:
        """Start with this prior for every edge."""
        sources = Side.neutral(np.bincount(in_edges.targets, minlength=in_edges.vertices))
        targets = Side.neutral(np.diff(in_edges.offsets))
        level = float(np.log(probability / (1 - probability)))
        return cls(in_edges, pool, Smoothing(), level, sources, targets)

    def updated(self, record: Record) -> tuple[Self, np.ndarray]:
        rule = self.swept(record)
        return rule, shrink(self.in_edges, record, rule._prior(), self.pool)

    def swept(self, record: Record) -> Self:
        """Fit the sources, and then the targets."""
        totals = pool_evidence(self.in_edges, record, self._prior(), True, self.pool)
        sources, level = self.sources.updated(
            totals, self.level, self.smoothing.source, self.smoothing.trend
        )
        rule = replace(self, sources=sources, level=level)
        totals = pool_evidence(self.in_edges, record, rule._prior(), False, self.pool)
        targets, level = self.targets.updated(
            totals, level, self.smoothing.target, self.smoothing.trend
        )
        return replace(rule, targets=targets, level=level)

    def _prior(self) -> Prior:
        return Prior(self.sources.odds(self.level), self.targets.odds(), self.smoothing.edge)

"""The candidates of a lazy greedy search, each with a bound on what it could still add."""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.bounds import LEAST_COST, Shortlist, largest

SKETCHED, PILOTED, SCORED, PICKED = range(4)

_LONG_AGO = -(1 << 40)
_EVIDENCE = 32

_LEAST_SCALE, _FIRST_SCALE, _MOST_SCALE = 1.0, 1.2, 2.0


class Pool:
    """Columns with a row for each candidate, by ascending vertex number, which breaks ties.

    `gains` are per sample. `known` says where each comes from, and `when` with how many seeds.
    Gains only shrink as seeds are added, so an old score is a true bound, and a candidate that has
    been scored is never dropped for a newer list.
    """

    def __init__(self, campaign: Campaign, per_cost: bool) -> None:
        self._campaign, self._per_cost = campaign, per_cost
        self.vertices: np.ndarray = np.empty(0, dtype=np.int32)
        self.gains: np.ndarray = np.empty(0)
        self.known: np.ndarray = np.empty(0, dtype=np.int8)
        self.when: np.ndarray = np.empty(0, dtype=np.int64)
        self._highest: np.ndarray = np.empty(0)  # a bound that holds for any number of seeds
        self.relist(Shortlist(self.vertices, self.gains, complete=False))

    def relist(self, listed: Shortlist) -> None:
        """Replace the candidates that only a sketch vouches for."""
        kept = self.known != SKETCHED
        joined = np.concatenate([self.vertices[kept], listed.vertices])
        self.vertices, rows = np.unique(joined, return_index=True)
        unscored = np.zeros(len(listed.vertices), dtype=np.int8)
        self.gains = np.concatenate([self.gains[kept], listed.bounds * _FIRST_SCALE])[rows]
        self._highest = np.concatenate([self._highest[kept], listed.bounds])[rows]
        self.known = np.concatenate([self.known[kept], unscored + SKETCHED])[rows]
        self.when = np.concatenate([self.when[kept], unscored])[rows]
        self.costs = self._campaign.cost_of(self.vertices)
        self._divisors = self.costs.clip(min=LEAST_COST) if self._per_cost else np.ones(len(rows))
        self.complete = listed.complete
        self.cutoff = 0.0
        """A bound on the priorities of the vertices that the list leaves out."""
        if len(listed.vertices) and not listed.complete:
            last = np.searchsorted(self.vertices, listed.vertices[-1])
            self.cutoff = listed.bounds[-1] / self._divisors[last]
        self._scale, self._ratios = _FIRST_SCALE, np.empty(0)

    def priorities(self, rows: np.ndarray | slice) -> np.ndarray:
        """The gains, or the gains for their cost."""
        return self.gains[rows] / self._divisors[rows]

    def leading(self, count: int, allowance: float, scored_only: bool = False) -> np.ndarray:
        """The rows of the best affordable candidates, in order."""
        priorities = self.gains / self._divisors if self._per_cost else self.gains.copy()
        priorities[self.known != SCORED if scored_only else self.known == PICKED] = -1.0
        if allowance < np.inf:
            priorities[self.costs > allowance] = -1.0
        rows = largest(priorities, min(count, len(priorities)))
        return rows[priorities[rows] >= 0]

    def affordable(self, allowance: float) -> int:
        """How many of the best candidates the money would buy."""
        costs = self.costs[self.leading(len(self.vertices), allowance)]
        return int(np.count_nonzero((costs / max(allowance, LEAST_COST)).cumsum() <= 1))

    def record(self, rows: np.ndarray, gains: np.ndarray, known: int, when: int) -> None:
        """Note what has been learnt about some candidates."""
        self.gains[rows], self.known[rows], self.when[rows] = gains, known, when
        self._highest[rows] = np.maximum(self._highest[rows], gains)

    def rewind(self, picks: np.ndarray, seeds: int) -> None:
        """Take back these picks, and all scores that were made with more than `seeds` seeds."""
        self.known[picks] = SCORED
        later = (self.known == SCORED) & (self.when > seeds)
        self.gains[later], self.when[later] = self._highest[later], _LONG_AGO

    def loosen(self, margin: float) -> None:
        """Turn scores on the pilot's samples into bounds on scores over more."""
        scored = self.known == SCORED
        self.gains[scored] *= margin
        self.known[scored] = PILOTED

    def calibrate(self, rows: np.ndarray, gains: np.ndarray) -> float:
        """Learn from the first scores of listed candidates; return their mean gain / list bound.

        How far gains lie above a sketch's estimates depends on the graph. The list is scaled so
        that all but two of the latest half of its scored candidates would have kept their bounds.
        """
        ratios = gains * self._scale / self.gains[rows].clip(min=1e-9)
        self._ratios = np.concatenate([self._ratios, ratios])
        if len(self._ratios) >= _EVIDENCE:
            latest = self._ratios[-max(len(self._ratios) // 2, _EVIDENCE) :]
            scale = min(max(np.partition(latest, -2)[-2], _LEAST_SCALE), _MOST_SCALE)
            self.gains[self.known == SKETCHED] *= scale / self._scale
            self._scale = scale
        return float(ratios.mean())

    def sketched_ahead(self, now: int) -> float:
        """How many unscored vertices could beat today's scores; infinite if a whole list could."""
        today = (self.known != SKETCHED) & (self.when == now)
        ahead = self.priorities(self.known == SKETCHED) > self.priorities(today).max()
        return np.inf if ahead.all() and not self.complete else int(ahead.sum())

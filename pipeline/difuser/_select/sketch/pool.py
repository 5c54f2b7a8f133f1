"""The candidates of a lazy greedy search, each with a bound on what it could still add."""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.sketch.bounds import Shortlist, largest
from difuser_kernels.sets.batch import LEAST_COST

SKETCHED, SCREENED, SCORED, PICKED = range(4)
"""Where a gain comes from: a sketch, fewer samples, or all the samples."""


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
        self._first: np.ndarray = np.empty(0)  # the first score on all the samples
        self.relist(Shortlist(self.vertices, self.gains, complete=False))

    def relist(self, listed: Shortlist) -> None:
        """Replace the candidates that only a sketch vouches for."""
        kept = self.known != SKETCHED
        joined = np.concatenate([self.vertices[kept], listed.vertices])
        self.vertices, rows = np.unique(joined, return_index=True)
        unscored = np.zeros(len(listed.vertices), dtype=np.int8)
        self.gains = np.concatenate([self.gains[kept], listed.bounds])[rows]
        self._first = np.concatenate([self._first[kept], unscored])[rows]
        self.known = np.concatenate([self.known[kept], unscored + SKETCHED])[rows]
        self.when = np.concatenate([self.when[kept], unscored])[rows]
        self.costs = self._campaign.cost_of(self.vertices)
        self._divisors = self._campaign.divisors(self.vertices, self._per_cost)
        self.complete = listed.complete
        self.cutoff = 0.0
        """A bound on the priorities of the vertices that the list leaves out."""
        if len(listed.vertices) and not listed.complete:
            last = np.searchsorted(self.vertices, listed.vertices[-1])
            self.cutoff = listed.bounds[-1] / self._divisors[last]

    def priorities(self, rows: np.ndarray | int) -> np.ndarray:
        """The gains, or the gains for their cost."""
        return self.gains[rows] / self._divisors[rows]

    def leading(self, count: int, allowance: float, least_known: int = SKETCHED) -> np.ndarray:
        """The rows of the best affordable candidates, in order."""
        priorities = self.gains / self._divisors
        priorities[(self.known < least_known) | (self.known == PICKED)] = -1.0
        if allowance < np.inf:
            priorities[self.costs > allowance] = -1.0
        rows = largest(priorities, min(count, len(priorities)))
        return rows[priorities[rows] >= 0]

    def affordable(self, allowance: float) -> int:
        """How many of the best candidates the money would buy."""
        costs = self.costs[self.leading(len(self.vertices), allowance)]
        return int(np.count_nonzero((costs / max(allowance, LEAST_COST)).cumsum() <= 1))

    def record(self, rows: np.ndarray, gains: np.ndarray, when: int) -> None:
        """Note the scores of some candidates."""
        self._first[rows] = np.where(self.known[rows] == SCORED, self._first[rows], gains)
        self.gains[rows], self.known[rows], self.when[rows] = gains, SCORED, when

    def start_again(self, margin: float) -> None:
        """Take back all picks, and turn scores into bounds on scores over more samples."""
        scored = self.known >= SCORED
        self.gains[scored], self.known[scored] = self._first[scored] * margin, SCREENED

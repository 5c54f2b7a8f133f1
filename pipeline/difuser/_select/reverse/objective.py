"""The objective: cover most sets with k seeds, or within a budget. These are pure functions."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState
from difuser_kernels.cpu import covering
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.sets.coverage import Coverage

# Floats add money inexactly. The greedy loop has the last word on what is affordable.
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Candidates:
    """A short list. A row's gain is the sets that it adds, times its weight."""

    coverage: Coverage
    weights: np.ndarray
    costs: np.ndarray  # 1 each, unless there is a budget
    rows: np.ndarray  # those that may be picked

    @cached_property
    def divisors(self) -> np.ndarray:
        """What turns a count of sets into a priority: the gain for its cost."""
        return self.costs.clip(min=LEAST_COST) / self.weights.clip(min=LEAST_COST)


@dataclass(frozen=True)
class Solution:
    """Picks in order, with the sets that each adds to those before it."""

    picks: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    costs: np.ndarray
    least_priority: float = math.inf
    """No vertex whose own priority is under this would have changed the picks."""

    @classmethod
    def of(cls, candidates: Candidates, rows: np.ndarray, counts: np.ndarray) -> "Solution":
        picks = candidates.coverage.vertices[rows]
        return cls(picks, counts, candidates.weights[rows], candidates.costs[rows])

    @cached_property
    def gains(self) -> np.ndarray:
        return self.counts * self.weights

    @cached_property
    def priorities(self) -> np.ndarray:
        return self.gains / self.costs.clip(min=LEAST_COST)

    @property
    def value(self) -> float:
        return float(self.gains.sum())


def surely(counts: np.ndarray) -> np.ndarray:
    """Counts less two standard errors. The square root of a count has the standard error 1/2."""
    return np.square((np.sqrt(counts) - 1).clip(min=0))


def allowance_of(state: SelectionState) -> float:
    """The picks or the money that are left, in the units of `Candidates.costs`."""
    return state.picks_left or 0 if state.budget_left is None else state.allowance * _ROUNDING


def greedy(
    candidates: Candidates,
    state: SelectionState,
    campaign: Campaign,
    first: np.ndarray | None = None,
) -> Solution:
    """Take the rows `first`, then pick by priority until nothing affordable adds a set."""
    coverage, costs, allowance = candidates.coverage, candidates.costs, allowance_of(state)
    first = candidates.rows[:0] if first is None else first
    others = candidates.rows[~np.isin(candidates.rows, first)] if len(first) else candidates.rows
    left = max(allowance - costs[first].sum(), 0)
    rows, counts = covering.greedy(coverage, first, others, costs, candidates.divisors, left)
    paid = (counts / candidates.divisors[rows])[costs[rows] > 0]
    if len(first):
        counts = np.append(covering.gains_in_turn(coverage, first), counts)
    solution = Solution.of(candidates, np.append(first, rows), counts)

    cheapest = 1 if state.budget_left is None else campaign.least_positive_cost
    if left - costs[rows].sum() >= cheapest:
        return replace(solution, least_priority=0.0)
    # Where money is left over, one vertex that takes it all may do better than the picks.
    on_average = solution.value / allowance if allowance >= cheapest else math.inf
    return replace(solution, least_priority=float(paid.min(initial=on_average)))


def replay(candidates: Candidates, picks: np.ndarray) -> Solution:
    """What other picks, which are listed, add in turn."""
    rows = candidates.coverage.rows_of(picks)
    return Solution.of(candidates, rows, covering.gains_in_turn(candidates.coverage, rows))


def regrets(solution: Solution, other: Solution) -> np.ndarray:
    """For each length, by how much that prefix of `other` falls short of the solution's.

    A pick of both gets one correction for its weight, so that their order adds no noise.
    """
    both = solution.picks, other.picks
    _, own, theirs = np.intersect1d(*both, assume_unique=True, return_indices=True)
    corrections = other.gains - other.counts
    corrections[theirs] = (solution.gains - solution.counts)[own]
    differences = np.zeros(max(map(len, both)))
    differences[: len(solution.picks)] += solution.gains
    differences[: len(other.picks)] -= other.counts + corrections
    return differences.cumsum()

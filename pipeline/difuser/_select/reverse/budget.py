"""Under a budget, let greedy start again from a forced first seed, where that may pay.

Gain for cost can be arbitrarily bad. Cheap picks may leave too little money for an expensive
vertex, or be made redundant by one that comes after them. Picking that vertex first mends both.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Candidates, Solution, allowance_of, greedy
from difuser._select.reverse.tuning import CLEAR_LEAD, FORCED_SEEDS
from difuser_kernels.cpu.covering import gains_in_turn
from difuser_kernels.sets.batch import LEAST_COST


class _Estimate(NamedTuple):
    """What a forced seed would cover with the best of some picks that the money still buys."""

    value: float
    row: int
    error: float  # the standard error of its difference from what the picks cover
    keeps: np.ndarray  # a mask of the picks


def solve(
    candidates: Candidates, state: SelectionState, campaign: Campaign, share: float
) -> Solution:
    """The best of greedy, and of greedy from each first seed that promises this share more."""
    best = plain = greedy(candidates, state, campaign)
    if state.budget_left is None:
        return plain
    margin, least = share * plain.value, plain.least_priority
    for estimate in sorted(_estimates(candidates, state, plain), key=lambda each: -each.value):
        if estimate.value > best.value + margin:
            forced = greedy(candidates, state, campaign, np.array([estimate.row]))
            best = max(best, forced, key=lambda each: each.value)
            least = min(least, forced.least_priority)
    return replace(best, least_priority=least)


def undisputed(
    candidates: Candidates, state: SelectionState, solution: Solution, share: float
) -> int:
    """How many of the first picks would stay, whichever first seed more sets may favour."""
    stays = np.ones(len(solution.picks), dtype=bool)
    for estimate in [] if state.budget_left is None else _estimates(candidates, state, solution):
        if estimate.value + CLEAR_LEAD * estimate.error > solution.value * (1 + share):
            stays &= estimate.keeps
    return int(np.logical_and.accumulate(stays).sum())


def _estimates(candidates: Candidates, state: SelectionState, given: Solution) -> list[_Estimate]:
    if not len(given.picks):
        return []
    coverage, allowance, estimates = candidates.coverage, allowance_of(state), []
    picks, costs = coverage.rows_of(given.picks), given.costs.clip(min=LEAST_COST)
    least = float(given.priorities.min()) if given.costs.any() else 0.0
    for row in _screened(candidates, allowance, given).tolist():
        is_other, after = picks != row, np.zeros(len(picks))
        own, *after[is_other] = gains_in_turn(coverage, np.append(row, picks[is_other]))
        left, priorities = allowance - candidates.costs[row], after * given.weights / costs
        order = np.argsort(-priorities, kind="stable")
        # The price of a redundant pick buys about as much as that of the last pick did.
        rest = _bought(left, costs[order], (priorities.clip(min=least) * costs)[order])
        keeps = ~is_other
        keeps[order] |= (given.costs[order].cumsum() <= left) & (priorities[order] >= least)
        # Only the sets that one side alone covers are noise, and each has about as many of those.
        error = math.sqrt(2 * (own + after.sum() - given.counts.sum()) + 1)
        estimates.append(_Estimate(own * candidates.weights[row] + rest, row, error, keeps))
    return estimates


def _screened(candidates: Candidates, allowance: float, given: Solution) -> np.ndarray:
    """The row in most sets, and those that would do best if they shared none with the picks."""
    rows = candidates.rows[candidates.costs[candidates.rows] <= allowance]
    vertices, counts = candidates.coverage.vertices[rows], candidates.coverage.counts[rows]
    hopes = counts + _bought(allowance - candidates.costs[rows], given.costs, given.gains)
    hopes[np.isin(vertices, given.picks)] = 0
    hopes[counts.argmax()] = np.inf
    best = np.argsort(-hopes, kind="stable")[:FORCED_SEEDS]
    return rows[best[(hopes[best] > 0) & (vertices[best] != given.picks[0])]]


def _bought(money: np.ndarray, costs: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The gains that this money buys in turn, with a part of the last."""
    return np.interp(money, np.append(0, costs).cumsum(), np.append(0, gains).cumsum())

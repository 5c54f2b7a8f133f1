"""Bound the sets that any allowed seeds could cover, by the dual of the covering LP.

Give each set a dual variable y from 0 to 1. The sets covered are at most the sum of 1 - y over all
sets, plus the most that allowed seeds can collect if each collects the y of its sets. That holds
for any y. Good ones come from the primal-dual method of Chambolle and Pock. It picks shares of
candidates, moves those towards the top collectors, and lowers the y of a set that they cover more
than once.
"""

import math

import numpy as np

from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Candidates
from difuser_kernels.cpu.covering import Duals
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.sets.coverage import WHOLE

_WINDOW = 32  # steps
_MOST_WINDOWS = 16
_DUAL_STEP = 1 / 6
_PROBE = WHOLE // 256
_ROUNDING = 1 + 1e-9  # Floats must not take anything off a bound.


def most_covered(
    candidates: Candidates, start: SelectionState, cutoff: float, enough: float, pool: ThreadPool
) -> float:
    """A bound on the stored sets that picks from `start` can cover. It need not go under `enough`.

    The list must hold all that are in more than `cutoff` sets, or that for their cost. The others
    are taken to collect just so much.
    """
    budget = (start.picks_left or 0) if start.budget_left is None else start.allowance * _ROUNDING
    coverage, rows = candidates.coverage.compacted(), candidates.rows
    rows = rows[coverage.counts[rows] > cutoff * candidates.costs[rows]]
    counts, costs = coverage.counts[rows], candidates.costs[rows].clip(min=LEAST_COST)

    # The method converges if a candidate's step is the inverse of all that its sets hold.
    probed = Duals(coverage, pool)
    probed.step(rows, np.full(len(rows), WHOLE), _PROBE)
    strides = 1 / (_DUAL_STEP * (counts + (WHOLE * counts - probed.sums(rows)[1]) / _PROBE))
    duals, bests, shares = Duals(coverage, pool), [math.inf], np.zeros(len(rows))
    while _may_reach(bests, enough):
        slack, sums = duals.sums(rows)
        collected = _most_collected(sums / WHOLE, costs, budget, cutoff)
        bests.append(min(bests[-1], (slack / WHOLE + collected) * _ROUNDING))
        before = shares
        shares = _within_budget(shares + strides * (sums / WHOLE), strides, costs, budget, cutoff)
        ahead = (WHOLE * (2 * shares - before)).astype(np.int64)
        duals.step(rows[ahead > 0], ahead[ahead > 0], int(WHOLE * _DUAL_STEP))
    return bests[-1]


def _may_reach(bests: list[float], enough: float) -> bool:
    """Whether the bound is still too high, and the latest steps took a quarter of that off it."""
    if bests[-1] <= enough or len(bests) > _MOST_WINDOWS * _WINDOW:
        return False
    return len(bests) <= 2 * _WINDOW or 4 * (bests[-_WINDOW] - bests[-1]) > bests[-1] - enough


def _within_budget(
    wishes: np.ndarray, strides: np.ndarray, costs: np.ndarray, budget: float, cutoff: float
) -> np.ndarray:
    """The nearest shares from 0 to 1 that the budget buys, after one charge on all costs."""
    falls = strides * costs
    open_rows = np.flatnonzero((costs > LEAST_COST) & (wishes > cutoff * falls))
    charge = cutoff
    if len(open_rows):
        # The spending is linear between the charges at which a share leaves 1 or reaches 0.
        wish, fall, slope = wishes[open_rows], falls[open_rows], (falls * costs)[open_rows]
        charges = np.concatenate([wish / fall, (wish - 1) / fall])
        order = np.argsort(-charges, kind="stable")
        charges, slopes = charges[order], np.concatenate([slope, -slope])[order].cumsum()
        spending = np.append(0, (slopes[:-1].clip(min=0) * -np.diff(charges)).cumsum())
        charge = max(float(np.interp(budget, spending, charges)), cutoff)
    return (wishes - charge * falls).clip(0, 1)


def _most_collected(earnings: np.ndarray, costs: np.ndarray, budget: float, cutoff: float) -> float:
    """What the budget collects if it may buy shares of candidates, the best for their cost first.

    Money that is left collects `cutoff` for each unit, as vertices off the list may.
    """
    is_free, rates = costs <= LEAST_COST, earnings / costs
    rows = np.flatnonzero((rates > cutoff) & ~is_free)
    if len(rows) and len(rows) > (most := min(budget / costs[rows].min(), len(rows)) + 1):
        rows = rows[rates[rows] >= np.partition(rates[rows], -int(most))[-int(most)]]
    rows = rows[np.argsort(-rates[rows], kind="stable")]
    shares = ((budget - costs[rows].cumsum()) / costs[rows] + 1).clip(0, 1)
    left = max(budget - math.fsum(shares * costs[rows]), 0)
    return math.fsum(earnings[is_free]) + math.fsum(shares * earnings[rows]) + cutoff * left

"""Bound the sets that any allowed seeds could cover, by giving each set a price from 0 to 1.

A set that is covered pays its price to at least one seed. So the sets covered are at most the sum
of 1 - price over all sets, plus the most that allowed seeds can collect. That holds for any prices.
Good ones come from the primal-dual method of Chambolle and Pock. It picks shares of candidates,
moves those towards the top earners, and lowers the price of a set that they cover more than once.
"""

import math

import numpy as np

from difuser._select.greedy import Standing
from difuser._select.reverse.sets import Sets
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.sets.shard import WHOLE, Step

_WINDOW = 32  # steps
_MOST_WINDOWS = 16
_PRICE_STEP = 1 / 6
_PROBE = WHOLE // 256
_ROUNDING = 1 + 1e-9  # Floats must not take anything off a bound.


def most_covered(sets: Sets, start: Standing, least: float, enough: float) -> float:
    """A bound on the stored sets that picks from `start` can cover. It need not go under `enough`.

    Vertices in at most `least` sets, or that for their cost, are taken to collect just so much.
    """
    per_cost = start.budget_left is not None
    budget = start.allowance * _ROUNDING if per_cost else float(start.picks_left or 0)
    listed = sets.leaders(least, per_cost, start.allowance)
    costs = sets.campaign.divisors(listed, per_cost)
    counts = sets.total("counts", listed)
    is_leader = counts / costs > least  # The same list from any shards.
    listed, costs = listed[is_leader], costs[is_leader]

    # The method converges if a candidate's step is the inverse of all that its sets hold.
    counts, rows = counts[is_leader], np.arange(len(listed))
    probed = sets.total("price", listed, [Step(rows, np.full(len(rows), WHOLE), _PROBE)])
    strides = 1 / (_PRICE_STEP * (counts + (WHOLE * counts - probed[1:]) / _PROBE))
    steps: list[Step] = []
    bests, shares = [math.inf], np.zeros(len(listed))
    while _may_reach(bests, enough):
        sums = sets.total("price", listed, steps) / WHOLE
        bound = (sums[0] + _most_collected(sums[1:], costs, budget, least)) * _ROUNDING
        bests.append(min(bests[-1], bound))
        before = shares
        shares = _within_budget(shares + strides * sums[1:], strides, costs, budget, least)
        ahead = (WHOLE * (2 * shares - before)).astype(np.int64)
        rows = np.flatnonzero(ahead > 0)
        steps.append(Step(rows, ahead[rows], int(WHOLE * _PRICE_STEP)))
    return bests[-1]


def _may_reach(bests: list[float], enough: float) -> bool:
    """Whether the bound is still too high, and the latest steps took a quarter of that off it."""
    if bests[-1] <= enough or len(bests) > _MOST_WINDOWS * _WINDOW:
        return False
    return len(bests) <= 2 * _WINDOW or 4 * (bests[-_WINDOW] - bests[-1]) > bests[-1] - enough


def _within_budget(
    wishes: np.ndarray, strides: np.ndarray, costs: np.ndarray, budget: float, least: float
) -> np.ndarray:
    """The nearest shares from 0 to 1 that the budget buys, after one charge on all costs."""
    falls = strides * costs
    open_rows = np.flatnonzero((costs > LEAST_COST) & (wishes > least * falls))
    charge = least
    if len(open_rows):
        # The spending is linear between the charges at which a share leaves 1 or reaches 0.
        wish, fall, slope = wishes[open_rows], falls[open_rows], (falls * costs)[open_rows]
        charges = np.concatenate([wish / fall, (wish - 1) / fall])
        order = np.argsort(-charges, kind="stable")
        charges, slopes = charges[order], np.concatenate([slope, -slope])[order].cumsum()
        spending = np.append(0, (slopes[:-1].clip(min=0) * -np.diff(charges)).cumsum())
        charge = max(float(np.interp(budget, spending, charges)), least)
    return (wishes - charge * falls).clip(0, 1)


def _most_collected(earnings: np.ndarray, costs: np.ndarray, budget: float, least: float) -> float:
    """What the budget collects if it may buy shares of candidates, the best for their cost first.

    Money that is left collects `least` for each unit, as vertices off the list may.
    """
    rates = earnings / costs
    rows = np.flatnonzero(rates > least)
    if len(rows) and len(rows) > (most := min(budget / costs[rows].min(), len(rows)) + 1):
        rows = rows[rates[rows] >= np.partition(rates[rows], -int(most))[-int(most)]]
    rows = rows[np.argsort(-rates[rows], kind="stable")]
    before = costs[rows].cumsum() - costs[rows]
    # Free vertices are always bought whole.
    shares = np.where(costs[rows] > LEAST_COST, (budget - before) / costs[rows], 1).clip(0, 1)
    rows, shares = rows[shares > 0], shares[shares > 0]
    left = max(budget - math.fsum(shares * costs[rows]), 0)
    return math.fsum(shares * earnings[rows]) + least * left

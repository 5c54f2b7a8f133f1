"""Exact greedy on a collection of reverse sets, from short lists of candidates.

A vertex never adds more sets than it is in. So greedy on a list is right for as long as its gains
stay above the count of every vertex that is off the list. Then it goes on with a longer list.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from difuser._select.greedy import Standing
from difuser._select.reverse.sets import Sets
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.sets.covering import Goal, cover

# Floats add money inexactly. The greedy loop has the last word on what is affordable.
_ROUNDING = 1e-12
_FIRST_LIST = 16  # candidates for each pick


@dataclass(frozen=True)
class Choice:
    """Picks in order, the sets that each adds, and the same for their cost."""

    picks: np.ndarray
    gains: np.ndarray
    priorities: np.ndarray
    earlier: np.ndarray  # the picks of an earlier choice
    earlier_gains: np.ndarray  # what those add in turn, on these sets

    @property
    def covered(self) -> int:
        return int(self.gains.sum())

    @property
    def regret(self) -> int:
        """The sets that the earlier picks miss."""
        return self.covered - int(self.earlier_gains.sum())

    @property
    def cut(self) -> float:
        """The priority at which the picks or the money ran out."""
        return float(self.priorities[-1]) if len(self.picks) else 0.0


def choose(sets: Sets, standing: Standing, least: float | None, earlier: np.ndarray) -> Choice:
    """Pick until the standing's picks or money are used up, or nothing adds a set.

    `least` is a guess at a priority just under the last pick's. It changes only the work.
    """
    campaign, per_cost = sets.campaign, standing.budget_left is not None
    left = standing.allowance * (1 + _ROUNDING) if per_cost else float(standing.picks_left or 0)
    picks, gains, priorities = standing.seeds[:0], np.empty(0, np.int64), np.empty(0)
    if least is None:
        most = min(
            left / max(campaign.least_cost, LEAST_COST) if per_cost else left, campaign.vertices
        )
        least = 0.99 * float(sets.total("bar", _FIRST_LIST * (int(most) + 1), per_cost))
    earlier_gains = None
    while True:
        seeds = np.concatenate([standing.seeds, picks])
        listed = sets.leaders(least, per_cost, left if per_cost else np.inf, seeds, earlier)
        costs = campaign.divisors(listed, per_cost)
        goal = Goal(np.searchsorted(listed, seeds), costs, left, least / 2)
        if earlier_gains is None:
            earlier_rows = np.searchsorted(listed, earlier)
            earlier_gains = sets.total("probe", listed, goal.first, earlier_rows, True)[1]
        rows, added = _cover(sets, listed, goal)
        sure = added / costs[rows] > least
        picks = np.concatenate([picks, listed[rows[sure]]])
        gains = np.concatenate([gains, added[sure]])
        priorities = np.concatenate([priorities, (added / costs[rows])[sure]])
        for cost in costs[rows[sure]].tolist():
            left -= cost
        if not least or left < (campaign.least_cost if per_cost else 1):
            return Choice(picks, gains, priorities, earlier, earlier_gains)
        # What the short list gave in the end is about the least that a longer one will.
        is_full = not sure.all() and costs[rows[~sure]].sum() > left - 1
        least = 0.99 * added[-1] / costs[rows[-1]] if is_full else least / 4
        least *= least * (left if per_cost else 1) >= 1


def lower_cut(sets: Sets, choice: Choice) -> float:
    """The last priority, less the luck that may have lifted it. A root's own sets are no luck."""
    if not len(choice.picks):
        return 0.0
    gain, own = choice.gains[-1], int(sets.rate) * (sets.campaign.values is None)
    return choice.cut * max(0.99 - 1.5 * max(gain - own, 1) ** 0.5 / gain, 0.5)


def has_better(sets: Sets, standing: Standing, least: float) -> bool:
    """Whether a vertex would add more than `least` sets to the seeds, or that for its cost."""
    listed = sets.leaders(least, standing.budget_left is not None, np.inf, standing.seeds)
    seeds = np.searchsorted(listed, standing.seeds)
    others = np.delete(np.arange(len(listed)), seeds)
    costs = 1.0 if standing.budget_left is None else sets.campaign.cost_of(listed[others])
    return bool((sets.total("probe", listed, seeds, others, False)[0] > least * costs).any())


def best_single(sets: Sets, standing: Standing, least: float) -> tuple[np.ndarray, int]:
    """The affordable vertex that is in most sets, and their number, if that is over `least`."""
    listed = sets.leaders(least, False, standing.allowance)
    counts = sets.total("counts", listed)
    if counts.max(initial=0) <= least:
        return listed[:0], 0
    return listed[[counts.argmax()]], int(counts.max())


def _cover(sets: Sets, listed: np.ndarray, goal: Goal) -> np.ndarray:
    whole, *_ = sets.each("cover", listed, goal)
    return cover(partial(sets.total, "probe", listed), goal) if whole is None else whole

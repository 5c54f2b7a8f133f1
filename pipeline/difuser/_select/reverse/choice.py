"""Exact greedy on a collection of reverse sets, from short lists of candidates.

A vertex never adds more sets than it is in, and its weight is bounded. So greedy on a list is right
for as long as its gains stay above what any vertex off the list could have. Then it goes on with a
longer list.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from difuser._select.greedy import Standing
from difuser._select.reverse.luck import least_count, weigh
from difuser._select.reverse.sets import GROWTH, Sets
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.sets.covering import Goal, cover

# Floats add money inexactly. The greedy loop has the last word on what is affordable.
_ROUNDING = 1e-12
_FIRST_LIST = 16  # candidates for each pick


@dataclass(frozen=True)
class Choice:
    """Picks in order, the weighted sets that each adds, and the same for their cost."""

    picks: np.ndarray
    gains: np.ndarray
    priorities: np.ndarray
    earlier: np.ndarray  # the picks of an earlier choice
    earlier_gains: np.ndarray  # what those add in turn, on these sets

    @property
    def covered(self) -> float:
        return float(self.gains.sum())

    @property
    def regret(self) -> float:
        """The sets that the earlier picks miss."""
        return self.covered - float(self.earlier_gains.sum())

    @property
    def cut(self) -> float:
        """The priority at which the picks or the money ran out."""
        return float(self.priorities[-1]) if len(self.picks) else 0.0


class _Picks(NamedTuple):
    """Vertices in turn, with the sets that each adds and the weight of those."""

    vertices: np.ndarray
    counts: np.ndarray
    weights: np.ndarray

    @property
    def corrections(self) -> np.ndarray:
        return self.counts * (self.weights - 1)


def choose(
    sets: Sets,
    standing: Standing,
    least: float | None,
    earlier: np.ndarray,
    weighs: bool = False,
    lead: int | None = None,
) -> Choice:
    """Pick until the standing's picks or money are used up, or nothing adds a set.

    `least` is a guess at a priority just under the last pick's. It changes only the work.
    Unless it `weighs` them, gains are plain counts. A `lead` is ranked as if it were free.
    """
    campaign, per_cost = sets.campaign, standing.budget_left is not None
    left = standing.allowance * (1 + _ROUNDING) if per_cost else float(standing.picks_left or 0)
    least = _first_bar(sets, left, per_cost) if least is None else least
    picks, priorities, before = _Picks(standing.seeds[:0], np.empty(0), np.empty(0)), [], None
    leads = np.array([] if lead is None else [lead], dtype=np.int32)
    while True:
        seeds = np.concatenate([standing.seeds, picks.vertices])
        listed, weights = _shortlist(sets, least, per_cost, left, weighs, seeds, earlier, leads)
        costs = campaign.divisors(listed, per_cost)
        divisors = np.where(listed == lead, LEAST_COST, costs) / weights.clip(min=LEAST_COST)
        goal = Goal(np.searchsorted(listed, seeds), costs, divisors, left, least / 2)
        if before is None:
            rows = np.searchsorted(listed, earlier)
            counts = sets.total("probe", listed, goal.first, rows, True)[1]
            before = _Picks(earlier, counts, weights[rows])
        rows, added = _cover(sets, listed, goal)
        sure = added / divisors[rows] > least
        found = _Picks(listed[rows[sure]], added[sure], weights[rows[sure]])
        picks = _Picks(*map(np.concatenate, zip(picks, found, strict=True)))
        priorities += (added / divisors[rows])[sure].tolist()
        for cost in costs[rows[sure]].tolist():
            left -= cost
        if not least or left < (campaign.least_cost if per_cost else 1):
            return _compared(picks, np.array(priorities), before)
        # What the short list gave in the end is about the least that a longer one will.
        is_full = not sure.all() and costs[rows[~sure]].sum() > left - 1
        least = 0.99 * added[-1] / divisors[rows[-1]] if is_full else least / 4
        least *= least * (left if per_cost else 1) >= 1


def _first_bar(sets: Sets, left: float, per_cost: bool) -> float:
    """A priority that a few candidates pass for each pick that is left."""
    campaign = sets.campaign
    most = min(left / max(campaign.least_cost, LEAST_COST) if per_cost else left, campaign.vertices)
    return 0.99 * float(sets.total("bar", _FIRST_LIST * (int(most) + 1), per_cost))


def _compared(picks: _Picks, priorities: np.ndarray, earlier: _Picks) -> Choice:
    """A pick of both choices gets one correction, so that their order adds no noise."""
    both = picks.vertices, earlier.vertices
    _, own, other = np.intersect1d(*both, assume_unique=True, return_indices=True)
    corrections = earlier.corrections
    corrections[other] = picks.corrections[own]
    gains, earlier_gains = picks.counts * picks.weights, earlier.counts + corrections
    return Choice(picks.vertices, gains, priorities, earlier.vertices, earlier_gains)


def _shortlist(
    sets: Sets, least: float, per_cost: bool, left: float, weighs: bool, *also: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """These vertices and all affordable ones whose priority may pass `least`; and their weights."""
    allowance = left if per_cost else np.inf
    if not weighs:
        listed = sets.leaders(least, per_cost, allowance, *also)
        return listed, np.ones(len(listed))
    listed = sets.leaders(least_count(sets, least, per_cost), per_cost, allowance, *also)
    counts, weights = weigh(sets, listed)
    stays = counts * weights > least * (1 - _ROUNDING) * sets.campaign.divisors(listed, per_cost)
    stays[np.searchsorted(listed, np.concatenate(also))] = True
    return listed[stays], weights[stays]


def likely_cut(sets: Sets, choice: Choice, growth: int) -> float:
    """A little under the last pick's priority, once the sets have grown by this factor."""
    if not len(choice.picks):
        return 0.0
    gain = choice.gains[-1]
    own = min(sets.own, gain)
    lucky = max(gain - own - max(gain - own, 1) ** 0.5, (gain - own) / 2)
    # A small count is mostly luck, and will not keep up with the rate.
    later = own * growth + lucky * (growth if gain > GROWTH else growth**0.75)
    return 0.99 * choice.cut * later / gain


def has_better(sets: Sets, standing: Standing, least: float) -> bool:
    """Whether a vertex would add more than `least` sets to the seeds, or that for its cost."""
    listed = sets.leaders(least, standing.budget_left is not None, np.inf, standing.seeds)
    seeds = np.searchsorted(listed, standing.seeds)
    others = np.delete(np.arange(len(listed)), seeds)
    costs = 1.0 if standing.budget_left is None else sets.campaign.cost_of(listed[others])
    return bool((sets.total("probe", listed, seeds, others, False)[0] > least * costs).any())


def _cover(sets: Sets, listed: np.ndarray, goal: Goal) -> np.ndarray:
    whole, *_ = sets.each("cover", listed, goal)
    return cover(partial(sets.total, "probe", listed), goal) if whole is None else whole

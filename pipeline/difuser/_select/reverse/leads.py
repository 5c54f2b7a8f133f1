"""Under a budget, let greedy start again from a dear vertex, the *lead*, where that may pay.

Gain for cost can be arbitrarily bad. Cheap picks may leave too little money for a dear vertex, or
be made redundant by one that comes after them. Picking that vertex first mends both.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from difuser._select.greedy import Standing
from difuser._select.reverse.choice import Choice
from difuser._select.reverse.rule import CLEAR_LEAD
from difuser._select.reverse.sets import Sets

_SCREENED = 8  # leads; each costs a round


class _Hope(NamedTuple):
    """What a lead would cover with the best of some picks that the money still buys."""

    covered: float
    lead: int
    error: float  # the standard error of its difference from what the picks cover
    keeps: np.ndarray  # a mask of the picks


class Leads:
    """The leads that may add `margin` sets to a choice. Without a budget there are none."""

    def __init__(self, sets: Sets, standing: Standing, choice: Choice, margin: float) -> None:
        self._choice, self._margin = choice, margin
        self._hopes = _hopes(sets, standing, choice, margin)

    def best(self, choose: Callable[[int], Choice]) -> Choice:
        """The best of the choice and of those that start from a lead."""
        best = self._choice
        for hope in sorted(self._hopes, key=lambda hope: -hope.covered):
            if hope.covered > best.covered + self._margin:
                best = max(best, choose(hope.lead), key=lambda choice: choice.covered)
        return best

    def undisputed(self) -> int:
        """How many of the choice's first picks would stay, whichever lead more sets may favour."""
        stays = np.ones(len(self._choice.picks), dtype=bool)
        for hope in self._hopes:
            if hope.covered + CLEAR_LEAD * hope.error > self._choice.covered + self._margin:
                stays &= hope.keeps
        return int(np.logical_and.accumulate(stays).sum())


def _hopes(sets: Sets, standing: Standing, choice: Choice, margin: float) -> list[_Hope]:
    if standing.budget_left is None or not len(leads := _leads(sets, standing, choice, margin)):
        return []
    picks, hopes = choice.picks, []
    listed = np.unique(np.concatenate([standing.seeds, picks, leads]))

    def in_turn(vertices: np.ndarray) -> np.ndarray:
        rows = (np.searchsorted(listed, each) for each in (standing.seeds, vertices))
        return sets.total("probe", listed, *rows, True)[1]

    counts, costs = in_turn(picks), sets.campaign.divisors(picks, per_cost=True)
    cut = (choice.gains / costs).min()
    for lead, left in zip(leads, standing.allowance - sets.campaign.cost_of(leads), strict=True):
        own, *after = in_turn(np.append(lead, picks))
        priorities = choice.gains * (after / counts) / costs
        order = np.argsort(-priorities, kind="stable")
        # The price of a redundant pick buys about as much as that of the last pick did.
        rest = _bought(left, costs[order], (priorities.clip(min=cut) * costs)[order])
        keeps = picks == lead
        keeps[order] |= (costs[order].cumsum() <= left) & (priorities[order] >= cut)
        # Only the sets that one side alone covers are noise, and each has about as many of those.
        error = math.sqrt(2 * (own + sum(after) - counts.sum()) + 1)
        hopes.append(_Hope(own + rest, int(lead), error, keeps))
    return hopes


def _leads(sets: Sets, standing: Standing, choice: Choice, margin: float) -> np.ndarray:
    """The vertex in most sets, and those that would do best if they shared none with the picks."""
    listed = sets.leaders(margin, False, standing.allowance)
    counts, cost_of = sets.total("counts", listed), sets.campaign.cost_of
    is_open = (counts > margin) & ~np.isin(listed, standing.seeds)
    is_open &= cost_of(listed) <= standing.allowance
    listed, counts = listed[is_open], counts[is_open]
    if not len(listed) or not len(choice.picks):
        return listed[:0]
    left = standing.allowance - cost_of(listed)
    hopes = counts + _bought(left, cost_of(choice.picks), choice.gains)
    hopes[np.isin(listed, choice.picks)] = 0
    hopes[counts.argmax()] = np.inf
    best = np.argsort(-hopes, kind="stable")[:_SCREENED]
    return listed[best[(hopes[best] > 0) & (listed[best] != choice.picks[0])]]


def _bought(money: np.ndarray, costs: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The gains that this money buys in turn, with a part of the last."""
    return np.interp(money, np.append(0, costs).cumsum(), np.append(0, gains).cumsum())

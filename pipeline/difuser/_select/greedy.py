"""The greedy loop: add the vertex with the largest gain, until k or the budget is used up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.money import exact


@dataclass(frozen=True)
class SelectionState:
    """How far a selection has come."""

    seeds: np.ndarray  # int32: the existing seeds, then the picks
    picks_left: int | None
    budget_left: Fraction | None

    @classmethod
    def at_start(cls, campaign: Campaign, k: int | None) -> "SelectionState":
        budget = None if campaign.budget is None else exact(campaign.budget)
        return cls(campaign.existing, k, budget)

    @property
    def allowance(self) -> float:
        """The largest cost that is still affordable."""
        if self.budget_left is None:
            return np.inf
        nearest = float(self.budget_left)
        return nearest if exact(nearest) <= self.budget_left else float(np.nextafter(nearest, -1))

    def after(self, picks: Sequence[int] | np.ndarray, campaign: Campaign) -> "SelectionState":
        """The state once these are picked and paid for, but for any that the money misses."""
        picked, left = np.asarray(picks, dtype=np.int32), self.budget_left
        if left is not None:
            paid = np.zeros(len(picked), dtype=bool)
            for at, cost in enumerate(map(exact, campaign.cost_of(picked).tolist())):
                if cost <= left:
                    paid[at], left = True, left - cost
            picked = picked[paid]
        picks_left = None if self.picks_left is None else self.picks_left - len(picked)
        return SelectionState(np.concatenate([self.seeds, picked]), picks_left, left)

    def filled(self, picks: np.ndarray, campaign: Campaign) -> np.ndarray:
        """Make up the picks that are missing because nothing adds spread. Money buys only one."""
        if missing := (self.picks_left or max(len(picks), 1)) - len(picks):
            idle = campaign.affordable(self.allowance)
            idle[picks] = False
            picks = np.concatenate([picks, np.flatnonzero(idle)[:missing].astype(np.int32)])
        return picks


class Method(Protocol):
    """A way to find the next seeds."""

    def best(self, state: SelectionState) -> Sequence[int]:
        """The affordable vertex with the largest gain for its cost, if there is one, and as many of
        those that would follow it as are known."""


def greedy(method: Method, state: SelectionState, campaign: Campaign) -> Iterator[SelectionState]:
    """Yield the state as the picks come."""
    while state.picks_left != 0 and (picks := method.best(state)):
        state = state.after(picks, campaign)
        yield state

"""The greedy loop: add the vertex with the largest gain, until k or the budget is used up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.money import exact


@dataclass(frozen=True)
class Standing:
    """How far a selection has come."""

    seeds: np.ndarray  # int32: the existing seeds, then the picks
    picks_left: int | None
    budget_left: Fraction | None

    @classmethod
    def at_start(cls, campaign: Campaign, k: int | None) -> "Standing":
        budget = None if campaign.budget is None else exact(campaign.budget)
        return cls(campaign.existing, k, budget)

    @property
    def allowance(self) -> float:
        """The largest cost that is still affordable."""
        if self.budget_left is None:
            return np.inf
        nearest = float(self.budget_left)
        return nearest if exact(nearest) <= self.budget_left else float(np.nextafter(nearest, -1))

    def spent(self, campaign: Campaign) -> float | None:
        """The cost of the picks, under a budget."""
        if campaign.budget is None or self.budget_left is None:
            return None
        return float(exact(campaign.budget) - self.budget_left)

    def after(self, seed: int, campaign: Campaign) -> "Standing":
        """The standing once this seed is picked and paid for."""
        picked = np.array([seed], dtype=np.int32)
        standing = replace(self, seeds=np.concatenate([self.seeds, picked]))
        if self.picks_left is not None:
            standing = replace(standing, picks_left=self.picks_left - 1)
        if self.budget_left is not None:
            cost = exact(campaign.cost_of(picked)[0])
            standing = replace(standing, budget_left=self.budget_left - cost)
        return standing


class Method(Protocol):
    """A way to find the next seed."""

    def best(self, standing: Standing) -> int | None:
        """The affordable vertex with the largest gain for its cost, if there is one."""


def greedy(method: Method, standing: Standing, campaign: Campaign) -> Iterator[Standing]:
    """Yield the standing after each pick."""
    while standing.picks_left != 0 and (seed := method.best(standing)) is not None:
        standing = standing.after(seed, campaign)
        yield standing

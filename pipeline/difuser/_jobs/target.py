"""Find the shortest or the cheapest greedy list that reaches a spread.

Select for ever larger sizes until a list reaches the target, and cut it there. A size is a number
of seeds, or a budget. Any method will do, as each is only asked for an ordinary selection.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._campaign.money import total_cost
from difuser._engine.protocol import Engine
from difuser._errors import InputError
from difuser._evaluate.measurement import Measurement
from difuser._evaluate.measuring import measure
from difuser._labels import counted
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import Selection, select

_ROUNDING = 1e-9
_MOST_SAVINGS = 8


def select_for_target(
    engine: Engine, settings: Settings, campaign: Campaign, target: float, progress: Progress
) -> tuple[Selection, Measurement]:
    """The seeds, and the measurement by which they reach the target and one fewer would not."""
    search = _Search(engine, settings, campaign, target, progress)
    search.check_reachable()
    if free := search.among_free():  # Money cannot tell their lists apart, so the shortest wins.
        return select_for_target(engine, settings, free, target, progress)
    prices = search.prices(np.flatnonzero(campaign.eligible()))
    size, everything = float(prices.min()), total_cost(prices)
    while not (best := search.attempt(size, size >= everything)).reaches:
        if size >= everything:
            raise search.unreachable(best.measurement.spread)
        least = max(2 * size, float(prices[prices > 0].min()), search.least_size(best))
        size = min(least if campaign.costs else math.ceil(least), everything)
    # Greedy may end on an expensive vertex where a cheap one would do. A tighter budget bars it.
    for _ in range(_MOST_SAVINGS if campaign.costs else 0):
        size = total_cost(search.prices(best.selection.seeds)) * (1 - _ROUNDING)
        if size <= prices.min() * (1 - _ROUNDING) or not (other := search.attempt(size)).reaches:
            break
        best = other
    return best.selection, best.measurement


def sized_as(
    seeds: np.ndarray, settings: Settings, campaign: Campaign
) -> tuple[Settings, Campaign]:
    """The problem of choosing as many seeds as these, or seeds that cost as much."""
    if campaign.costs is None:
        return replace(settings, k=len(seeds)), campaign
    return settings, replace(campaign, budget=total_cost(campaign.cost_of(seeds)))


@dataclass(frozen=True)
class _Attempt:
    selection: Selection
    measurement: Measurement  # of the existing seeds too
    reaches: bool


@dataclass(frozen=True)
class _Search:
    engine: Engine
    settings: Settings
    campaign: Campaign
    target: float
    progress: Progress

    def prices(self, vertices: np.ndarray) -> np.ndarray:
        """What these vertices add to a size."""
        costs = self.campaign.costs
        return np.ones(len(vertices)) if costs is None else costs.at(vertices)

    def check_reachable(self) -> None:
        """Simulate all possible seeds together, unless their own value settles the question."""
        campaign = self.campaign
        picks = np.flatnonzero(campaign.eligible())
        most = campaign.value_of(everyone := campaign.after_existing(picks))
        if self._falls_short(most) and len(everyone) + len(campaign.blocked) < campaign.vertices:
            most = self._measure(picks).spread
        if self._falls_short(most):
            raise self.unreachable(most)

    def among_free(self) -> Campaign | None:
        """The campaign without costs among the vertices that cost nothing, if they are enough."""
        eligible = np.flatnonzero(self.campaign.eligible()).astype(np.int32)
        free = eligible[self.prices(eligible) == 0]
        if not len(free) or self._falls_short(self._measure(free).spread):
            return None
        return replace(self.campaign, costs=None, candidates=free)

    def unreachable(self, most: float) -> InputError:
        count = counted(int(self.campaign.eligible().sum()), "vertex", "vertices")
        places = max(2 - math.floor(math.log10(most)), 0) if most else 0
        shown = f"{math.floor(most * 10**places + _ROUNDING) / 10**places:.12g}"
        return InputError(
            f"A spread of {self.target:.12g} cannot be reached: with all {count} that may be "
            f"picked as seeds, it is {shown}.\n"
            + (f"Pass --target-spread {shown} or less." if most else "List other candidates.")
        )

    def attempt(self, size: float, takes_all: bool = False) -> _Attempt:
        """Select for a size. A list that reaches the target is cut where it first does."""
        settings, campaign = self.settings, self.campaign
        if campaign.costs is None:
            settings = replace(settings, k=int(size))
        else:
            campaign = replace(campaign, budget=size)
        selection = select(self.engine, settings, campaign, self.progress)
        seeds = selection.seeds
        if takes_all:  # Money is not spent on gains that are too rare to have been seen.
            rest = np.setdiff1d(np.flatnonzero(campaign.eligible()), seeds).astype(np.int32)
            seeds = np.concatenate([seeds, rest[np.argsort(self.prices(rest), kind="stable")]])
        measurement, old = self._measure(seeds), len(campaign.existing)
        spreads = measurement.gains.cumsum()
        count = max(int(self._falls_short(spreads).sum()) + 1, old)
        cut = replace(selection, seeds=seeds[: count - old]), measurement.of_first(count)
        return _Attempt(*cut, reaches=count <= len(spreads))

    def least_size(self, short: _Attempt) -> float:
        """Gains fall, so no smaller size will do than if they stayed those of the later half."""
        seeds, half = short.selection.seeds, len(short.selection.seeds) // 2
        gain = float(short.measurement.gains[len(self.campaign.existing) + half :].sum())
        prices, missing = self.prices(seeds), self.target - short.measurement.spread
        return float(prices.sum() + missing * prices[half:].sum() / gain) if gain else 0.0

    def _falls_short(self, spread: float | np.ndarray) -> np.ndarray:
        return np.less(spread, self.target * (1 - _ROUNDING))

    def _measure(self, seeds: np.ndarray) -> Measurement:
        everyone = self.campaign.after_existing(seeds)
        return measure(self.engine, everyone, self.settings, self.campaign, Progress())

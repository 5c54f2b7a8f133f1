"""Spare the sets from walking a giant cascade.

Where a giant component forms, nearly all the work goes into sets that hold it, only to find that
thousands of vertices would start it. If some seeds are in nearly every large set, a set can be
taken as covered as soon as it is large.
"""

from dataclasses import dataclass, replace
from operator import methodcaller
from typing import NamedTuple

from difuser._select.greedy import Standing
from difuser._select.reverse.choice import has_better
from difuser._select.reverse.sets import FIRST_SETS, GROWTH, Sets

# A giant against every other cascade; and the same where that must also justify picking a hub.
_LARGER, _FAR_LARGER = 8, 32
_LEAST_LIMIT = 8  # A smaller giant costs no more than the trial does.
_MOST_HUBS = 4
_WORTH_A_TRIAL = 1 << 18  # visits; a search that has cost less gains nothing by another


@dataclass(frozen=True)
class Giant:
    """Seeds that start a giant, and the size from which a set is taken to hold them."""

    standing: Standing
    limit: int
    spread: float = 0.0  # that hubs among the seeds add
    price: float = 0.0  # of those hubs, in picks or in money

    def wastes_little(self, sets: Sets, end: Standing, tolerance: float) -> bool:
        """Whether the hubs were worth their price, given the picks that came after them.

        Those may start the giant too. The hubs then waste up to what their price would have bought,
        and half of that on average.
        """
        allowed = 2 * tolerance * self.spread * sets.rate
        return not self.price or not has_better(sets, end, allowed / self.price)


class _Trial(NamedTuple):
    is_giant: bool
    limit: int  # a size beyond which sets hold a seed
    share: float  # of the sets that hold one


def find_giant(blank: Sets, start: Standing, tolerance: float) -> Giant | None:
    """Try the existing seeds, and then add hubs for as long as a few picks hardly matter."""
    if len(start.seeds):
        # No large set may escape: new seeds are judged by what they add, which may be little.
        trial = _trial(blank, start, tolerance, droppable=0)
        if trial.is_giant:
            return Giant(start, 2 * trial.limit)
    standing, campaign = start, blank.campaign
    for hubs in range(1, min(start.picks_left or _MOST_HUBS, _MOST_HUBS) + 1):
        hub, *_ = blank.shards.each(methodcaller("hub", standing.seeds, standing.allowance))
        if hub < 0:
            break
        standing = standing.after([hub], campaign)
        is_giant, limit, share = _trial(blank, standing, tolerance, droppable=tolerance)
        if is_giant:
            costs = campaign.cost_of(standing.seeds[len(start.seeds) :])
            price = hubs if start.budget_left is None else float(costs.sum())
            return Giant(standing, limit, share * campaign.total_value, price)
        # Another hub helps only if the sets that escaped are about as large as the cascade.
        reach = share * campaign.vertices
        if _MOST_HUBS * limit < reach or tolerance * reach < _LEAST_LIMIT * (hubs + 1):
            break
    return None


def limit_after_settling(sets: Sets, standing: Standing, tolerance: float) -> None:
    """Stop large sets from now on, if the picks just settled turn out to start a giant."""
    if sets.kind.purges and sets.work(sets.tally) > _WORTH_A_TRIAL:
        droppable = 0 if len(sets.campaign.existing) else tolerance / 2
        blank = sets.like(key=sets.kind.key ^ 1, purges=False)
        is_giant, limit, _ = _trial(blank, standing, tolerance, droppable, _LARGER)
        if is_giant:
            sets.kind = replace(sets.kind, most_members=min(limit, sets.kind.most_members))


def _trial(
    blank: Sets, standing: Standing, tolerance: float, droppable: float, ratio: int = _FAR_LARGER
) -> _Trial:
    """For each set that holds a seed, `droppable` large ones may escape."""
    trial = blank.like(stops=tuple(standing.seeds.tolist()), kept=False)
    needed = 1 / tolerance  # sets with a seed, or so small a share of escapes would not show
    trial.grow(trial.rate_for(FIRST_SETS))
    while True:
        tally = trial.tally
        limit = tally.limit(droppable * max(tally.stopped, needed))
        # Until enough sets hold a seed, the giant may be a little larger than it looks.
        largest = (tally.stopped + 2 * (tally.stopped < needed)) / max(tally.sets, 1)
        is_giant = max(limit, _LEAST_LIMIT) * ratio <= largest * trial.campaign.vertices
        if is_giant and tally.stopped >= needed:
            return _Trial(True, limit, largest)
        rate = trial.rate * min(1.05 * needed / max(tally.stopped, 1), GROWTH**2)
        if not is_giant or trial.cap_at(rate):
            return _Trial(False, limit, max(tally.stopped - 2, 0) / max(tally.sets, 1))
        trial.grow(rate)

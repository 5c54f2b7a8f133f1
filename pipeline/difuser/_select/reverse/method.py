"""Double the sets until the seeds from half of them are nearly as good on all of them.

Half of a sample stands to the whole as the whole stands to the truth: the noise between them is the
same. So what the earlier seeds lose on all the sets, their regret, estimates what the new seeds
lose in truth.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.greedy import Standing
from difuser._select.reverse.choice import Choice, best_single, choose, lower_cut
from difuser._select.reverse.giant import find_giant
from difuser._select.reverse.sets import GROWTH, Sets
from difuser_kernels.sets.batch import Batch

# Choosing between two counts of c, by their noise, loses at most this many times √c on average.
_CLOSE_CALL = 0.24
# A count's square root has the standard error 1/2, so these are four of them.
_CLEAR_LEAD = 2.0
_SETTLING_SHARE = 4


@dataclass(frozen=True)
class Forecast:
    """What the first sets say about the problem."""

    work: float  # the least that meeting the tolerance will take, in visits
    reach: float  # the share of the graph's value that the first pick reaches
    picks: int


class Declined(Exception):
    """The caller has seen a forecast, and prefers another method."""


class Reverse:
    """Plans all the picks at its first call, and hands them to the greedy loop."""

    def __init__(
        self,
        shards: SetShards,
        campaign: Campaign,
        key: int,
        tolerance: float,
        watch: Callable[[Forecast, float], None],
    ) -> None:
        """`watch` hears a forecast and the share of the work done, and may raise `Declined`."""
        self._shards, self._campaign, self._key = shards, campaign, key
        self._tolerance, self._watch = tolerance, watch
        self._planned = False
        self.sets = self.rounds = 0
        self.cap: str | None = None

    def best(self, standing: Standing) -> Sequence[int]:
        if self._planned:
            return []
        self._planned, end = True, self._plan(standing)
        picks = end.seeds[len(standing.seeds) :]
        # Where nothing adds a set, any vertices will do. Money is not spent on more than one.
        if missing := end.picks_left or not len(picks):
            idle = self._campaign.affordable(standing.allowance)
            idle[picks] = False
            picks = np.concatenate([picks, np.flatnonzero(idle)[:missing]])
        return picks.tolist()

    def _plan(self, start: Standing) -> Standing:
        blank = Sets(self._shards, self._campaign, Batch(self._key, 0.0, 0.0))
        if giant := find_giant(blank.like(key=self._key ^ 1), start, self._tolerance):
            sets = blank.like(most_members=giant.limit)
            end = self._search(giant.standing, sets, giant.spread)
            if giant.wastes_little(sets, end, self._tolerance):
                return end
        return self._search(start, blank.like(), 0.0)

    def _search(self, standing: Standing, sets: Sets, settled: float) -> Standing:
        """`settled` is the spread of the picks in `standing`, which grow as the search goes on."""
        earlier, least, has_doubled = standing.seeds[:0], None, False
        regrets: list[int] = []
        sets.stop_at(standing.seeds)
        sets.start()
        self.cap = None
        while True:
            choice = choose(sets, standing, least, earlier)
            lower, may_settle = lower_cut(sets, choice), has_doubled
            if standing.budget_left is not None and not settled:
                choice, is_close = _against_single(sets, standing, choice)
                may_settle &= not is_close
            spread = settled * sets.rate + choice.covered
            allowed, chance = self._tolerance * spread, _chance_loss(sets, choice.covered)
            regrets = [*regrets[-1:], choice.regret] if has_doubled else []
            # In sets, regret hardly changes with the rate, so the one before guards against luck.
            regret = max(regrets[-1], fmean(regrets)) if regrets else math.inf
            self.sets, self.rounds = sets.tally.sets, len(sets.batches)
            if max(regret, chance) <= allowed or _is_barren(sets, spread, self._tolerance):
                return standing.after(choice.picks, self._campaign)

            # The loss by chance falls with the square root of the rate.
            needed = (chance / allowed) ** 2 if spread else GROWTH**2
            self._watch(
                self._forecast(sets, choice, needed, allowed), allowed / max(regret, chance)
            )
            count = _settling(choice, allowed) if may_settle else 0
            standing, earlier = (
                standing.after(choice.picks[:count], self._campaign),
                choice.picks[count:],
            )
            settled += choice.gains[:count].sum() / sets.rate
            sets.stop_at(standing.seeds)

            # Only a doubling can end the search, so it leaps while the end is clearly far.
            far = max(needed, regret / allowed / 2 if has_doubled and spread else 0)
            growth = 2 ** int(math.log2(min(max(far / 2, 2), GROWTH)))
            while (cap := sets.cap_at(sets.rate * growth)) and growth > 2:
                growth //= 2
            if cap:
                self.cap = cap
                return standing.after(earlier, self._campaign)
            sets.grow(sets.rate * growth)
            least, has_doubled = lower * growth, growth == 2

    @staticmethod
    def _forecast(sets: Sets, choice: Choice, needed: float, allowed: float) -> Forecast:
        if len(choice.picks) > 1 and 0 < allowed < _SETTLING_SHARE:
            needed = _SETTLING_SHARE / allowed  # From there on, sets may stop at the first pick.
        reach = choice.gains[:1].sum() / max(sets.tally.sets, 1)
        return Forecast(
            sets.work(sets.expected(sets.rate * max(needed, 2))), reach, len(choice.picks)
        )


def _against_single(sets: Sets, standing: Standing, choice: Choice) -> tuple[Choice, bool]:
    """The better of a choice and the best single vertex, and whether that one comes close.

    Gain for cost alone can be arbitrarily bad: a cheap vertex may crowd out a dear one.
    """
    least = max(math.sqrt(choice.covered) - _CLEAR_LEAD / 2, 0) ** 2
    single, count = best_single(sets, standing, least)
    if count > choice.covered:
        choice = replace(choice, picks=single, gains=np.array([count]))
    return choice, bool(count)


def _chance_loss(sets: Sets, covered: int) -> float:
    """What one close call may lose, in sets, even though both halves happened to agree on it.

    Sets of a root alone carry no noise, and neither does a count of all sets. One set more stands
    for whatever is too rare to have been seen.
    """
    tally = sets.tally
    return _CLOSE_CALL * math.sqrt(min(covered, tally.members, tally.sets - covered)) + 1


def _is_barren(sets: Sets, spread: float, tolerance: float) -> bool:
    """Whether no candidate adds anything, although each root has had its chances to show it."""
    return not spread and sets.tally.sets * tolerance >= sets.campaign.counted_vertices


def _settling(choice: Choice, allowed: float) -> int:
    """How many leading picks to fix, so that later sets can stop as soon as they meet one.

    They must be clearly ahead of the last pick, and meet a quarter of the tolerance by themselves.
    """
    count = min(len(choice.picks), len(choice.earlier_gains))
    gains = choice.gains[:count]
    rivals = gains * (choice.cut / choice.priorities[:count])
    is_clear = np.logical_and.accumulate(np.sqrt(gains) - np.sqrt(rivals) >= _CLEAR_LEAD)
    regrets = np.abs((gains - choice.earlier_gains[:count]).cumsum()) + 1
    return (
        int(np.flatnonzero(is_clear & (regrets <= allowed / _SETTLING_SHARE)).max(initial=-1)) + 1
    )

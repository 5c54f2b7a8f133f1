"""Take looks at ever more sets, until the seeds are proven to reach a share of the optimum.

Each look draws fresh, independent sets: some to bound the optimum from above, and others to bound
the seeds' spread from below. So whatever earlier looks decided, its bounds hold.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.certificate.confidence import exponent, mean_at_least, mean_at_most
from difuser._select.certificate.prices import most_covered
from difuser._select.certificate.swaps import improve
from difuser._select.greedy import Standing
from difuser._select.reverse.choice import Choice, choose
from difuser._select.reverse.sets import FIRST_SETS, GROWTH, MOST_WORK, Sets
from difuser_kernels.hashing import splitmix
from difuser_kernels.sets.batch import RATE_BITS

# With no guarantee, the first look is large enough for one ratio, and more follow only for another.
_USUAL_HOPE, _USUAL_AIM = 0.95, 0.9
_USUAL_WORK = MOST_WORK // 8
# How the gap between 1 and the aim is shared out at the first look: what the confidence terms take,
# and what counting large sets as covered may.
_FOR_CONFIDENCE, _FOR_LARGE_SETS = 2 / 3, 1 / 16


@dataclass(frozen=True)
class Certificate:
    """Picks, with a bound on their spread and one on the optimum. Both include existing seeds."""

    picks: np.ndarray
    least_spread: float
    optimum_bound: float
    cap: str | None = None  # "effort", "memory" or "bound", if the aim was not met

    @property
    def ratio(self) -> float:
        return min(self.least_spread / self.optimum_bound, 1.0)


class Prover:
    """Certifies picks from `start`. With a `guarantee`, it may replace them by better ones."""

    def __init__(
        self,
        shards: SetShards,
        campaign: Campaign,
        start: Standing,
        key: int,
        guarantee: float | None,
    ) -> None:
        kind = replace(campaign.first_batch(key), dealt=False)
        self._blank = Sets(shards, campaign, kind, MOST_WORK if guarantee else _USUAL_WORK)
        self._campaign, self._start = campaign, start
        self._aim, self._improves = guarantee or _USUAL_AIM, guarantee is not None
        self._first_gap = 1 - (guarantee or _USUAL_HOPE)
        self._keys = (splitmix(key, number) for number in itertools.count())

    def certify(self, picks: np.ndarray, watch: Callable[[float], None]) -> Certificate:
        """`watch` hears how far the ratio has come towards the aim."""
        campaign, gap = self._campaign, 1 - self._aim
        own_value = campaign.value_of(campaign.after_existing(picks))
        best = Certificate(picks, own_value, campaign.total_value)
        # Each of the two confidence terms is about √(2 a / count).
        rate = self._survey(picks, 8 * exponent(1) / (_FOR_CONFIDENCE * self._first_gap) ** 2)
        look, cap = 0, None
        while not look or (best.ratio < self._aim and not cap):
            look, before = look + 1, best
            best, ceiling = self._look(best, exponent(look), rate)
            watch(min(gap / max(1 - best.ratio, gap), 1) ** 2)
            if best.ratio < self._aim:
                gain = best.ratio - before.ratio if look > 1 else math.inf
                cap = "bound" if self._is_hopeless(best, gain, ceiling, rate) else None
                earlier = rate
                rate, binding = self._affordable(rate * self._growth(best, ceiling))
                cap = cap or (binding if rate < 1.5 * earlier else None)
        return replace(best, cap=cap)

    def _growth(self, best: Certificate, ceiling: float) -> float:
        """What noise takes off the ratio falls with the square root of the rate."""
        top = min(ceiling, 1) if ceiling > self._aim else 1
        return min(max(1.2 * ((top - best.ratio) / (top - self._aim)) ** 2, 2), GROWTH)

    def _is_hopeless(self, best: Certificate, gain: float, ceiling: float, rate: float) -> bool:
        """Whether something other than noise keeps the ratio low. It just rose by `gain`."""
        error = 1 / math.sqrt(best.optimum_bound * rate)
        # Luck lifts each seed of the best choice by a few standard errors of its own.
        luck = 3 * math.sqrt(len(best.picks)) * error * (best.ratio + 2 * gain >= self._aim)
        return ceiling + 4 * error + luck < self._aim or 100 * error < 1 - self._aim

    def _survey(self, picks: np.ndarray, count: float) -> float:
        """The rate at which the seeds are in about `count` sets, if the caps allow.

        It also finds a size from which nearly all sets hold a seed. No bound uses these sets.
        """
        counted = self._stopping_at(picks, next(self._keys))
        droppable = _FOR_LARGE_SETS * self._first_gap
        enough = min(2 / droppable, count)
        counted.grow(counted.rate_for(FIRST_SETS))
        while (found := counted.tally.stopped) < enough:
            growth = min(1.1 * enough / max(found, 1) + 0.25, GROWTH**2)
            rate, _ = counted.affordable(counted.rate * growth)
            is_barren = (
                not found and counted.tally.sets * droppable > self._campaign.counted_vertices
            )
            if rate == counted.rate or is_barren:
                break
            counted.grow(rate)
        stored = self._blank.like(
            key=next(self._keys), most_members=counted.tally.limit(droppable * found)
        )
        stored.stop_at(self._start.seeds)
        stored.grow(counted.rate / GROWTH)
        self._counted, self._stored = counted, stored
        return self._affordable(counted.rate * count / found if found else counted.rate)[0]

    def _affordable(self, rate: float) -> tuple[float, str | None]:
        rate, cap = self._counted.affordable(rate)
        rate, other = self._stored.affordable(rate)
        return rate, other or cap

    def _look(self, best: Certificate, a: float, rate: float) -> tuple[Certificate, float]:
        """The certificate after one more look, and the ratio on that look's stored sets alone."""
        sets = self._stored = self._stored.like(key=next(self._keys))
        sets.grow(rate)
        picks, key, stopped = best.picks, next(self._keys), sets.tally.stopped
        greedy = choose(sets, self._start, None, picks)
        own = stopped + greedy.covered - greedy.regret
        # A guarantee needs no tighter bound than meets it, with a fifth of its gap to spare.
        needed = mean_at_least(own, a) / (self._aim + (1 - self._aim) / 5)
        enough = needed - math.sqrt(2 * a * needed) if self._improves else 0
        enough = max(enough, (stopped + greedy.covered) * (1 + self._first_gap / 20))
        bound = stopped + most_covered(sets, self._start, 0.9 * greedy.cut, enough - stopped)
        # A root's share of the sets is rounded down to RATE_BITS binary places.
        rounding = self._campaign.counted_vertices / 2**RATE_BITS
        optimum = min((mean_at_most(bound, a) + rounding) / rate, best.optimum_bound)
        challenger, ceiling = picks, own / max(bound, 1)
        if self._improves and mean_at_least(own, a) < self._aim * optimum * rate:
            challenger, gained = self._challenger(sets, picks, greedy)
            ceiling += gained / max(bound, 1)

        count = self._count(picks, key, rate)
        least = max(mean_at_least(count, a) / rate, best.least_spread)
        if least < self._aim * optimum and set(challenger.tolist()) != set(picks.tolist()):
            # The same sets judge both, and a lead within the noise is none.
            rival = self._count(challenger, key, rate)
            if rival > count + math.sqrt(count):
                picks, least = challenger, mean_at_least(rival, a) / rate
        return Certificate(picks, least, optimum), ceiling

    def _challenger(self, sets: Sets, picks: np.ndarray, greedy: Choice) -> tuple[np.ndarray, int]:
        """The best picks to be found on these sets, and how many more of them they cover."""
        start = self._start
        if greedy.regret > 0:
            picks = start.after(greedy.picks, self._campaign).seeds[len(start.seeds) :]
        picks, gained = improve(sets, start, picks, 0.9 * greedy.cut)
        return start.filled(picks, self._campaign), gained + max(int(greedy.regret), 0)

    def _count(self, picks: np.ndarray, key: int, rate: float) -> int:
        """The sets that hold a seed, among some that had no part in choosing the picks."""
        sets = self._stopping_at(picks, key)
        sets.grow(rate)
        return sets.tally.stopped

    def _stopping_at(self, picks: np.ndarray, key: int) -> Sets:
        sets = self._blank.like(key=key, kept=False)
        sets.stop_at(self._campaign.after_existing(picks))
        return sets

"""Draw ever more sets, until the seeds are proven to reach a share of the optimum.

Each round draws fresh, independent sets: some to bound the optimum from above, and others to bound
the seeds' spread from below. So whatever earlier rounds decided, its bounds hold.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.certificate.confidence import exponent, mean_at_least, mean_at_most
from difuser._select.certificate.duals import most_covered
from difuser._select.certificate.swaps import improve
from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Candidates, Solution, replay
from difuser._select.reverse.shortlist import Shortlist
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import FIRST_SETS, MOST_GROWTH, MOST_WORK
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.hashing import splitmix
from difuser_kernels.sets.batch import LEAST_COST, RATE_BITS

# With no guarantee, the first round is sized for the hope, and more follow only for the aim.
_USUAL_HOPE, _USUAL_AIM = 0.95, 0.9
_USUAL_WORK = MOST_WORK // 8
# The shares of the gap between 1 and the aim that the first round gives to the confidence terms,
# and to counting large sets as covered.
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
        start: SelectionState,
        key: int,
        guarantee: float | None,
        pool: ThreadPool,
    ) -> None:
        kind = replace(campaign.first_batch(key), stratified=False)
        self._blank = Store(shards, campaign, kind, MOST_WORK if guarantee else _USUAL_WORK)
        self._campaign, self._start, self._pool = campaign, start, pool
        self._aim, self._improves = guarantee or _USUAL_AIM, guarantee is not None
        self._gap = 1 - (guarantee or _USUAL_HOPE)
        self._keys = (splitmix(key, number) for number in itertools.count())

    def certify(self, picks: np.ndarray, watch: Callable[[float], None]) -> Certificate:
        """`watch` hears how far the ratio has come towards the aim."""
        campaign, gap = self._campaign, 1 - self._aim
        own_value = campaign.value_of(campaign.after_existing(picks))
        best = Certificate(picks, own_value, campaign.total_value)
        # Each of the two confidence terms is about √(2 a / count). A high aim starts as low as the
        # usual one, since a cheap round may show that the bound will never allow it.
        first_gap = max(self._gap, 1 - _USUAL_HOPE)
        rate = self._survey(picks, 8 * exponent(1) / (_FOR_CONFIDENCE * first_gap) ** 2)
        rounds, cap = 0, None
        while not rounds or (best.ratio < self._aim and not cap):
            rounds, before = rounds + 1, best
            best, ceiling = self._round(best, exponent(rounds), rate)
            watch(min(gap / max(1 - best.ratio, gap), 1) ** 2)
            if best.ratio < self._aim:
                gain = best.ratio - before.ratio if rounds > 1 else math.inf
                cap = "bound" if self._is_hopeless(best, gain, ceiling, rate) else None
                earlier = rate
                rate, binding = self._affordable(rate * self._growth(best, ceiling, rounds))
                cap = cap or (binding if rate < 1.5 * earlier else None)
        return replace(best, cap=cap)

    def _growth(self, best: Certificate, ceiling: float, rounds: int) -> float:
        """What noise takes off the ratio falls with the square root of the rate."""
        if rounds == 1 and ceiling < self._aim:  # A cheap round shows whether that is only noise.
            return 2
        top = min(ceiling, 1) if ceiling > self._aim else 1
        return min(max(1.2 * ((top - best.ratio) / (top - self._aim)) ** 2, 2), MOST_GROWTH)

    def _is_hopeless(self, best: Certificate, gain: float, ceiling: float, rate: float) -> bool:
        """Whether something other than noise keeps the ratio low. It just rose by `gain`."""
        error = 1 / math.sqrt(best.optimum_bound * rate)
        # Luck lifts each seed of the best choice by a few standard errors of its own.
        luck = 3 * math.sqrt(len(best.picks)) * error * (best.ratio + 3 * gain >= self._aim)
        return ceiling + 4 * error + luck < self._aim or 100 * error < 1 - self._aim

    def _survey(self, picks: np.ndarray, count: float) -> float:
        """The rate at which the seeds are in about `count` sets, if the caps allow.

        It also finds a width from which nearly all sets hold a seed. No bound uses these sets.
        """
        counted = self._stopping_at(picks, next(self._keys))
        droppable = _FOR_LARGE_SETS * self._gap
        enough = min(2 / droppable, count)
        counted.draw(counted.rate_for(FIRST_SETS))
        while (found := counted.totals.stopped) < enough:
            growth = min(1.1 * enough / max(found, 1) + 0.25, MOST_GROWTH**2)
            rate, _ = counted.affordable(counted.rate * growth)
            is_barren = (
                not found and counted.totals.sets * droppable > self._campaign.counted_vertices
            )
            if rate == counted.rate or is_barren:
                break
            counted.draw(rate)
        limit = counted.totals.width_of_all_but(droppable * found)
        stored = counted.afresh(
            replace(self._blank.sampling, key=next(self._keys), width_limit=limit)
        )
        stored.stop_at(self._start.seeds)
        stored.draw(counted.rate / MOST_GROWTH)
        self._counted, self._stored = counted, stored
        return self._affordable(counted.rate * count / found if found else counted.rate)[0]

    def _affordable(self, rate: float) -> tuple[float, str | None]:
        rate, cap = self._counted.affordable(rate)
        rate, other = self._stored.affordable(rate)
        return rate, other or cap

    def _round(self, best: Certificate, a: float, rate: float) -> tuple[Certificate, float]:
        """The certificate after one more round, and the ratio on its stored sets alone."""
        store = self._stored.afresh(replace(self._stored.sampling, key=next(self._keys)))
        self._stored = store
        store.draw(rate)
        picks, key, stopped = best.picks, next(self._keys), store.totals.stopped
        candidates, greedy, cutoff = self._shortlist(store, picks)
        own = stopped + replay(candidates, picks).value
        # A guarantee needs no tighter bound than meets it, with a fifth of its gap to spare.
        needed = mean_at_least(own, a) / (self._aim + (1 - self._aim) / 5)
        enough = needed - math.sqrt(2 * a * needed) if self._improves else 0
        enough = max(enough, (stopped + greedy.value) * (1 + self._gap / 20))
        bound = stopped + most_covered(
            candidates, self._start, cutoff, enough - stopped, self._pool
        )
        # A root's share of the sets is rounded down to RATE_BITS binary places.
        rounding = self._campaign.counted_vertices / 2**RATE_BITS
        optimum = min((mean_at_most(bound, a) + rounding) / rate, best.optimum_bound)
        challenger, ceiling = picks, own / max(bound, 1)
        if self._improves and mean_at_least(own, a) < self._aim * optimum * rate:
            challenger = self._challenger(candidates, picks, greedy)
            ceiling = (stopped + replay(candidates, challenger).value) / max(bound, 1)
            challenger = self._start.filled(challenger, self._campaign)

        count = self._count(picks, key, rate)
        least = max(mean_at_least(count, a) / rate, best.least_spread)
        if least < self._aim * optimum and set(challenger.tolist()) != set(picks.tolist()):
            # The same sets judge both, and a lead within the noise is none.
            rival = self._count(challenger, key, rate)
            if rival > count + math.sqrt(count):
                picks, least = challenger, mean_at_least(rival, a) / rate
        return Certificate(picks, least, optimum), ceiling

    def _shortlist(self, store: Store, picks: np.ndarray) -> tuple[Candidates, Solution, float]:
        """Greedy's picks, on a list of all that pass a cutoff a little under their priorities."""
        start, listed = self._start, np.sort(picks)
        costs = self._campaign.divisors(listed, per_cost=start.budget_left is not None)
        priorities = store.gather_listed(listed).counts / costs
        # Half of the picks' least count is a guess at what the last of them adds to the others.
        guess = Shortlist(float(priorities.min()) / 2 if (costs > LEAST_COST).any() else 0.0)
        greedy = guess.solve(store, start, picks, 0.0)[1]
        cutoff = 0.9 * greedy.least_priority if greedy.least_priority < math.inf else 0.0
        return Shortlist(cutoff).gather(store, start, picks), greedy, cutoff

    def _challenger(
        self, candidates: Candidates, picks: np.ndarray, greedy: Solution
    ) -> np.ndarray:
        """The best picks to be found on these sets."""
        start = self._start
        if greedy.value > replay(candidates, picks).value:
            picks = start.after(greedy.picks, self._campaign).seeds[len(start.seeds) :]
        return improve(candidates, start, self._campaign, picks)

    def _count(self, picks: np.ndarray, key: int, rate: float) -> int:
        """The sets that hold a seed, among some that had no part in choosing the picks."""
        store = self._stopping_at(picks, key)
        store.draw(rate)
        return store.totals.stopped

    def _stopping_at(self, picks: np.ndarray, key: int) -> Store:
        store = self._blank.afresh(replace(self._blank.sampling, key=key, kept=False))
        store.stop_at(self._campaign.after_existing(picks))
        return store

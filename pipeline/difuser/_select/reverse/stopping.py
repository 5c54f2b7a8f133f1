"""The stopping rule: double the sets until the seeds from half are nearly as good on all of them.

Half of a sample stands to the whole as the whole stands to the truth: the noise between them is the
same. So what the earlier seeds lose on all the sets, their regret, estimates what the new seeds
lose in truth. All losses here are counts of sets.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from difuser._select.reverse.objective import Solution
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import FLOOR_VERTICES, LUCKY_COUNT, MOST_GROWTH

# Choosing between two counts near c by their noise loses at most this many times √c on average.
# It is the largest value of x Φ(-x), times √2.
_CLOSE_CALL = 0.24


def allowed_loss(store: Store, tolerance: float, added: float) -> float:
    """The tolerance's share of the sets that new seeds have `added`, or of the floor."""
    campaign = store.campaign
    typical = campaign.typical_value * store.rate
    if not added:  # Nothing adds a set. It is enough that a typical root has had its chances.
        added = typical
    if len(campaign.existing):
        added = max(added, min(store.totals.stopped, FLOOR_VERTICES * typical))
    return tolerance * added


@dataclass(frozen=True)
class StoppingTest:
    """What one round says about its picks."""

    allowed: float
    regrets: tuple[float, ...]  # of this round and the last, each as if the sets had doubled for it
    has_doubled: bool
    close_call: float  # what one may lose, even though both halves agreed on it
    lucky: float  # the gains that are too small to tell from luck

    @classmethod
    def of(
        cls,
        store: Store,
        solution: Solution,
        allowed: float,
        regret: float,
        growth: float,
        before: "StoppingTest | None",
    ) -> "StoppingTest":
        """`growth` is the factor by which the sets have grown since the round `before`."""
        totals, gains, covered = store.totals, solution.gains, solution.value
        regrets = (*before.regrets[-1:], regret / (growth - 1)) if before else ()
        # A count of all sets has no noise. Nor have sets of a root alone, once each root has some.
        uncertain = totals.members if store.own_sets else np.inf
        noisy = max(min(covered, totals.sets - covered, uncertain), 0)
        lucky = min(gains[gains <= LUCKY_COUNT].sum(), totals.widths.sum() - covered, uncertain)
        # One set more stands for whatever is too rare to have been seen.
        return cls(allowed, regrets, growth <= 2, _CLOSE_CALL * math.sqrt(noisy) + 1, float(lucky))

    @property
    def loss(self) -> float:
        """As a count, regret hardly changes as sets grow, so the one before guards against luck."""
        return max(self.close_call, self.lucky, *self.regrets[-1:], fmean(self.regrets or [0]))

    @property
    def passes(self) -> bool:
        return self.has_doubled and len(self.regrets) > 1 and self.loss <= self.allowed

    @property
    def least_growth(self) -> float:
        """The factor g at which the loss by a close call, (close_call - 1) √g + 1, is allowed."""
        noise = self.close_call - 1
        return ((noise + math.sqrt(noise**2 + 4 * self.allowed)) / (2 * self.allowed)) ** 2

    @property
    def next_growth(self) -> int:
        """Only a doubling can end the search, so the sets leap while the end is clearly far."""
        far = max(self.least_growth, self.loss / self.allowed)
        return 2 ** int(math.log2(min(max(far / 2, 2), MOST_GROWTH)))

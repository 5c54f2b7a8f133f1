"""When there are enough sets: the seeds from half of them are nearly as good on all of them.

Half of a sample stands to the whole as the whole stands to the truth: the noise between them is the
same. So what the earlier seeds lose on all the sets, their regret, estimates what the new seeds
lose in truth. All losses here are counts of sets.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from difuser._select.reverse.choice import Choice
from difuser._select.reverse.sets import GROWTH
from difuser_kernels.sets.batch import Tally

CLEAR_LEAD = 2.0
"""Between the square roots of two counts. Each has the standard error 1/2."""

SETTLING_SHARE = 2
"""Picks are settled early only if they lose under this part of what is allowed."""

# Choosing between two counts near c by their noise loses at most this many times √c on average.
_CLOSE_CALL = 0.24
_LUCKY_COUNT = 5


@dataclass(frozen=True)
class Verdict:
    """What one look at the sets says about its picks."""

    allowed: float
    regrets: tuple[float, ...]  # of the latest looks, each as if the sets had doubled for it
    has_doubled: bool
    chance: float  # what one close call may lose, even though both halves agreed on it
    lucky: float  # the gains that are too small to tell from luck

    @classmethod
    def of(
        cls, choice: Choice, tally: Tally, allowed: float, growth: int, before: "Verdict | None"
    ) -> "Verdict":
        """`growth` is the factor by which the sets have grown since the look `before`."""
        regrets = (*before.regrets[-1:], choice.regret / (growth - 1)) if before else ()
        # Sets of a root alone carry no noise, and neither does a count of all sets. One set more
        # stands for whatever is too rare to have been seen.
        noisy = max(min(choice.covered, tally.members, tally.sets - choice.covered), 0)
        lucky = float(choice.gains[choice.gains <= _LUCKY_COUNT].sum())
        lucky = min(lucky, int(tally.sizes.sum()) - choice.covered, tally.members)
        return cls(allowed, regrets, growth == 2, _CLOSE_CALL * math.sqrt(noisy) + 1, lucky)

    @property
    def loss(self) -> float:
        """As a count, regret hardly changes as sets grow, so the one before guards against luck."""
        return max(self.chance, self.lucky, *self.regrets[-1:], fmean(self.regrets or [0]))

    @property
    def is_enough(self) -> bool:
        return self.has_doubled and len(self.regrets) > 1 and self.loss <= self.allowed

    @property
    def least_growth(self) -> float:
        """The factor g at which the loss by chance, (chance - 1) √g + 1, would be allowed."""
        if not self.allowed:
            return GROWTH**2
        noise = self.chance - 1
        return ((noise + math.sqrt(noise**2 + 4 * self.allowed)) / (2 * self.allowed)) ** 2

    @property
    def next_growth(self) -> int:
        """Only a doubling can end the search, so the sets leap while the end is clearly far."""
        far = max(self.least_growth, self.loss / self.allowed / 2 if self.allowed else 0)
        return 2 ** int(math.log2(min(max(far / 2, 2), GROWTH)))

    def settling(self, choice: Choice, is_urgent: bool, is_first: bool) -> int:
        """How many leading picks to fix, so that later sets can stop as soon as they meet one.

        They must be clearly ahead of the last pick, and have next to no regret. Among many prefixes
        one does so by luck. So unless it `is_urgent`, the earlier picks must also be the same ones
        in some order, or have no more regret at any step. An urgent pick that `is_first` needs only
        a small price, as a giant's hub does: it wastes at most what that would have bought.
        """
        count = min(len(choice.picks), len(choice.earlier_gains))
        gains = choice.gains[:count]
        rivals = gains * (choice.cut / choice.priorities[:count])
        is_clear = np.logical_and.accumulate(np.sqrt(gains) - np.sqrt(rivals) >= CLEAR_LEAD)
        regrets = np.abs((gains - choice.earlier_gains[:count]).cumsum()) + 1
        place = {pick: at for at, pick in enumerate(choice.earlier.tolist())}
        places = np.array([place.get(pick, math.inf) for pick in choice.picks[:count].tolist()])
        agree = np.maximum.accumulate(places) == np.arange(count)
        is_close = regrets <= self.allowed / SETTLING_SHARE
        is_close[:1] |= is_urgent and is_first and bool((rivals[:1] <= 2 * self.allowed).all())
        fits = is_clear & is_close & (is_urgent | agree | np.logical_and.accumulate(is_close))
        return int(np.flatnonzero(fits).max(initial=-1)) + 1

"""An accelerator: fix the first picks, so that later sets stop as soon as they meet one.

Cost: the fixed picks cannot be revised. All of them together may lose SHORTCUT_SHARE of the
tolerance. In the last four doublings before the cap on memory, which would cost more, the picks of
each round may. Check: a prefix is fixed only after the last round's prefix, from fewer sets, has
had no more regret than that on the sets drawn since.
"""

from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Solution
from difuser._select.reverse.stopping import StoppingTest
from difuser._select.reverse.tuning import CLEAR_LEAD, SHORTCUT_SHARE


@dataclass(frozen=True)
class Prefix:
    """The picks that are fixed. `gain` and `loss` are spreads."""

    state: SelectionState
    gain: float = 0.0
    loss: float = 0.0

    def fixable(
        self,
        solution: Solution,
        earlier: np.ndarray,
        regrets: np.ndarray,
        test: StoppingTest,
        rate: float,
        is_urgent: bool,
    ) -> int:
        """How many more picks may be fixed, given the `earlier` picks' regrets on these sets.

        They must be clearly ahead of the last pick. Among many prefixes one has little regret by
        luck, so it must also have the same picks as the earlier one, or little regret at each step,
        or be so short that even its share of the whole list's loss is allowed.
        """
        count = min(len(solution.picks), len(earlier))
        if not count:
            return 0
        gains = solution.gains[:count]
        rivals = gains * (solution.priorities[-1] / solution.priorities[:count])
        is_clear = np.logical_and.accumulate(np.sqrt(gains) - np.sqrt(rivals) >= CLEAR_LEAD)
        left = SHORTCUT_SHARE * test.allowed - self.loss * rate * (not is_urgent)
        is_close = np.abs(regrets[:count]) + 1 <= left
        is_short = np.arange(1, count + 1) / len(solution.picks) * test.loss <= test.allowed
        place = {pick: at for at, pick in enumerate(earlier.tolist())}
        places = np.array([place.get(pick, np.inf) for pick in solution.picks[:count].tolist()])
        agree = np.maximum.accumulate(places) == np.arange(count)
        fits = is_clear & is_close & (agree | is_short | np.logical_and.accumulate(is_close))
        return int(np.flatnonzero(fits).max(initial=-1)) + 1

    def extended(
        self, solution: Solution, count: int, regrets: np.ndarray, rate: float, campaign: Campaign
    ) -> "Prefix":
        """With so many of the solution's picks fixed too."""
        if not count:
            return self
        gain, loss = solution.gains[:count].sum() / rate, max(regrets[count - 1], 0) / rate
        state = self.state.after(solution.picks[:count], campaign)
        return Prefix(state, self.gain + gain, self.loss + loss)

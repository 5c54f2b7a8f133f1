"""Look for better seeds than greedy's, which are not always the best."""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Candidates, greedy, replay

_MOST_TRIES = 64
_MOST_SCANNED = 1 << 28  # A try may pass over all the members.


def improve(
    candidates: Candidates, start: SelectionState, campaign: Campaign, picks: np.ndarray
) -> np.ndarray:
    """Give up each pick in turn, and let greedy spend its price again; keep what covers more.

    Early picks go first: those are the ones that later picks make redundant.
    """
    coverage, covered = candidates.coverage, replay(candidates, picks).value
    members = int(np.diff(coverage.starts)[candidates.rows].sum())
    for pick in picks[: min(_MOST_SCANNED // (members + 1) + 1, _MOST_TRIES)].tolist():
        other = greedy(candidates, start, campaign, coverage.rows_of(picks[picks != pick]))
        if other.value > covered:
            picks, covered = (
                start.after(other.picks, campaign).seeds[len(start.seeds) :],
                other.value,
            )
    return picks

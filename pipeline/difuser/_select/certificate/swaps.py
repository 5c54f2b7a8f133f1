"""Look for better seeds than greedy's, which are not always the best."""

import numpy as np

from difuser._select.greedy import Standing
from difuser._select.reverse.choice import choose
from difuser._select.reverse.sets import Sets

_MOST_TRIES = 64
_MOST_SCANNED = 1 << 28  # A try may pass over all the members.


def improve(sets: Sets, start: Standing, picks: np.ndarray, least: float) -> tuple[np.ndarray, int]:
    """Give up each pick in turn, and let greedy spend its price again; keep what covers more.

    Early picks go first: those are the ones that later picks make redundant. Return the picks, and
    the sets gained.
    """
    gained, tries = 0, min(_MOST_SCANNED // (sets.tally.members + 1) + 1, _MOST_TRIES)
    for pick in picks[:tries].tolist():
        others = picks[picks != pick]
        rest = start.after(others, sets.campaign)
        choice = choose(sets, rest, least, np.array([pick], dtype=np.int32))
        if choice.regret > 0:
            picks = rest.after(choice.picks, sets.campaign).seeds[len(start.seeds) :]
            gained += int(choice.regret)
    return picks, gained

"""Spare the sets from walking a giant cascade.

Where a giant component forms, nearly all the work goes into sets that hold it, only to find that
thousands of vertices would start it. If some seeds are in nearly every large set, a set can be
taken as covered as soon as it is large.
"""

from dataclasses import replace

import numpy as np

from difuser._select.reverse.sets import FIRST_SETS, GROWTH, Sets


def size_limit(trial: Sets, tolerance: float, droppable: float) -> int | None:
    """A size beyond which the trial's stops are in all sets, if they start a giant.

    A giant is a cascade beside which the other sets are negligible: they have under `tolerance`
    times its members. For each set that the stops are in, `droppable` large ones may escape them.
    """
    trial.kind = replace(trial.kind, kept=False)
    needed = 1 / tolerance  # sets with a stop, or so small a share of escapes would not show
    trial.grow(trial.rate_for(FIRST_SETS))
    while True:
        tally = trial.tally
        escapes = np.append(tally.sizes[::-1].cumsum()[-2::-1], 0)  # [i]: of over 2**i members
        limit = 1 << int(np.argmax(escapes <= droppable * max(tally.stopped, needed)))
        # Until enough sets have met a stop, the giant may be a little larger than it looks.
        share = (tally.stopped + 2 * (tally.stopped < needed)) / max(tally.sets, 1)
        if max(limit, 2) > tolerance * share * trial.campaign.vertices:
            return None
        if tally.stopped >= needed:
            return limit
        rate = min(GROWTH * trial.rate, trial.rate_for(needed / min(share, 1)))
        if trial.cap_at(rate := max(rate, 2 * trial.rate)):
            return None
        trial.grow(rate)

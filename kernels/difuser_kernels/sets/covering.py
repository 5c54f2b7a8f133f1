"""Greedy maximum coverage over listed candidates, from nothing but sums of counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_PROBED_AT_ONCE = 64

Probe = Callable[[np.ndarray, np.ndarray, bool], np.ndarray]
"""`SetShard.probe`, over all the sets."""


@dataclass(frozen=True)
class Goal:
    """What to pick from a list. Candidates are named by their rows in it, which break ties."""

    first: np.ndarray  # int64: rows that are picked and paid for already
    costs: np.ndarray  # float64, positive, one for each row
    divisors: np.ndarray  # the same; a row's priority is its gain over this
    budget: float
    least: float = 0.0  # Only a priority above this is picked.


def cover(probe: Probe, goal: Goal) -> np.ndarray:
    """int64[2, picks]: the rows that greedy picks by priority, and the sets that each adds.

    It ends when nothing affordable adds enough. Old gains are bounds, so a round scores only the
    leaders, and picks as many in a row as stay ahead of every other bound.
    """
    costs, divisors, left = goal.costs, goal.divisors, goal.budget
    picks, gains = goal.first.tolist(), []
    bounds = probe(goal.first, np.arange(len(costs)), False)[0] / divisors
    bounds[goal.first], width = 0.0, _PROBED_AT_ONCE
    while len(open_rows := np.flatnonzero((bounds > goal.least) & (costs <= left))):
        if len(open_rows) > width + 1:
            bar = np.partition(bounds[open_rows], -width - 1)[-width - 1]
            open_rows = open_rows[bounds[open_rows] >= bar]
        ranked = open_rows[np.argsort(-bounds[open_rows], kind="stable")[: width + 1]]
        rows, before = ranked[:width], len(picks)
        alone, in_turn = probe(np.array(picks, dtype=np.int64), rows, True)
        bounds[rows] = alone / divisors[rows]
        for at, (row, gain) in enumerate(zip(rows.tolist(), in_turn.tolist(), strict=True)):
            bounds[row], rivals = gain / divisors[row], ranked[at:]
            best = rivals[bounds[rivals] == bounds[rivals].max()].min()
            if bounds[row] <= goal.least or costs[row] > left or best != row:
                break
            picks.append(row)
            gains.append(gain)
            bounds[row], left = 0.0, left - costs[row]
        width = _PROBED_AT_ONCE if len(picks) > before else 2 * width
    return np.array([picks[len(goal.first) :], gains], dtype=np.int64)

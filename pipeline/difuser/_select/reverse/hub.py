"""An accelerator: where a giant cascade forms, pick a hub before any set is walked to its end.

Nearly all the work would go into sets that hold the giant, only to find that thousands of vertices
start it. The hub is the vertex with the most expected live paths of one or two edges. Any further
giant gets a hub of its own, and `Hub` then stands for them all.

Cost: at worst the hub is useless beside the other picks, and wastes what its price would have
bought. That may be twice the tolerance, so about the tolerance on average. Check: the search picks
as if the hub were free, and measures the picks that do not fit once it is paid for. If they add
more, and could do the hub's job too, the search starts again without it.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from difuser._select.greedy import SelectionState
from difuser._select.reverse.objective import Solution, surely
from difuser._select.reverse.shortlist import Shortlist
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import FIRST_SETS, GIANT_WIDTH, LUCKY_COUNT
from difuser_kernels.sets.batch import WIDTH_CLASSES
from difuser_kernels.sets.shard import Cutoff, SetShard


@dataclass(frozen=True)
class Hub:
    vertices: np.ndarray
    store: Store  # whose sets stop at it
    share: float  # of the stopped sets that no existing seed would have stopped

    def unpaid(self, state: SelectionState) -> SelectionState:
        """The state with the hub as a free seed."""
        return replace(state, seeds=np.append(state.seeds, self.vertices))

    def paid(self, state: SelectionState) -> SelectionState:
        """Such a state, or a later one, less the hub's price."""
        paid = state.after(self.vertices, self.store.campaign)
        return replace(paid, seeds=state.seeds)

    def waste(self, state: SelectionState, solution: Solution) -> "Waste":
        """The picks of a solution from an unpaid state that the hub's price crowds out."""
        paid = self.paid(state)
        after = paid.after(solution.picks[: paid.picks_left], self.store.campaign)
        fits = np.isin(solution.picks, after.seeds)
        return Waste(solution.gains[~fits], int(np.logical_and.accumulate(fits).sum()))

    def is_needed(self, state: SelectionState, solution: Solution, allowed: float) -> bool:
        """Whether the picks and their rivals would lose more without the hub than it wastes.

        A choice without it must then spend a pick on a vertex that adds no more than is allowed.
        """
        if state.budget_left is not None:  # A cheap vertex might do.
            return False
        store, others = self.store, state.seeds[~np.isin(state.seeds, self.vertices)]
        rivals = Shortlist(2 * allowed).gather(store, state, others)
        sentinels = np.append(others, rivals.coverage.vertices[rivals.rows])
        rate, stopped = store.rate * FIRST_SETS / store.totals.stopped, []
        for seeds in sentinels, np.append(sentinels, self.vertices):
            counting = store.afresh(replace(store.sampling, kept=False))
            counting.stop_at(seeds)
            counting.draw(rate)
            stopped.append(counting.totals.stopped)
        missed = surely(np.diff(stopped)).item() / rate
        return bool(missed * store.rate > self.waste(state, solution).gains.sum())


@dataclass(frozen=True)
class Waste:
    gains: np.ndarray
    fitting: int  # the picks before the first that is crowded out

    def is_within(self, allowed: float) -> bool:
        return bool(self.gains.sum() <= 2 * allowed)

    def is_surely_beyond(self, allowed: float) -> bool:
        return not self.is_within(allowed) and bool(self.gains.mean() >= LUCKY_COUNT**2)


def first_round(store: Store, start: SelectionState) -> tuple[Store, Hub | None]:
    """Draw the first sets, and see whether a hub would stop most of the work.

    Return the hub, if it would, and a store for the search without it, which may be empty.
    """
    plain, has_seeds = store.sampling, len(start.seeds) > 0
    if not has_seeds:  # Wide sets need not be walked to their end to be counted.
        store.sampling = replace(plain, width_limit=GIANT_WIDTH)
    store.draw_first_round(math.inf if has_seeds else FIRST_SETS)
    store.sampling, totals = plain, store.totals
    wide = totals.wider_than(GIANT_WIDTH) if has_seeds else totals.stopped
    if not wide:
        return store, None
    fallback = store if has_seeds else store.afresh(plain)
    narrow_work = totals.widths @ np.where(WIDTH_CLASSES > GIANT_WIDTH, 0, WIDTH_CLASSES - 1)
    if narrow_work > totals.edges / 2:
        return fallback, None
    state, stopping, among = start, store, None
    while (among is None or len(among)) and (vertex := _choose(store, state, among)) >= 0:
        # The same sets again, with one more hub.
        state, stopping = state.after([vertex], store.campaign), store.afresh(plain)
        stopping.stop_at(state.seeds)
        stopping.draw(store.rate)
        among = _in_another_giant(stopping, state)
    if state is start or 2 * stopping.totals.wider_than(GIANT_WIDTH) >= wide:
        return fallback, None
    share = 1 - has_seeds * totals.stopped / stopping.totals.stopped
    return fallback, Hub(state.seeds[len(start.seeds) :], stopping, share)


def _in_another_giant(store: Store, state: SelectionState) -> np.ndarray:
    """The vertices that are in a large part of the wide sets, and in more than luck explains."""
    wide = store.totals.wider_than(GIANT_WIDTH)
    if wide <= LUCKY_COUNT or state.picks_left == 0:
        return state.seeds[:0]
    least = max(wide / LUCKY_COUNT, LUCKY_COUNT) + store.own_sets
    coverage = store.gather(Cutoff(least), state.seeds)
    return coverage.vertices[coverage.counts > least]


def _choose(store: Store, state: SelectionState, among: np.ndarray | None) -> int:
    ask = partial(_hub_of, state=state, among=among, climbs=store.campaign.steps is None)
    return store.shards.each(ask)[0]


def _hub_of(shard: SetShard, state: SelectionState, among: np.ndarray | None, climbs: bool) -> int:
    hub = shard.hub(state.seeds, state.allowance, among)
    return int(shard.climb(np.array([hub]), state.seeds)[0]) if climbs and hub >= 0 else hub

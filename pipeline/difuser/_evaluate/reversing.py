"""Measure a spread by counting the fresh RR sets that hold a seed, where that is cheaper.

Seeds that reach a share q of the graph's value need (1 - q) / (q ε²) sets for a relative error ε,
whatever the graph's size. A seed's gain is the sets that hold it and no seed before it, so a walk
may stop at the first seed, and at the core that it almost surely reaches.
"""

import math
from dataclasses import replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._errors import ResourceError
from difuser._evaluate.measurement import RELATIVE_ERROR, UNSEEN_EVENTS, Measurement
from difuser._progress import Progress
from difuser._select.reverse import core
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import FIRST_SETS, MOST_GROWTH
from difuser_kernels.cpu.covering import gains_in_turn
from difuser_kernels.samples import LANES

LEAST_SIZE = 1 << 22
"""In vertices and edges. On a smaller graph simulations are quick, and give finer gains."""

# An edge that is read in order costs this share of a set's read, which misses the cache.
_TRANSPOSING, _SIMULATING = 1 / 2, 1 / 4
_PILOT_SHARE = 1 / 32  # of the work of simulating, may go into sets before they are given up

_CORE_SHARE = 1 / 2  # of the error aimed at, is what stopping at the core may add to the spread


def measure_by_sets(
    engine: Engine, seeds: np.ndarray, campaign: Campaign, key: int, progress: Progress
) -> Measurement | None:
    """The measurement, unless simulating would take less work or the sets do not fit.

    The choice rests on counts alone, so it is the same wherever the graph is, and in any form.
    """
    size = engine.summary.vertices + engine.summary.edges
    if size < LEAST_SIZE:
        return None
    only_seeds = Campaign(campaign.vertices, candidates=seeds, values=campaign.values)
    try:
        with engine.sets(only_seeds) as shards:
            store = Store(shards, only_seeds, replace(campaign.first_batch(key), stratified=False))
            return _Count(store, seeds, size).measure(progress)
    except ResourceError:
        return None


class _Count:
    def __init__(self, store: Store, seeds: np.ndarray, size: int) -> None:
        self._store, self._seeds, self._size = store, seeds, size
        self._bias = 0.0  # the share of the spread that the core may have added, on average
        self._has_tried_core = False

    def measure(self, progress: Progress) -> Measurement | None:
        store = self._store
        store.stop_at(self._seeds[:1])
        rate = store.rate_for(1)  # One set may hold the whole graph.
        while True:
            counts = self._counts(rate)
            covered, sets = int(counts.sum()), store.totals.sets
            if covered and self._errors(covered) <= RELATIVE_ERROR * covered:
                break
            if self._is_simulating_cheaper(covered, sets):
                return None
            growth = self._growth(covered, sets)
            progress.update("evaluate", 1, growth)
            self._try_core(covered, growth)
            most = MOST_GROWTH**2 if covered >= FIRST_SETS else MOST_GROWTH
            rate, _ = store.affordable(store.rate * min(max(1.05 * growth, 1.1), most))
            if rate == store.rate:
                return None
        errors, worth = self._errors(counts.cumsum()), store.campaign.total_value / sets
        return Measurement(counts * worth, errors * worth, sets, None, "reverse")

    def _counts(self, rate: float) -> np.ndarray:
        """Draw up to this rate, and count the sets that each seed adds to those before it."""
        coverage = self._store.draw_and_gather(rate, np.sort(self._seeds))
        counts = gains_in_turn(coverage, coverage.rows_of(self._seeds))
        counts[0] = self._store.totals.stopped
        return counts

    def _errors(self, covered: np.ndarray | int) -> np.ndarray:
        """Those of counts of sets. A root has a whole number of sets, which only lessens them."""
        store = self._store
        missed = (store.totals.sets - covered) + UNSEEN_EVENTS
        share = missed / (store.totals.sets + 2 * UNSEEN_EVENTS)
        variances = (covered + UNSEEN_EVENTS) * share
        return np.sqrt(variances + np.square(self._bias * covered))

    def _growth(self, covered: float, sets: int) -> float:
        """The factor by which the sets must grow, if so many of them are covered."""
        aim = RELATIVE_ERROR**2 - self._bias**2
        return max(1 - covered / (sets + 2 * UNSEEN_EVENTS), 0) / (aim * max(covered, 1))

    def _is_simulating_cheaper(self, covered: int, sets: int) -> bool:
        """It needs the other direction, and at least a block of cascades."""
        store, most = self._store, min((math.sqrt(covered) + 2) ** 2, sets)
        simulating = self._size * (_TRANSPOSING + _SIMULATING * LANES * most / max(sets, 1))
        growth = self._growth(most, sets)
        # Until some sets have been covered, a core may yet make those to come far cheaper.
        is_early = covered < FIRST_SETS and store.work(store.totals) < _PILOT_SHARE * simulating
        if is_early or self._core_pays(covered, growth):
            return False
        return store.work(store.expected(store.rate * max(growth, 1))) > simulating

    def _core_pays(self, covered: int, growth: float) -> bool:
        store = self._store
        allowed = _CORE_SHARE * RELATIVE_ERROR * covered / store.rate
        may_try = covered >= FIRST_SETS and not self._has_tried_core
        return may_try and core.pays(store, allowed, store.rate * growth)

    def _try_core(self, covered: int, growth: float) -> None:
        store = self._store
        if self._core_pays(covered, growth):
            share, self._has_tried_core = _CORE_SHARE * RELATIVE_ERROR, True
            found = core.find(store, share * covered / store.rate)
            store.stop_at(np.append(self._seeds[:1], found))
            self._bias = share * bool(len(found))

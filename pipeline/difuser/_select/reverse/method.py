"""The loop of reverse sampling: draw sets, gather a short list, solve, and test."""

from collections.abc import Callable, Sequence

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.greedy import SelectionState
from difuser._select.reverse.hub import Hub, first_round
from difuser._select.reverse.search import Accelerators, Forecast, Search
from difuser._select.reverse.store import Store, round_up


class Reverse:
    """Plans all the picks at its first call, and hands them to the greedy loop."""

    def __init__(
        self,
        shards: SetShards,
        campaign: Campaign,
        key: int,
        tolerance: float,
        accelerators: Accelerators,
        watch: Callable[[Forecast], None],
    ) -> None:
        self.store = Store(shards, campaign, campaign.first_batch(key))
        self._tolerance, self._accelerators, self._watch = tolerance, accelerators, watch
        self._planned = False
        self.cap: str | None = None
        self.useful = 0
        """How many of the picks add a set. The others only make up the number."""
        self.promising = np.empty(0, dtype=np.int32)
        """The picks that added too much to a hub for it to be kept."""

    def best(self, state: SelectionState) -> Sequence[int]:
        if self._planned:
            return []
        self._planned, picks = True, self._plan(state).seeds[len(state.seeds) :]
        self.useful = len(picks)
        return state.filled(picks, self.store.campaign).tolist()

    def _plan(self, start: SelectionState) -> SelectionState:
        self.store.stop_at(start.seeds)
        plain, hub = self.store, None
        if self._accelerators.hub:
            plain, hub = first_round(plain, start)
        if hub and (end := self._run(hub.store, hub.unpaid(start), hub)):
            return end
        end = self._run(plain, start, None)
        assert end is not None
        return end

    def _run(self, store: Store, start: SelectionState, hub: Hub | None) -> SelectionState | None:
        """The state with all the picks, or None if the hub was a mistake."""
        self.store = store
        search = Search(store, start, hub, self._tolerance, self._accelerators)
        while True:
            latest = search.solve()
            if search.regrets_hub(latest):
                self.promising = latest.solution.picks
                return None
            if search.may_stop(latest):
                return search.end(latest)
            self._watch(search.forecast(latest))
            rate, cap = store.affordable(round_up(store.rate) * latest.test.next_growth)
            if rate == store.rate:
                self.cap = cap
                return search.end(latest)
            search.grow(latest, rate)

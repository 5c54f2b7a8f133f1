"""The loop of reverse sampling: draw sets, gather a short list, solve, and test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.greedy import SelectionState
from difuser._select.reverse import budget, control_variate, core
from difuser._select.reverse.hub import Hub, first_round
from difuser._select.reverse.objective import Candidates, Solution, regrets, replay
from difuser._select.reverse.prefix import Prefix
from difuser._select.reverse.shortlist import Shortlist, likely_cutoff
from difuser._select.reverse.stopping import StoppingTest, allowed_loss
from difuser._select.reverse.store import Store, round_up
from difuser._select.reverse.tuning import LUCKY_COUNT, MOST_GROWTH, SHORTCUT_SHARE


@dataclass(frozen=True)
class Accelerators:
    """Which are used. With none, the method is plain greedy on plain RR sets."""

    hub: bool = True
    prefix: bool = True
    core: bool = True
    control_variate: bool = True


@dataclass(frozen=True)
class Forecast:
    """What the sets so far say about the problem."""

    done: float  # about what share of the work
    work: float  # the least that meeting the tolerance will take, in edges read
    reach: float  # the share of the graph's value that the first open pick reaches
    picks: np.ndarray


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
        plain, hub = (
            first_round(self.store, start) if self._accelerators.hub else (self.store, None)
        )
        if hub and (end := self._run(hub.store, hub.unpaid(start), hub)):
            return end
        end = self._run(plain, start, None)
        assert end is not None
        return end

    def _run(self, store: Store, start: SelectionState, hub: Hub | None) -> SelectionState | None:
        self.store = store
        search = _Search(store, start, hub, self._tolerance, self._accelerators)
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


@dataclass(frozen=True)
class _Round:
    rate: float
    candidates: Candidates
    solution: Solution
    regrets: np.ndarray  # of the earlier round's picks
    test: StoppingTest


class _Search:
    """What one round hands to the next."""

    def __init__(
        self,
        store: Store,
        start: SelectionState,
        hub: Hub | None,
        tolerance: float,
        accelerators: Accelerators,
    ) -> None:
        self._store, self._hub, self._prefix = store, hub, Prefix(start)
        self._tolerance, self._accelerators = tolerance, accelerators
        self._share = SHORTCUT_SHARE * tolerance
        self._earlier = start.seeds[:0]
        self._before: _Round | None = None
        self._core, self._cores, self._core_tried_with = start.seeds[:0], 0, 0
        self._hub_gain, self._keeps_hub = 0.0, False
        if hub:  # It takes a count that is known well to tell whether the hub was worth its price.
            rate = LUCKY_COUNT**2 / 2 / self._allowed(0.0)
            self._stop_early(0.0, rate)
            if (rate := store.affordable(round_up(rate / MOST_GROWTH))[0]) > store.rate:
                store.draw(rate)
        else:
            store.draw_first_round()
        # One set beyond a vertex's own says nothing, and most that have been seen have just that.
        self._shortlist = Shortlist(store.own_sets + 1.0 if start.budget_left is None else 0.0)

    def solve(self) -> _Round:
        """Gather the short list, pick seeds on it, and test them against the last round's."""
        store, before, state = self._store, self._before, self._prefix.state
        candidates, solution = self._shortlist.solve(store, state, self._earlier, self._share)
        losses = regrets(solution, replay(candidates, self._earlier))
        allowed = self._allowed(solution.value / store.rate) * store.rate
        growth, regret = store.rate / before.rate if before else 1, losses[-1:].sum()
        test = StoppingTest.of(
            store, solution, allowed, regret, growth, before.test if before else None
        )
        return _Round(store.rate, candidates, solution, losses, test)

    def may_stop(self, latest: _Round) -> bool:
        """Whether the stopping rule passes, and any hub is worth its price."""
        if not latest.test.passes or not self._hub or self._keeps_hub:
            return latest.test.passes
        return self._hub.waste(self._prefix.state, latest.solution).is_within(latest.test.allowed)

    def regrets_hub(self, latest: _Round) -> bool:
        hub, given = self._hub, (self._prefix.state, latest.solution)
        if (
            not hub
            or self._keeps_hub
            or not hub.waste(*given).is_surely_beyond(latest.test.allowed)
        ):
            return False
        self._keeps_hub = hub.is_needed(*given, latest.test.allowed)
        return not self._keeps_hub

    def grow(self, latest: _Round, rate: float) -> None:
        """Let the accelerators learn from a round, and draw the sets of the next."""
        store, solution, growth = self._store, latest.solution, rate / latest.rate
        count = self._fixable(latest) if self._accelerators.prefix else 0
        given = solution, count, latest.regrets, latest.rate, store.campaign
        self._prefix, self._earlier = self._prefix.extended(*given), solution.picks[count:]
        is_weighted = self._accelerators.control_variate and (
            self._shortlist.is_weighted or control_variate.pays(solution, store.own_sets, growth)
        )
        self._shortlist = Shortlist(likely_cutoff(solution, store.own_sets, growth), is_weighted)
        # Gains that may be luck must not enlarge the core.
        sure = np.square(np.sqrt(solution.gains[count:]) - 1).sum()
        self._stop_early(float(sure) / latest.rate, rate)
        own_sets = int(rate) * (store.campaign.values is None)
        store.draw(rate, self._shortlist.for_shards(self._prefix.state, own_sets))
        self._before = latest

    def end(self, latest: _Round) -> SelectionState:
        """The state with the round's picks, and the hub paid for."""
        state, picks = self._prefix.state, latest.solution.picks
        if self._hub:
            state = self._hub.paid(state)
            if state.budget_left is not None:
                picks = self._shortlist.solve(self._store, state, picks[:0], self._share)[1].picks
        return state.after(picks[: state.picks_left], self._store.campaign)

    def forecast(self, latest: _Round) -> Forecast:
        store, solution, test = self._store, latest.solution, latest.test
        growth = test.least_growth
        if len(solution.picks) > 1 and SHORTCUT_SHARE * test.allowed < 1:
            growth = 1 / (SHORTCUT_SHARE * test.allowed)  # Then sets may stop at the first pick.
        work = store.work(store.expected(store.rate * max(growth, 2)))
        reach = solution.gains[:1].sum() / max(store.totals.sets, 1)
        return Forecast(min(test.allowed / test.loss, 0.9), work, reach, solution.picks)

    def _allowed(self, open_gain: float) -> float:
        """The spread that may be lost, if the picks that are not fixed add this much."""
        store = self._store
        if self._hub and not self._prefix.gain:  # Later sets stop at more than the hub.
            self._hub_gain = self._hub.share * store.totals.stopped / store.rate
        added = self._hub_gain + self._prefix.gain + open_gain
        return allowed_loss(store, self._tolerance, added * store.rate) / store.rate

    def _fixable(self, latest: _Round) -> int:
        state, solution = self._prefix.state, latest.solution
        given = solution, self._earlier, latest.regrets, latest.test.allowed, latest.rate
        count = self._prefix.fixable(*given)
        if count:
            count = min(count, budget.undisputed(latest.candidates, state, solution, self._share))
        return min(count, self._hub.waste(state, solution).fitting) if self._hub else count

    def _stop_early(self, open_gain: float, rate: float) -> None:
        """Choose the sentinels for the sets up to this rate."""
        store, seeds = self._store, self._prefix.state.seeds
        store.stop_at(np.append(seeds, self._core))
        allowed = self._allowed(open_gain) / 2**self._cores
        is_new = self._accelerators.core and len(seeds) > self._core_tried_with
        if is_new and core.pays(store, allowed, rate):
            more, self._core_tried_with = core.find(store, allowed), len(seeds)
            self._core, self._cores = np.append(self._core, more), self._cores + bool(len(more))
            store.stop_at(np.append(seeds, self._core))

"""One search for seeds: what each round hands to the next, with the accelerators' state."""

from dataclasses import dataclass, replace

import numpy as np

from difuser._select.greedy import SelectionState
from difuser._select.reverse import budget, control_variate, core
from difuser._select.reverse.hub import Hub
from difuser._select.reverse.objective import Candidates, Solution, regrets, replay, surely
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
    work: float  # the least that meeting the tolerance will still take, in edges read
    reach: float  # the share of the graph's value that the first open pick reaches
    picks: np.ndarray


@dataclass(frozen=True)
class Round:
    """The picks on the sets up to one rate, and their test."""

    rate: float
    candidates: Candidates
    solution: Solution
    regrets: np.ndarray  # of the earlier round's picks
    test: StoppingTest


class Search:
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
        self._before: Round | None = None
        self._core: np.ndarray | None = None if accelerators.core else start.seeds[:0]
        self._hub_gain, self._keeps_hub = 0.0, False
        self._shortlist = Shortlist()
        if hub:
            # The hub's waste is judged on counts that are known to a fifth, and may be twice the
            # allowed loss. That is the least rate to end on, so the search starts one leap short.
            rate = LUCKY_COUNT**2 / (2 * self._allowed(0.0))
            self._stop_early(0.0, rate)
            if (rate := store.affordable(round_up(rate / MOST_GROWTH))[0]) > store.rate:
                store.draw(rate, self._shortlist.for_shards(start, 0))
        else:
            store.draw_first_round()
        # One set beyond a vertex's own says nothing, and most that have been seen have just that.
        self._shortlist = Shortlist(store.own_sets + 1.0 if start.budget_left is None else 0.0)

    def solve(self) -> Round:
        """Gather the short list, pick seeds on it, and test them against the last round's."""
        store, before, state = self._store, self._before, self._prefix.state
        candidates, solution = self._shortlist.solve(store, state, self._earlier, self._share)
        earlier = replay(candidates, self._earlier)
        if regrets(solution, earlier)[-1:].sum() < -2 * self._tolerance * solution.value:
            # Greedy has fallen on the wrong side of a near tie.
            solution = replace(earlier, least_priority=solution.least_priority)
        losses = regrets(solution, earlier)
        allowed = self._allowed(solution.value / store.rate) * store.rate
        growth, regret = store.rate / before.rate if before else 1, losses[-1:].sum()
        test = StoppingTest.of(
            store, solution, allowed, regret, growth, before.test if before else None
        )
        return Round(store.rate, candidates, solution, losses, test)

    def may_stop(self, latest: Round) -> bool:
        """Whether the stopping rule passes, and any hub is worth its price."""
        if not latest.test.passes or not self._hub or self._keeps_hub:
            return latest.test.passes
        return self._hub.waste(self._prefix.state, latest.solution).is_within(latest.test.allowed)

    def regrets_hub(self, latest: Round) -> bool:
        """Whether the hub crowds out picks that add too much, and others could do its job."""
        hub, state, allowed = self._hub, self._prefix.state, latest.test.allowed
        if not hub or self._keeps_hub:
            return False
        if not hub.waste(state, latest.solution).is_surely_beyond(allowed):
            return False
        self._keeps_hub = hub.is_needed(state, latest.solution, allowed)
        return not self._keeps_hub

    def grow(self, latest: Round, rate: float) -> None:
        """Let the accelerators learn from a round, and draw the sets of the next."""
        store, solution, growth = self._store, latest.solution, rate / latest.rate
        count = self._fixable(latest) if self._accelerators.prefix else 0
        given = solution, count, latest.regrets, latest.rate, store.campaign
        self._prefix, self._earlier = self._prefix.extended(*given), solution.picks[count:]
        is_weighted = self._accelerators.control_variate and (
            self._shortlist.is_weighted or control_variate.pays(solution, store, growth)
        )
        self._shortlist = Shortlist(likely_cutoff(solution, store.own_sets, growth), is_weighted)
        # Gains that may be luck must not enlarge the core.
        self._stop_early(float(surely(solution.gains[count:]).sum()) / latest.rate, rate)
        own_sets = int(rate) * (store.campaign.values is None)
        store.draw(rate, self._shortlist.for_shards(self._prefix.state, own_sets))
        self._before = latest

    def end(self, latest: Round) -> SelectionState:
        """The state with the round's picks, and the hub paid for."""
        state, picks = self._prefix.state, latest.solution.picks
        if self._hub:
            state = self._hub.paid(state)
            if state.budget_left is not None:
                picks = self._shortlist.solve(self._store, state, picks[:0], self._share)[1].picks
        return state.after(picks[: state.picks_left], self._store.campaign)

    def forecast(self, latest: Round) -> Forecast:
        """How far the search has come, and what is left."""
        store, solution, test = self._store, latest.solution, latest.test
        growth = test.least_growth
        if len(solution.picks) > 1 and SHORTCUT_SHARE * test.allowed < 1:
            growth = 1 / (SHORTCUT_SHARE * test.allowed)  # Then sets may stop at the first pick.
        work = store.work(store.expected(store.rate * max(growth, 2))) - store.work(store.totals)
        reach = surely(solution.gains[:1]).sum() / max(store.totals.sets, 1)
        return Forecast(min(test.allowed / test.loss, 0.9), work, reach, solution.picks)

    def _allowed(self, open_gain: float) -> float:
        """The spread that may be lost, if the picks that are not fixed add this much."""
        store = self._store
        if self._hub and not self._prefix.gain:  # Later sets stop at more than the hub.
            self._hub_gain = self._hub.share * store.totals.stopped / store.rate
        added = self._hub_gain + self._prefix.gain + open_gain
        return allowed_loss(store, self._tolerance, added * store.rate) / store.rate

    def _fixable(self, latest: Round) -> int:
        state, solution = self._prefix.state, latest.solution
        given = solution, self._earlier, latest.regrets, latest.test, latest.rate
        count = self._prefix.fixable(*given, self._store.is_filling_up)
        if count:
            count = min(count, budget.undisputed(latest.candidates, state, solution, self._share))
        return min(count, self._hub.waste(state, solution).fitting) if self._hub else count

    def _stop_early(self, open_gain: float, rate: float) -> None:
        """Choose the sentinels for the sets up to this rate."""
        store, seeds = self._store, self._prefix.state.seeds
        store.stop_at(seeds)
        if self._core is None and len(seeds) and core.pays(store, self._allowed(open_gain), rate):
            self._core = core.find(store, self._allowed(open_gain))
        if self._core is not None:
            store.stop_at(np.append(seeds, self._core))

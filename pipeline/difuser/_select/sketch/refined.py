"""Search on a few samples, and double them until the seeds from half are nearly as good on all.

That is the rule of `reverse`. Each search screens the candidates for the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState, greedy
from difuser._select.questions import Questions
from difuser._select.sketch.bounds import Shortlist
from difuser._select.sketch.search import ROUND_WORK, Search
from difuser_kernels.samples import LANES, Samples, blocks_for

SKETCHED_SAMPLES = 2 * LANES
_MOST_SAMPLES = 4096


def most_samples(vertices: int) -> int:
    """The cap on doubling. It keeps the visited bits within 1 GiB, up to 16 million vertices."""
    return min(SKETCHED_SAMPLES << max(26 - vertices.bit_length(), 2), _MOST_SAMPLES)


class Refined:
    """Plans all the picks at its first call, and hands them to the greedy loop."""

    def __init__(
        self,
        questions: Questions,
        campaign: Campaign,
        samples: Samples,
        size: int,
        tolerance: float | None,
        watch: Callable[[float], None],
        promising: np.ndarray | None = None,
    ) -> None:
        """With no `tolerance`, all the samples are used. `watch` hears the share of work done.

        `promising` vertices are scored whatever the sketch says of them.
        """
        self._questions, self._campaign, self._size = questions, campaign, size
        self._most, self._tolerance, self._watch = samples.count, tolerance, watch
        # Sorted samples are fair only as a whole, and on a small graph more samples cost nothing.
        free = SKETCHED_SAMPLES * max(ROUND_WORK // 4 // size, 1)
        self._sketched = samples.count if samples.uses_xor else min(free, samples.count)
        self._planned, self._promising = False, promising
        self.samples = self._sketched
        self.cap: str | None = None

    def best(self, state: SelectionState) -> Sequence[int]:
        if self._planned:
            return []
        self._planned = True
        search = self._new_search(per_cost=state.budget_left is not None)
        search.start(state)
        end = rival = self._double(search, state)
        if state.budget_left is not None:
            # Gain for cost can be arbitrarily bad: a cheap vertex may crowd out a dear one.
            single = self._new_search(per_cost=False)
            single.start(state, search.singles)
            single.widen(self.samples)
            rival = self._led_by(single.best(state), state, end)
        elif len(state.seeds) in search.unsure:
            # A sketch cannot tell which of the vertices that start a giant reaches most besides.
            later = end.after(search.best(replace(end, picks_left=1)), self._campaign)
            rival = state.after(later.seeds[len(state.seeds) + 1 :], self._campaign)
        rivals = [rival] if rival is not end and not rival.picks_left else []
        if self._promising is not None:
            listed = [each.seeds[len(state.seeds) :] for each in (end, rival)]
            rivals.append(self._best_among(np.concatenate([*listed, self._promising]), state))
        if rivals:
            end = max(end, *rivals, key=lambda each: self._added(state, each))
        return end.seeds[len(state.seeds) :].tolist()

    def _double(self, search: Search, start: SelectionState) -> SelectionState:
        end = self._search(search, start)
        while self.samples < self._most:
            self.samples, earlier = min(2 * self.samples, self._most), end
            search.widen(self.samples)
            end = self._search(search, start)
            if self._tolerance is not None:
                added = self._added(start, end)
                is_same = set(earlier.seeds.tolist()) == set(end.seeds.tolist())
                regret = 0 if is_same else 1 - self._added(start, earlier) / max(added, 1)
                # One sample more stands for whatever is too rare to have been seen.
                self.cap = "effort" if max(regret, 1 / self.samples) > self._tolerance else None
                if not self.cap:
                    break
        return end

    def _search(self, search: Search, start: SelectionState) -> SelectionState:
        end, before = start, 0 if self.samples == self._sketched else self.samples / 2
        for end in greedy(search, start, self._campaign):
            done = min((len(end.seeds) - len(start.seeds)) / search.picks, 1)
            self._watch((before + done * (self.samples - before)) / self._most)
        return end

    def _best_among(self, vertices: np.ndarray, start: SelectionState) -> SelectionState:
        """Greedy on a few vertices, all of which are scored."""
        vertices = np.unique(vertices).astype(np.int32)
        search = self._new_search(per_cost=start.budget_left is not None)
        search.start(start, Shortlist(vertices, np.zeros(len(vertices)), complete=True))
        search.widen(self.samples)
        search.score_all(start)
        *_, end = start, *greedy(search, start, self._campaign)
        return end

    def _led_by(
        self, lead: Sequence[int], start: SelectionState, end: SelectionState
    ) -> SelectionState:
        """The lead, and the picks that add most to it for their cost, while the money lasts."""
        led, picks = start.after(lead, self._campaign), end.seeds[len(start.seeds) :]
        picks = picks[~np.isin(picks, lead)]
        gains = self._gains(led, np.concatenate([led.seeds, picks]))
        order = np.argsort(-gains / self._campaign.divisors(picks, per_cost=True), kind="stable")
        return led.after(picks[order[gains[order] > 0]], self._campaign)

    def _added(self, start: SelectionState, end: SelectionState) -> int:
        return int(self._gains(start, end.seeds).sum())

    def _gains(self, start: SelectionState, seeds: np.ndarray) -> np.ndarray:
        return self._questions.commit(seeds, blocks_for(self.samples))[len(start.seeds) :]

    def _new_search(self, per_cost: bool) -> Search:
        return Search(self._questions, self._campaign, self._size, self._sketched, per_cost)

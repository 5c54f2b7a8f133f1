"""The default method: sketches only bound the gains, and the best candidates are scored exactly.

A pilot makes the first picks on a few samples, and surveys the cut between the last vertex to be
picked and the first to be left out. The close calls that remain get as many samples as their
noise calls for.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.giant import giant_hub
from difuser._select.greedy import Standing, greedy
from difuser._select.questions import Questions
from difuser._select.sample_count import Cut, Plan
from difuser._select.search import Search

_PILOT_SHARE = 3
# When this many times the pilot's samples are needed, only a third of its picks can be trusted.
_NOISY = 8


class Refined:
    """Hands out the pilot's picks, and then searches on."""

    def __init__(
        self, questions: Questions, plan: Plan, campaign: Campaign, per_cost: bool
    ) -> None:
        self._questions, self._plan, self._campaign = questions, plan, campaign
        self._search = Search(questions, plan, campaign, per_cost)
        self._settled: list[int] | None = None

    @property
    def samples(self) -> int:
        return self._search.samples

    def for_one_seed(self) -> "Refined":
        """A search by gain alone, on the same samples, that starts from this one's first sketch."""
        fixed = replace(self._plan, most=self.samples, adapts=False)
        single = Refined(self._questions, fixed, self._campaign, per_cost=False)
        single._search.listed = self._search.singles
        return single

    def best(self, standing: Standing) -> int | None:
        if self._settled is None:
            self._settled = self._pilot(standing)
        return self._settled.pop(0) if self._settled else self._search.best(standing)

    def _pilot(self, start: Standing) -> list[int]:
        """Make the first picks, choose the samples for the rest, and return those that stand."""
        search, pool = self._search, self._search.pool
        hubs, spread = giant_hub(self._questions, self._plan, self._campaign, start)
        for hub in hubs:
            start = start.after(hub, self._campaign)
        search.build(start)
        picks = search.expected_picks = start.picks_left or max(pool.affordable(start.allowance), 1)
        if self._plan.pilot == self._plan.most:
            return hubs
        *_, end = start, *islice(greedy(search, start, self._campaign), picks // _PILOT_SHARE)
        picked = end.seeds[len(start.seeds) :]
        leaders = search.leaders(end, picks - len(picked) + 2)
        if not len(leaders):
            return hubs + picked.tolist()
        rows = np.searchsorted(pool.vertices, picked)
        window = pool.vertices[Cut.window(leaders)], self._plan.pilot_blocks
        [(values, reached)] = self._questions.score(end.seeds, window)
        spread += pool.gains[rows].sum() + pool.gains[leaders[:-2]].sum()
        cut = Cut(pool.priorities(leaders), pool.gains[leaders[-1]], spread, values, reached)
        samples = self._plan.samples_for(cut)
        if samples >= _NOISY * self._plan.pilot and len(picked):
            picked = picked[: len(picked) // _PILOT_SHARE]
            pool.rewind(rows[len(picked) :], len(start.seeds) + len(picked))
        if samples > self._plan.pilot:
            search.widen(samples, cut.margin)
        return hubs + picked.tolist()

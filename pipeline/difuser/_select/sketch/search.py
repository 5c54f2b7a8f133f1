"""Lazy greedy search, as in CELF, that starts from the bounds of a sketch.

Every decision rests on counts that are the same for any threads, workers and hardware. Work is
counted in visits: one vertex reached in one sample.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import SelectionState
from difuser._select.questions import Questions
from difuser._select.sketch.bounds import Estimator, Shortlist, shortlist
from difuser._select.sketch.pool import PICKED, SCORED, SKETCHED, Pool
from difuser_kernels.arrays import Array
from difuser_kernels.samples import LANES, blocks_for

ROUND_WORK = 1 << 17
"""A round over the shards costs about this much, so none is given less to do."""

EFFORT = 4
"""What all the picks together may spend on new candidates, in sketches of the same samples."""

_RESCORED_AT_ONCE = 16
# A list is stale when its candidates live up to their bounds this much less than at first.
_STALE = 0.5


class Search:
    """Scores candidates until an exact gain beats every bound, or the effort is spent."""

    def __init__(
        self, questions: Questions, campaign: Campaign, size: int, sketched: int, per_cost: bool
    ) -> None:
        """`size` counts the vertices and edges, and `sketched` the samples of a sketch."""
        self._questions, self._campaign, self._per_cost = questions, campaign, per_cost
        self._size, self._sketched = size, sketched
        self._built_with, self.picks = -1, 1
        self._fresh_yield = self._stale_work = 0.0
        self._work_each = blocks_for(sketched) * size / 2  # The worst, at first.
        self.pool, self.samples = Pool(campaign, per_cost), sketched
        self.singles: Shortlist | None = None
        """Under a budget, the first sketch's list by gain alone."""
        self.unsure: set[int] = set()
        """The numbers of seeds at which the effort ran out before the best was known."""

    def widen(self, samples: int) -> None:
        """Start again on more samples. Three standard errors turn a score into a bound."""
        self.pool.start_again(1 + 3 / self.samples**0.5)
        self.samples, self._work_each = samples, blocks_for(samples) * self._size / 2

    def start(self, state: SelectionState, listed: Shortlist | None = None) -> None:
        """List the first candidates, unless another search has done so."""
        if listed is None:
            self._build(state)
        else:
            self._relist(state, listed)
        self.picks = state.picks_left or max(self.pool.affordable(state.allowance), 1)

    def score_all(self, state: SelectionState) -> None:
        """Replace every candidate's bound by its gain."""
        values, _ = self._questions.score(state.seeds, self.pool.vertices, blocks_for(self.samples))
        self.pool.record(
            np.arange(len(values)), values.sum(axis=1) / self.samples, len(state.seeds)
        )

    def best(self, state: SelectionState) -> Sequence[int]:
        pool, rows = self.pool, self._leader(state)
        is_used_up = not len(rows) or (
            SKETCHED not in pool.known and pool.priorities(rows[0]) < _STALE * pool.cutoff
        )
        if is_used_up and not pool.complete and self._built_with != len(state.seeds):
            self._build(state)
            rows = self._leader(state)
        # Money is not spent on a vertex that adds nothing.
        if not len(rows) or (self._per_cost and not pool.gains[rows[0]] and PICKED in pool.known):
            return []
        pool.known[rows] = PICKED
        return pool.vertices[rows].tolist()

    def _leader(self, state: SelectionState) -> np.ndarray:
        """The row of the best candidate, if any is affordable. Batches double until it is known."""
        pool, now = self.pool, len(state.seeds)
        effort = EFFORT * blocks_for(self.samples) * self._size / self.picks + ROUND_WORK
        batch, rescored, least_known = float(ROUND_WORK), _RESCORED_AT_ONCE, SKETCHED
        while True:
            walks = max(int(min(batch, effort) / self._work_each), 1)
            rows = pool.leading(walks + rescored, state.allowance, least_known)
            exact = (pool.known[rows] == SCORED) & (pool.when[rows] == now)
            if not len(rows) or exact[0]:
                return rows[:1]
            # Scoring a candidate again is cheap. New ones wait until one of them is in the lead.
            new = pool.known[rows] < SCORED
            rows = rows[~exact & (~new | (new[0] & (new.cumsum() <= walks)))]
            work = self._score(state, rows)
            rescored *= 1 if work else 4
            effort, batch = effort - work, batch + work
            if effort <= 0 and not self._stale_work:
                least_known = SCORED
                self.unsure.add(now)

    def _score(self, state: SelectionState, rows: np.ndarray) -> float:
        """Score these candidates, and return the work of those that were new."""
        pool, now = self.pool, len(state.seeds)
        asked = pool.vertices[rows], blocks_for(self.samples)
        values, reached = self._questions.score(state.seeds, *asked)
        gains, known, bounds = values.sum(axis=1) / self.samples, pool.known[rows], pool.gains[rows]
        pool.record(rows, gains, now)
        if not (new := known < SCORED).any():
            return 0.0
        # In a giant, lanes share their steps.
        work = float(np.minimum(reached[new] + LANES, self._size / 2).sum())
        self._work_each = work / new.sum()
        if (listed := known == SKETCHED).any():
            self._review(state, gains[listed].sum() / max(bounds[listed].sum(), 1e-9), work)
        return work

    def _review(self, state: SelectionState, latest_yield: float, work: float) -> None:
        """Sketch again once a stale list has cost as much as a new one would."""
        if self._built_with == len(state.seeds):
            self._fresh_yield = latest_yield
        elif latest_yield >= _STALE * self._fresh_yield:
            self._stale_work = 0.0
        else:
            self._stale_work += work
            if self._stale_work > blocks_for(self._sketched) * self._size / 2:
                self._build(state)

    def _build(self, state: SelectionState) -> None:
        wanted = [(state.picks_left or len(state.seeds), self._per_cost)]
        if self._per_cost and self.singles is None:
            wanted.append((1, False))
        finish = partial(_shortlists, state=state, samples=self._sketched, wanted=wanted)
        sketch = state.seeds, Estimator.suited_to(self._campaign).weights
        listed, *others = self._questions.sketch(*sketch, blocks_for(self._sketched), finish)
        self.singles = others[0] if others else self.singles
        self._relist(state, listed)

    def _relist(self, state: SelectionState, listed: Shortlist) -> None:
        self.pool.relist(listed)
        self._built_with, self._stale_work = len(state.seeds), 0.0


def _shortlists(
    sums: Array,
    campaign: Campaign,
    state: SelectionState,
    samples: int,
    wanted: list[tuple[int, bool]],
) -> list[Shortlist]:
    """A list for each number of picks, by gain for cost or by gain."""
    least = Estimator.suited_to(campaign).length
    given = sums, campaign, state.seeds, samples, state.allowance
    return [shortlist(*given, least + 4 * picks, per_cost) for picks, per_cost in wanted]

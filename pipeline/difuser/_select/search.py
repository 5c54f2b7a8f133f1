"""Lazy greedy search, as in CELF, that starts from the bounds of a sketch.

Every decision rests on counts that are the same for any threads, workers and hardware. Work is
counted in visits: one vertex reached in one sample.
"""

from functools import partial
from itertools import count

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.bounds import Estimator, Shortlist, shortlist
from difuser._select.greedy import Standing
from difuser._select.pool import PICKED, PILOTED, SCORED, SKETCHED, Pool
from difuser._select.questions import Questions
from difuser._select.sample_count import Plan
from difuser_kernels.arrays import Array
from difuser_kernels.samples import blocks_for

_RESCORED_AT_ONCE = 12
_BATCH_GROWTH = 8
# Leaders are picked in one run while each keeps all but this share of its gain, far below noise.
_OVERLAP = 0.03
_LONGEST_RUN = 16
# What all picks together may spend on new candidates, in sketch builds.
_BUILDS_OF_EFFORT = 4
# A round that has to traverse also takes this many that will soon be needed, to save rounds.
_LOOKAHEAD = 24
# For how many picks a score on the pilot is recent enough to earn a score on all samples.
_PILOT_HOLDS = 6
# Work that costs as much as a round, and work too small to be worth rationing.
_ROUND_WORK = 1 << 16
_TRIFLE = 1 << 18
# A sketch is stale when its candidates live up to their bounds this much less than at first.
_STALE = 0.5
# Until the best gain has fallen to this share, a new list would be much the same as the old.
_FALLEN = 0.8


class Search:
    """Finds the best candidates on the pilot's samples or, after `widen`, on more."""

    def __init__(
        self, questions: Questions, plan: Plan, campaign: Campaign, per_cost: bool
    ) -> None:
        self._questions, self._plan, self._campaign = questions, plan, campaign
        self._per_cost = per_cost
        self.pool = Pool(campaign, per_cost)
        self.samples, self._margin = plan.pilot, 1.0
        self.expected_picks = 1
        self.listed: Shortlist | None = None  # If given, it spares the next build its sketch.
        self.singles: Shortlist | None = None  # Under a budget, the first list whatever the cost.
        self._run: list[int] = []
        self._run_length = 4.0 if plan.takes_runs else 1.0
        self._built_with = -1
        self._rescored_at_once = _RESCORED_AT_ONCE
        self._stale_work = self._fresh_yield = self._best_at_build = 0.0
        self._work_each = self._work_each_final = plan.build_work / 2  # The worst, at first.

    def best(self, standing: Standing) -> int | None:
        self._run = self._run or self._next_run(standing)
        if not self._run:
            return None
        row = self._run.pop(0)
        self.pool.known[row] = PICKED
        return int(self.pool.vertices[row])

    def _next_run(self, standing: Standing) -> list[int]:
        """The best candidate, and those after it as far as they hardly overlap."""
        wanted = min(int(self._run_length), standing.picks_left or 1)
        rows = self.leaders(standing, wanted)
        if self._has_outlived_list(rows):
            self.build(standing)
            rows = self.leaders(standing, wanted)
        pool = self.pool
        # Money is not spent on a vertex that adds nothing.
        if not len(rows) or (self._per_cost and not pool.gains[rows[0]] and PICKED in pool.known):
            return []
        self._best_at_build = self._best_at_build or pool.priorities(rows)[0]
        if len(rows) > 1:
            blocks = blocks_for(self.samples)
            in_turn = self._questions.score_in_turn(standing.seeds, pool.vertices[rows], blocks)
            holds = in_turn / self.samples >= (1 - _OVERLAP) * pool.gains[rows]
            rows = rows[np.logical_and.accumulate(holds)]
        if self._plan.takes_runs:
            grown = self._run_length + 0.25 if wanted == 1 else 2.0 * wanted
            self._run_length = min(grown if len(rows) == wanted else len(rows), _LONGEST_RUN)
        return rows.tolist()

    def leaders(self, standing: Standing, wanted: int) -> np.ndarray:
        """Score in growing batches until the `wanted` best are exact; return their rows."""
        self._run = []
        # The effort binds where thousands nearly tie, and the sketch has then put the best first.
        builds = min(wanted * _BUILDS_OF_EFFORT / self.expected_picks, 1 + 2 * (wanted == 1))
        effort = ration = builds * self._plan.build_work + min(wanted, 16) * _TRIFLE
        lookahead = min(_LOOKAHEAD, 2 * ((standing.picks_left or _LOOKAHEAD) - 1))
        lookahead = max(lookahead, min(int(_ROUND_WORK / self._work_each_final), 4 * _LOOKAHEAD))
        size, pool, now = wanted + _RESCORED_AT_ONCE, self.pool, len(standing.seeds)
        if self._built_with == now:
            size += int(_TRIFLE / self._work_each)
        spent = False
        for turn in count():
            if not spent and turn and effort < self._work_each:
                spent, effort = self._has_good_leaders(standing, wanted), ration
            rows = pool.leading(size + lookahead, standing.allowance, scored_only=spent)
            exact = (pool.known[rows] == SCORED) & (pool.when[rows] == now)
            if exact[:wanted].all():
                break
            # Candidates ahead of the exact leaders are needed. Before there are any, the best is.
            needed = min([size, *exact.nonzero()[0][wanted - 1 : wanted]])
            if turn == 0 and wanted == 1 and self._built_with != now:
                needed = 1
            batch = (pool.known[rows] == SCORED) & ~exact
            batch[max(needed, self._rescored_at_once) :] = False
            if (pool.known[rows[:needed]] != SCORED).any():
                first = rows[: needed + lookahead]
                batch[: len(first)] |= self._worth_walking(
                    first, now, effort, lookahead + 4 * 2**turn
                )
            effort -= self._score(standing, rows[batch])
            size = min(size * _BATCH_GROWTH, len(pool.vertices) + wanted)
        return rows[:wanted]

    def _has_good_leaders(self, standing: Standing, wanted: int) -> bool:
        """Whether enough exact gains are within sight of every bound that is yet to be tested."""
        pool = self.pool
        exact = (pool.known == SCORED) & (pool.when == len(standing.seeds))
        bar = 0.0
        for known, looseness in (SKETCHED, 5), (PILOTED, 2):
            untested = (pool.known == known) & (pool.costs <= standing.allowance)
            bar = max(bar, pool.priorities(untested).max(initial=0.0) / looseness)
        return int(np.count_nonzero(pool.priorities(exact) >= bar)) >= wanted

    def _worth_walking(
        self, rows: np.ndarray, now: int, effort: float, most_finalists: int
    ) -> np.ndarray:
        """Of the candidates not yet scored on all samples, as many as the effort covers."""
        unscored, finalists = self.pool.known[rows] != SCORED, self._are_finalists(rows, now)
        work = np.where(finalists, self._work_each_final, self._work_each) * unscored
        covered = work.cumsum() <= max(effort, work[unscored][0])
        return unscored & covered & (finalists.cumsum() <= most_finalists)

    def _are_finalists(self, rows: np.ndarray, now: int) -> np.ndarray:
        """Whether candidates have passed the pilot lately enough to be worth all the samples."""
        pool = self.pool
        return (pool.known[rows] == PILOTED) & (now - pool.when[rows] <= _PILOT_HOLDS)

    def widen(self, samples: int, margin: float) -> None:
        """Go on with more samples. A pilot's score times `margin` is taken as a bound."""
        self._work_each_final = self._work_each * samples / self.samples
        self.samples, self._margin = samples, margin
        self.pool.loosen(margin)

    def build(self, standing: Standing) -> None:
        """Sketch the pilot's samples, and list the most promising vertices."""
        estimator = Estimator.suited_to(self._campaign)
        listed, self.listed = self.listed, None
        if listed is None:
            wanted = [(standing.picks_left or len(standing.seeds), self._per_cost)]
            if self._per_cost and self._built_with < 0:
                wanted.append((1, False))
            finish = partial(_shortlists, standing=standing, plan=self._plan, wanted=wanted)
            sketch = standing.seeds, estimator.weights, self._plan.pilot_blocks
            listed, *others = self._questions.sketch(*sketch, finish)
            self.singles = others[0] if others else self.singles
        self.pool.relist(listed)
        self._built_with = len(standing.seeds)
        self._stale_work = self._fresh_yield = self._best_at_build = 0.0

    def _score(self, standing: Standing, rows: np.ndarray) -> float:
        """Score finalists on all samples and others on the pilot; return the work of new walks."""
        pool, now = self.pool, len(standing.seeds)
        final = (pool.known[rows] == SCORED) | self._are_finalists(rows, now)
        finalists, others = rows[final], rows[~final]
        scores, pilot_scores = self._questions.score(
            standing.seeds,
            (pool.vertices[finalists], blocks_for(self.samples)),
            (pool.vertices[others], self._plan.pilot_blocks),
        )
        work = self._record_finalists(finalists, now, *scores) if len(finalists) else 0.0
        if len(others):
            work += self._record_others(standing, others, *pilot_scores)
        return work

    def _record_finalists(
        self, rows: np.ndarray, now: int, values: np.ndarray, reached: np.ndarray
    ) -> float:
        # Rescore many at once where a round costs more than they do, and few where it does not.
        each = max(reached.sum() / len(rows), 1)
        self._rescored_at_once = min(max(int(_TRIFLE / each), 2), _RESCORED_AT_ONCE)
        new, work = self.pool.known[rows] == PILOTED, 0.0
        if new.any():
            work = self._plan.walking_work(reached[new])
            self._work_each_final = work / new.sum()
        self.pool.record(rows, values.sum(axis=1) / self.samples, SCORED, now)
        return work

    def _record_others(
        self, standing: Standing, rows: np.ndarray, values: np.ndarray, reached: np.ndarray
    ) -> float:
        pool, gains = self.pool, values.sum(axis=1) / self._plan.pilot
        new = pool.known[rows] == SKETCHED
        latest_yield = pool.calibrate(rows[new], gains[new]) if new.any() else None
        known = SCORED if self.samples == self._plan.pilot else PILOTED
        pool.record(rows, gains * self._margin, known, len(standing.seeds))
        if latest_yield is None:
            return 0.0
        work = self._plan.walking_work(reached[new])
        self._work_each = work / new.sum()
        if known == SCORED:
            self._work_each_final = self._work_each
        self._review_sketch(standing, latest_yield, work)
        return work

    def _has_outlived_list(self, leaders: np.ndarray) -> bool:
        """Whether the list is used up, and the vertices left off it now deserve their turn."""
        pool = self.pool
        if not len(leaders):
            return not pool.complete
        bar = min(pool.cutoff, _FALLEN * self._best_at_build)
        return pool.priorities(leaders)[0] < bar and SKETCHED not in pool.known

    def _review_sketch(self, standing: Standing, latest_yield: float, work: float) -> None:
        """Rebuild a stale sketch once scoring by it costs more than a new one would."""
        if self._built_with == len(standing.seeds):
            self._fresh_yield = latest_yield
        elif latest_yield < _STALE * self._fresh_yield:
            self._stale_work += work
            ahead = self.pool.sketched_ahead(len(standing.seeds)) * self._work_each
            if self._stale_work + ahead > self._plan.build_work:
                self.build(standing)


def _shortlists(
    sums: Array, campaign: Campaign, standing: Standing, plan: Plan, wanted: list[tuple[int, bool]]
) -> list[Shortlist]:
    """A list for each number of picks, by gain for cost or by gain."""
    least = Estimator.suited_to(campaign).length
    given = sums, campaign, standing.seeds, plan.pilot, standing.allowance
    return [shortlist(*given, least + 4 * picks, per_cost) for picks, per_cost in wanted]

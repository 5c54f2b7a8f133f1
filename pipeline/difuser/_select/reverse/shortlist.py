"""Exact greedy from a short list: the vertices whose own priority passes a cutoff.

A vertex never adds more sets than it is in. So greedy on the list is greedy on all vertices if its
picks stay above the cutoff. If they do not, a longer list is gathered.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from difuser._select.greedy import SelectionState
from difuser._select.reverse import budget, control_variate
from difuser._select.reverse.objective import Candidates, Solution, surely
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import MOST_CORRECTION
from difuser_kernels.sets.shard import Cutoff

_JUST_UNDER = 1 - 1e-6  # So that no rounding decides who is listed.


@dataclass(frozen=True)
class Shortlist:
    """How to list candidates. The cutoff changes only the work, and never the picks."""

    cutoff: float = 0.0
    is_weighted: bool = False  # by the control variate

    def for_shards(self, state: SelectionState, own_sets: int) -> Cutoff:
        """The same for the shards, when each vertex is the root of `own_sets`."""
        allowance = None if state.budget_left is None else state.allowance
        return Cutoff(self.cutoff, allowance, MOST_CORRECTION * self.is_weighted, own_sets)

    def gather(self, store: Store, state: SelectionState, also: np.ndarray) -> Candidates:
        """The list, which is the same from any shards. It `also` has the sets of these."""
        also = np.append(also, state.seeds)
        coverage = store.gather(self.for_shards(state, store.own_sets), also, self.is_weighted)
        vertices, weights = coverage.vertices, control_variate.weights_of(coverage, store)
        has_budget = state.budget_left is not None
        costs = store.campaign.cost_of(vertices) if has_budget else np.ones(len(vertices))
        passes = (_JUST_UNDER * coverage.counts * weights > self.cutoff * costs) & (
            costs <= state.allowance
        )
        passes[coverage.rows_of(state.seeds)] = False
        return Candidates(coverage, weights, costs, np.flatnonzero(passes))

    def solve(
        self, store: Store, state: SelectionState, also: np.ndarray, share: float
    ) -> tuple[Candidates, Solution]:
        """Solve on a list that is long enough. `share` is that of `budget.solve`."""
        campaign, shortlist = store.campaign, self
        cheapest = 1 if state.budget_left is None else campaign.least_positive_cost
        while True:
            candidates = shortlist.gather(store, state, also)
            solution = budget.solve(candidates, state, campaign, share)
            if not shortlist.cutoff or _JUST_UNDER * solution.least_priority > shortlist.cutoff:
                return candidates, solution
            # What the short list gave in the end is about the least that a longer one will.
            cutoff = _JUST_UNDER**2 * solution.least_priority or shortlist.cutoff / 2
            is_useful = solution.least_priority or cutoff * cheapest >= 1
            shortlist = replace(self, cutoff=cutoff if is_useful else 0.0)


def likely_cutoff(solution: Solution, own_sets: int, growth: float) -> float:
    """A little under the least priority, once the sets have grown by this factor."""
    if not 0 < solution.least_priority < math.inf or not len(solution.picks):
        return 0.0
    gain = float(solution.gains[solution.priorities.argmin()])
    own = min(own_sets, gain)
    # The count has won against many others, so its mean is some two standard errors lower.
    by_luck = gain - own
    later = own * growth + max(growth * surely(np.array(by_luck)).item(), by_luck)
    later = max(later, math.sqrt(growth))  # The largest of many counts of 0 or 1 grows about so.
    return _JUST_UNDER**2 * solution.least_priority * later / gain if gain else 0.0

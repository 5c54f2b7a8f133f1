"""The default method against plain greedy, and its certificates against the exact optimum.

Set DIFUSER_TEST_CASES=2000 for a long run.
"""

import os

import numpy as np
import pytest

import difuser
from difuser._select.reverse.tuning import FLOOR_VERTICES
from tests.select.campaigns import WORLDS, draw_case


@pytest.mark.parametrize("random_seed", range(int(os.environ.get("DIFUSER_TEST_CASES", 60))))
def test_new_seeds_add_as_much_as_greedys_and_certificates_are_true(random_seed):
    case = draw_case(random_seed)
    existing, judge, is_exact = case.keywords["existing"], case.judge, case.optimum is not None
    given = {"certify": is_exact, "simulations": 2, "random_seed": random_seed}
    result = difuser.maximize(case.edges, **case.keywords | {"existing": existing or None}, **given)
    ours, greedys = [*existing, *result.seeds], [*existing, *case.greedy]

    noise = 0.0
    if is_exact:
        assert result.optimum_bound >= case.optimum * (1 - 1e-8)
        assert result.certified_ratio * case.optimum <= judge.spread(ours) * (1 + 1e-8)
    else:
        noise = 3 * np.std(judge.outcomes(greedys) - judge.outcomes(ours)) / WORLDS**0.5
    worths = [worth for worth in case.keywords.get("values", {0: 1}).values() if worth]
    floor = min(FLOOR_VERTICES * np.median(worths), judge.spread(existing))
    added = judge.spread(greedys) - judge.spread(existing)
    assert judge.spread(greedys) - judge.spread(ours) <= 0.03 * max(added, floor) + noise + 1e-9

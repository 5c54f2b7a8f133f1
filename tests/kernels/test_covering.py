"""Greedy, the dual steps and the chains of certain edges match their plain definitions."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from difuser_kernels.cpu import CpuBackend, covering
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.sets import reference
from difuser_kernels.sets.chains import LONG, Chains
from difuser_kernels.sets.coverage import WHOLE, Coverage
from tests.kernels.graphs import edges_of


def random_coverage(rng):
    rows, sets = int(rng.integers(1, 60)), int(rng.integers(1, 90))
    holds = rng.random((rows, sets)) < rng.choice([0.02, 0.2, 0.9]) * rng.random((rows, 1))
    stored = holds.sum(axis=1)
    numbers, counts = np.nonzero(holds)[1].astype(np.uint32), stored + rng.integers(3, size=rows)
    vertices = np.arange(rows, dtype=np.int32)
    return Coverage(vertices, np.append(0, stored.cumsum()), numbers, counts, sets), holds


@pytest.mark.parametrize("random_seed", range(40))
def test_lazy_greedy_is_exhaustive_greedy(random_seed):
    rng = np.random.default_rng(random_seed)
    coverage, holds = random_coverage(rng)
    taken, rows = np.split(rng.permutation(len(holds)), [rng.integers(3)])
    costs, divisors = rng.choice([0.0, 1.0, 1.0, 2.5], len(holds)), rng.choice([1, 2.5], len(holds))
    given = coverage, taken, rows, costs, divisors, float(rng.integers(12))
    assert_equal(covering.greedy(*given), reference.greedy(*given))


@pytest.mark.parametrize("random_seed", range(10))
def test_dual_steps_are_sums_over_a_matrix(random_seed):
    rng = np.random.default_rng(random_seed)
    coverage, holds = random_coverage(rng)
    duals, plain = covering.Duals(coverage, ThreadPool(2)), np.full(holds.shape[1], WHOLE)
    for _ in range(3):
        rows = rng.permutation(len(holds))[:9]
        shares = rng.integers(2 * WHOLE, size=len(rows))
        duals.step(rows, shares, 2700)
        plain = (plain + 2700 - (shares * 2700 // WHOLE) @ holds[rows]).clip(0, WHOLE)
        own = holds @ plain + WHOLE * (coverage.counts - holds.sum(axis=1))
        assert_equal(duals.sums(rows), ((WHOLE - plain).sum(), own[rows]))


@pytest.mark.parametrize("random_seed", range(10))
def test_a_chain_leads_down_to_all_that_it_surely_reaches(random_seed):
    rng = np.random.default_rng(random_seed)
    targets, parents = np.arange(200), (np.arange(200) + rng.integers(1, 4, 200)) % 200
    is_certain = rng.random(200) < 0.95
    edges = edges_of(200, parents, targets, np.where(is_certain, 1, 0.5))
    tops = rng.choice(200, 2, replace=False).astype(np.int32)
    reached = np.isin(targets, tops)
    for _ in targets:
        reached |= reached[parents] & is_certain
    is_deep = is_certain
    for _ in range(LONG - 1):
        is_deep = is_certain & is_deep[parents]
    found = set(Chains(CpuBackend(1).transpose(edges)).below(tops))
    assert {*tops, *np.flatnonzero(reached & is_deep)} <= found <= set(np.flatnonzero(reached))

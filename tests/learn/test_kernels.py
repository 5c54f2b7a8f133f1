"""The compiled kernels give the reference's bits, and the reference is a probability model."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest

from difuser._learn.fitting import Fitter, Model
from difuser._learn.folds import gather
from difuser_kernels.cpu.learning import crediting, matching, pooling, runs
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning import reference
from difuser_kernels.learning.evidence import Actions, Evidence, Prior, Record
from difuser_kernels.learning.ticks import bin_of


def edges_of(matrix):
    """Row v of the matrix marks the in-neighbours of v."""
    offsets = np.append(0, np.cumsum(matrix.sum(axis=1)))
    sources = np.nonzero(matrix)[1].astype(np.int32)
    return Edges(offsets, sources, np.zeros(len(sources), np.uint32))


def actions_of(ages):
    """ages[v, c] is -1 where v does not act in c."""
    acted = ages >= 0
    offsets = np.append(0, np.cumsum(acted.sum(axis=1)))
    cascades = np.nonzero(acted)[1].astype(np.int32)
    return Actions(ages.shape[1], offsets, cascades, ages[acted].astype(np.uint32))


def same(ours, theirs):
    for left, right in zip(astuple(ours), astuple(theirs), strict=True):
        np.testing.assert_array_equal(left, right, strict=True)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("longest", [3, 50, 2**31])
def test_every_kernel_matches_its_reference(threads, longest, monkeypatch):
    monkeypatch.setattr(runs, "_WORTH_A_THREAD", 1)
    rng, pool, vertices = np.random.default_rng([threads, longest]), ThreadPool(threads), 300
    in_edges = edges_of((rng.random((vertices, vertices)) < 0.01) & ~np.eye(vertices, dtype=bool))
    ages = rng.integers(longest, size=(vertices, 12))
    actions = actions_of(np.where(rng.random(ages.shape) < rng.random((vertices, 1)), ages, -1))
    bins = bin_of(longest) + 1

    census = matching.take_census(in_edges, actions, bins, pool)
    same(census, reference.take_census(in_edges, actions, bins))
    suspects = matching.list_suspects(in_edges, actions, census.suspects, pool)
    same(suspects, reference.list_suspects(in_edges, actions, census.suspects))
    assert len(suspects.slots) > 100

    delays, background = rng.dirichlet(np.ones(bins)), rng.random(bins) / longest
    model = Model(None, rng.random(len(in_edges)), delays, background)
    given = (
        in_edges,
        Evidence(actions, census.failures, suspects),
        model.probabilities,
        model.timing,
    )
    ours, theirs = (Record(*np.ones((2, len(in_edges)))) for _ in range(2))
    tallies = crediting.credit(*given, ours, pool)
    np.testing.assert_array_equal(tallies, reference.credit(*given, theirs))
    same(ours, theirs)
    np.testing.assert_array_equal(crediting.score(*given, pool), reference.score(*given))

    scale = rng.integers(60, size=len(in_edges))  # so that some records overrule their prior
    record = Record(ours.successes * scale, ours.trials * scale)
    given = in_edges, record, Prior(*rng.lognormal(-1, 1, (2, vertices)), 8.0)
    np.testing.assert_array_equal(pooling.shrink(*given, pool), reference.shrink(*given))
    for by_source in (False, True):
        totals = pooling.pool_evidence(*given, by_source, pool)
        np.testing.assert_array_equal(totals, reference.pool_evidence(*given, by_source))


def test_the_likelihoods_of_all_outcomes_sum_to_one():
    """Vertex 0 starts; 1 and 2 act at any tick or never. Delays end at 3, the background at 9."""
    rng, pool = np.random.default_rng(0), ThreadPool(1)
    in_edges = edges_of(np.array([[0, 1, 0], [1, 0, 1], [1, 1, 0]], dtype=bool))
    bins = bin_of(16) + 1
    delays, background = np.zeros(bins), np.full(bins, 1e-300)
    delays[:3], background[: bin_of(9) + 1] = rng.dirichlet(np.ones(3)), 0.03
    model, total = Model(None, rng.random(len(in_edges)), delays, background), 0.0
    longest = actions_of(np.array([[0], [15], [-1]]))
    for ages in itertools.product([-1, *range(1, 13)], repeat=2):
        fold, _ = gather(in_edges, [actions_of(np.array([[0, *ages]]).T), longest], pool)
        total += np.exp(Fitter(in_edges, pool).log_likelihood(model, fold))
    assert total == pytest.approx(1, abs=1e-12)

"""The CPU's reverse sets match the plain reference bit for bit, and both match exact counts."""

from bisect import bisect_left
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from difuser_kernels.cpu import CpuBackend
from difuser_kernels.cpu.covering import gains_in_turn
from difuser_kernels.cpu.sets.drawing import draw_sets
from difuser_kernels.cpu.sets.roots import SLOTS
from difuser_kernels.csr import Sparse
from difuser_kernels.edges import CERTAIN
from difuser_kernels.sets import reference
from difuser_kernels.sets.batch import Batch, Population, Totals
from difuser_kernels.sets.in_edges import gap
from tests.exact import Exact
from tests.kernels.graphs import edges_of, random_edges, random_pairs
from tests.kernels.sets import answers, everyone, random_problem

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def alone_and_in_turn(coverage):
    return np.array([coverage.counts, gains_in_turn(coverage, np.arange(len(coverage.counts)))])


@quick
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 3))
def test_operations_match_the_reference(random_seed, threads, shares):
    edges, population, batches = random_problem(np.random.default_rng(random_seed))
    backend, plain = CpuBackend(threads), reference.in_edges(edges)
    graph = backend.transpose(edges)
    assert_equal(astuple(by_target := replace(graph, outgoing=None)), astuple(plain))
    graph = graph if random_seed % 2 else by_target
    fast = [backend.set_shard(graph, population, share, shares) for share in range(shares)]
    expected = answers([reference.ReferenceSetShard(plain, population, 0, 1)], batches)
    assert_equal(answers(fast, batches), expected)


def test_large_sets_and_full_logs_give_the_same_on_any_threads(monkeypatch):
    rng = np.random.default_rng(1)
    edges = edges_of(3000, *random_pairs(rng, 3000, 300_000, skew=3), 0.02)
    plain = astuple(reference.in_edges(edges))
    batches = Batch(5, 0, 0.125), Batch(5, 0.125, 0.5, sentinels=(7,), width_limit=2700)

    def on(threads):
        backend = CpuBackend(threads)
        graph = backend.transpose(edges)
        assert_equal(astuple(replace(graph, outgoing=None)), plain)
        graph = graph if threads == 1 else replace(graph, outgoing=None)
        return answers([backend.set_shard(graph, everyone(3000), 0, 1)], batches)

    expected = on(1)
    assert Totals.of(expected[0]).members > 100_000
    monkeypatch.setattr("difuser_kernels.cpu.sets.shard._FIRST_ENTRIES", 1)
    assert_equal(on(3), expected)
    monkeypatch.setattr("difuser_kernels.cpu.sets.shard._MOST_OWN_TALLIES", 0)
    assert_equal(on(3), expected)


@pytest.mark.parametrize("usual", [0.01, 0.3])
def test_exceptions_give_what_a_threshold_for_each_edge_gives(monkeypatch, usual):
    monkeypatch.setattr("difuser_kernels.sets.hubs.SAMPLED_EDGES", 1000)
    rng, backend = np.random.default_rng(2), CpuBackend(2)
    pairs = random_pairs(rng, 200, 3000, skew=3)[::-1]
    chances = rng.choice([usual, 0.5, 1], pairs.shape[1], p=[0.95, 0.045, 0.005])
    dense = reference.in_edges(edges_of(200, *pairs, chances))
    places = np.flatnonzero(dense.thresholds > (least := int(dense.thresholds.min())))
    exceptions = Sparse(places, dense.thresholds[places])
    sparse, batches = (
        replace(dense, thresholds=None, exceptions=exceptions, usual=least),
        (Batch(3, 0, 0.2),),
    )
    expected = answers([reference.ReferenceSetShard(dense, everyone(200), 0, 1)], batches)
    assert_equal(answers([backend.set_shard(sparse, everyone(200), 0, 1)], batches), expected)


def test_waves_that_outgrow_their_buffers_count_each_hit_once():
    """After many tiny sets come roots whose sets hold a clique, and roots of a large star."""
    pairs, clique, star, backend = 5000, 450, 150_000, CpuBackend(1)
    members, hub = 2 * pairs + np.arange(clique), 2 * pairs + clique
    inner = np.array([(u, v) for u in members for v in members if u != v]).T
    sources = np.concatenate([np.arange(pairs), inner[0], hub + 1 + np.arange(star)])
    targets = np.concatenate([pairs + np.arange(pairs), inner[1], np.full(star, hub)])
    roots = np.concatenate([pairs + np.arange(pairs), members[:2], [hub]]).astype(np.int32)
    population = replace(everyone(hub + 1 + star), roots=roots, worths=np.ones(len(roots)))
    graph = backend.transpose(edges_of(hub + 1 + star, sources, targets, 1.0))
    shard, batches = backend.set_shard(graph, population, 0, 1), (Batch(1, 0, 1), Batch(1, 1, 3))
    shard.draw(batches[:1])
    shard._states[0].wave.table.state[0] = (1 << 30) - SLOTS  # The stamps are about to run out.
    listed = np.array([0, pairs, members[0], members[-1], hub, hub + star], dtype=np.int32)
    coverage = shard.gather(batches, listed, with_hits=True)
    hits, chances = coverage.hits
    assert coverage.counts.tolist() == [3, 3, 6, 6, 3, 3]
    assert hits.tolist() == [3, 3, 6 * (clique - 1) + 3, 6 * (clique - 1), 3, 3]
    assert_equal(chances, CERTAIN * (hits - 3 * np.isin(listed, roots)))


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("limits", [{}, {"sentinels": (0,), "width_limit": 6}, {"steps": 2}])
def test_hits_are_as_many_as_their_chances_however_sets_stop(model, limits):
    edges, backend = random_edges(np.random.default_rng(4), 30, 150, model == "lt"), CpuBackend(1)
    shard, rate = backend.set_shard(backend.transpose(edges), everyone(30), 0, 1), 20_000
    batches, listed = (Batch(2, 0, rate, **limits),), np.arange(30, dtype=np.int32)
    hits, chances = shard.gather(batches, listed, with_hits=True).hits
    assert chances.sum() / CERTAIN > 10 * rate
    assert (np.abs(hits - rate - chances / CERTAIN) <= 4 * np.sqrt(chances / CERTAIN)).all()


@pytest.mark.parametrize("stratified", [True, False])
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("random_seed", range(6))
def test_counts_agree_with_enumeration(random_seed, model, stratified):
    rng = np.random.default_rng(random_seed)
    edges = random_edges(rng, 6, 14, linear=model == "lt")
    rows, worths = edges.as_list(), rng.choice([0.3, 1.0, 2.5], 6)
    listed = zip(
        rows.sources.tolist(), rows.targets.tolist(), rows.thresholds / CERTAIN, strict=True
    )
    exact = Exact([*listed, *((v, v + 6, 0.0) for v in range(6))], model, dict(enumerate(worths)))
    vertices, backend, rate = np.arange(6, dtype=np.int32), CpuBackend(1), 100_003.0
    population = Population(vertices, worths, np.ones(6, dtype=bool), None)
    shard = backend.set_shard(backend.transpose(edges), population, 0, 1)
    batches = tuple(
        Batch(random_seed, *span, stratified=stratified) for span in [(0, 41), (41, rate)]
    )
    alone, in_turn = alone_and_in_turn(shard.gather(batches, vertices)) / rate
    error = 4 * (worths.sum() / 4 / rate) ** 0.5
    assert_allclose(alone, [exact.spread([v]) for v in range(6)], atol=error)
    assert_allclose(in_turn, [exact.gain(range(v), v) for v in range(6)], atol=error)


@pytest.mark.parametrize("stratified", [True, False])
@pytest.mark.parametrize("rate", [0.4, 3.0, 37.0])
def test_few_sets_of_each_root_are_unbiased(rate, stratified):
    """Two hubs point to each of many roots, so rounding errors would add up."""
    roots, backend = 40_000, CpuBackend(1)
    sources, targets = np.repeat([0, 1], roots), np.tile(np.arange(2, roots + 2), 2)
    graph = backend.transpose(edges_of(roots + 2, sources, targets, np.repeat([0.07, 0.6], roots)))
    shard = backend.set_shard(graph, everyone(roots + 2), 0, 1)
    coverage = shard.gather(
        (Batch(3, 0, rate, stratified=stratified),), np.arange(2, dtype=np.int32)
    )
    shares = alone_and_in_turn(coverage) / (rate * roots)
    assert_allclose(shares, [[0.07, 0.6], [0.07, 0.6 * 0.93]], atol=2 / (rate * roots) ** 0.5)


def test_skipping_keeps_each_edge_to_its_probability():
    """Vertex 101 is the root, and its one certain in-edge comes from a hub."""
    chances, backend = np.linspace(0.001, 0.03, 100), CpuBackend(1)
    edges = edges_of(102, np.arange(101), [100] * 100 + [101], np.append(chances, 1))
    population = Population(np.array([101], np.int32), np.ones(1), np.ones(102, dtype=bool), None)
    shard = backend.set_shard(backend.transpose(edges), population, 0, 1)
    counts = shard.gather((Batch(1, 0, 400_000),), np.arange(100, dtype=np.int32)).counts
    errors = (counts - 400_000 * chances) / np.sqrt(400_000 * chances)
    assert abs(errors.mean()) < 0.4
    assert 0.7 < errors.std() < 1.3


@pytest.mark.parametrize("p", [1e-8, 1e-4, 0.01, 0.3, 0.5, 0.999])
def test_skips_are_geometric_to_six_places(p):
    threshold = round(p * CERTAIN)
    gaps, points = np.array([0, 1, 2, 10, 100, 10**4, 10**7]), range(CERTAIN)
    firsts = [bisect_left(points, g, key=lambda x: gap(x, threshold)) for g in (*gaps, *gaps + 1)]
    chances, p = np.diff(np.reshape(firsts, (2, -1)), axis=0)[0] / CERTAIN, threshold / CERTAIN
    assert_allclose(chances, p * (1 - p) ** gaps, atol=min(1e-6, p / 1000 + 1e-9))


@pytest.mark.parametrize("sets", [100, 140_000])
def test_visits_keep_their_counts_beyond_16_bits(sets):
    backend, root = (
        CpuBackend(2),
        Population(np.array([1], np.int32), np.ones(1), np.ones(2, bool), None),
    )
    graph = backend.transpose(edges_of(2, [0], [1], 0.5))
    shards = [backend.set_shard(graph, root, share, 2) for share in range(2)]
    visits = sum(shard.visits((Batch(1, 0, sets),)).astype(int) for shard in shards)
    assert visits[1] == sets


def test_whole_rates_need_no_kernel_of_their_own():
    backend = CpuBackend(1)
    shard = backend.set_shard(backend.transpose(edges_of(2, [0], [1], 0.5)), everyone(2), 0, 1)
    shard.draw((Batch(0, 0, 1), Batch(0, 1, 1.5), Batch(0, 1.5, 2.5)))
    assert len(draw_sets.signatures) == 1


def test_a_shard_follows_the_batches_that_it_is_given():
    edges, population, batches = random_problem(np.random.default_rng(3))
    backend = CpuBackend(2)
    used, new = (backend.set_shard(backend.transpose(edges), population, 0, 1) for _ in range(2))
    other = tuple(replace(batch, key=batch.key + 1) for batch in batches)
    assert not np.array_equal(answers([used], other)[2], answers([new], batches)[2])
    assert_equal(answers([used], batches), answers([new], batches))

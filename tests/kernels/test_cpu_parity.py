"""The CPU kernels match the plain reference bit for bit."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from difuser_kernels import reference, timed
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.cpu.abreast import ROOM
from difuser_kernels.hashing import splitmix
from difuser_kernels.samples import Samples
from difuser_kernels.shard import RANKS
from difuser_kernels.values import Values
from tests.kernels.graphs import edges_of, random_edges

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    vertices = draw(st.integers(1, 30))
    edges = random_edges(rng, vertices, int(rng.integers(5 * vertices)), linear=draw(st.booleans()))
    sampling = draw(st.sampled_from(["independent", "fasst", "naive"]))
    samples = Samples(sampling, draw(st.sampled_from([150, 1, 64, 65])), int(rng.integers(2**63)))
    amounts = rng.integers(0, 3, vertices) * 10 ** rng.integers(0, 9, vertices)
    values = Values.from_amounts(amounts) if draw(st.booleans()) else None
    return rng, edges, samples, values, CpuBackend(draw(st.integers(1, 3)))


def assert_same_shards(rng, edges, samples, values, backend, blocks):
    local = backend.assemble([backend.presample(edges.as_list(), samples, blocks)], edges.vertices)
    fast = backend.shard(local, samples, blocks, values)
    plain = reference.ReferenceShard(edges, samples, blocks, values)
    order = rng.permutation(edges.vertices).astype(np.int32)
    weights = rng.integers(0, 2**40, RANKS)
    for operation, *arguments in [
        ("sketch", order[:0], weights, 1),
        ("score", order[:1], order[:30], 1),
        ("score", order[:1], order[:30], samples.blocks),
        ("commit", order[:2], samples.blocks),
        ("score", order[:2], order[:30], 2),
        ("score_in_turn", order[:2], order[1:9], 2),
        ("score_in_turn", order[:2], order[::-1][:40].copy(), samples.blocks),
        ("sketch", order[:3], weights, samples.blocks),
        ("union_sums", order[:1], 0, np.arange(RANKS)),
        ("union_sums", order[:3], 1, weights),
        ("union_sums", order[:4], 4, np.arange(RANKS)),
        ("union_sums", order[:6], 5, np.arange(RANKS)),
        ("commit", order[::-1][:3].copy(), 1),
    ]:
        expected = getattr(plain, operation)(*arguments)
        assert_array_equal(getattr(fast, operation)(*arguments), expected, err_msg=operation)


@quick
@given(problems(), st.sampled_from([(0, 1), (0, 2), (1, 2)]))
def test_shard_operations(problem, share):
    assert_same_shards(*problem, blocks=problem[2].share(*share))


@pytest.mark.parametrize("sampling", ["independent", "fasst"])
def test_hubs_that_overflow_a_batch(sampling):
    leaves = np.arange(3, 1303)
    sources = np.concatenate([np.zeros_like(leaves), np.ones_like(leaves), leaves, [0]])
    targets = np.concatenate([leaves, leaves, np.full_like(leaves, 2), [1]])
    edges, rng = edges_of(1303, sources, targets, 0.9), np.random.default_rng(0)
    assert_same_shards(rng, edges, Samples(sampling, 3, 5), None, CpuBackend(2), np.arange(1))


def test_a_frontier_that_changes_between_queue_and_sweep():
    rng = np.random.default_rng(1)
    edges, samples = random_edges(rng, 400, 1500), Samples("independent", 12, 9)
    assert_same_shards(rng, edges, samples, None, CpuBackend(1), np.arange(1))


@quick
@given(problems())
def test_presampling_and_assembly(problem):
    rng, edges, samples, _, backend = problem
    listed = edges.as_list().take(rng.permutation(len(edges)))
    blocks = samples.share(samples.blocks > 1, 2)
    kept = reference.presample(listed, samples, blocks)
    np.testing.assert_equal(astuple(backend.presample(listed, samples, blocks)), astuple(kept))
    parts = [listed.take(slice(3)), listed.take(slice(0)), listed.take(slice(3, None))]
    expected = reference.assemble(parts, edges.vertices)
    np.testing.assert_equal(astuple(backend.assemble(parts, edges.vertices)), astuple(expected))


def test_assembly_on_several_threads():
    listed = random_edges(np.random.default_rng(2), 5000, 300_000).as_list()
    parts = [listed.take(slice(start, None, 3)) for start in range(3)]
    expected = reference.assemble(parts, 5000)
    np.testing.assert_equal(astuple(CpuBackend(3).assemble(parts, 5000)), astuple(expected))


@quick
@given(problems(), st.sampled_from([None, None, None, 0, 1, 2, 5]))
def test_simulations(problem, steps):
    rng, edges, samples, values, backend = problem
    seeds = rng.permutation(edges.vertices)[:4].astype(np.int32)
    reached = np.ones((2, edges.vertices), dtype=np.int64)
    given_ = edges, seeds, range(64, 110), samples.key * 2 + 1, values
    assert_array_equal(
        backend.simulate(*given_, reached[0], steps), reference.simulate(*given_, reached[1], steps)
    )
    assert_array_equal(*reached)


@quick
@given(problems(), st.sampled_from([0, 1, 3, 1000]))
def test_traces(problem, steps):
    rng, edges, samples, _, backend = problem
    seeds = rng.permutation(edges.vertices)[:3].astype(np.int32)
    for number, rows in enumerate(backend.trace(edges, seeds, range(5, 12), samples.key, steps), 5):
        expected = timed.cascade(edges, seeds.tolist(), splitmix(samples.key, number), steps)
        assert rows.tolist() == [[number, *action] for action in expected]


def test_simulations_that_outgrow_their_room_side_by_side_run_alone():
    leaves = np.arange(2, 30_002)
    chances = np.append(0.04, np.full(len(leaves), 0.9))
    edges = edges_of(30_002, np.append(0, 1 + 0 * leaves), np.append(1, leaves), chances)
    seeds, backend = np.array([0, 5], dtype=np.int32), CpuBackend(1)
    reached = np.zeros((2, edges.vertices), dtype=np.int64)
    together = backend.simulate(edges, seeds, range(400), 1, None, reached[0])
    alone = [
        backend.simulate(edges, seeds, range(n, n + 1), 1, None, reached[1]) for n in range(400)
    ]
    assert together[:4].max() == 1
    assert together[4:388].reshape(12, -1).sum(axis=1).max() > ROOM
    assert_array_equal(together, np.concatenate(alone))
    assert_array_equal(*reached)

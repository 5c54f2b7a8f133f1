"""The .cu files, through the shipped launch code, match the CPU and the reference bit for bit."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from difuser_kernels import reference
from difuser_kernels.arrays import to_host
from difuser_kernels.edges import is_shared, spread_over
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import RANKS, VISITED
from difuser_kernels.values import Values
from tests.gpu.parity import (
    CRAMPED,
    assert_same_shards,
    assert_same_simulations,
    backend_of,
    placed,
    shard_on,
)
from tests.gpu.stand_ins.cupy import launches
from tests.kernels.graphs import edges_of, hubs, random_edges

SAMPLINGS = ["independent", "fasst", "naive"]
tunings = pytest.mark.parametrize("tuning", [{}, CRAMPED], ids=["default", "cramped"])
models = pytest.mark.parametrize("linear", [False, True], ids=["ic", "lt"])


def random_values(rng, vertices):
    return Values.from_amounts(rng.integers(0, 3, vertices) * 10 ** rng.integers(0, 9, vertices))


@tunings
@pytest.mark.parametrize("case", range(12))
def test_random_problems(cuda, tuning, case):
    rng = np.random.default_rng(case)
    vertices, linear = int(rng.integers(2, 70)), case % 2 == 1
    edges = random_edges(rng, vertices, 4 * vertices, linear)
    samples = Samples(SAMPLINGS[case % 3], [150, 1, 64, 65, 300][case % 5], 2**64 - 1 - case)
    values = random_values(rng, vertices) if case >= 6 else None
    backend = backend_of(cuda, **tuning)
    assert_same_shards(backend, edges, samples, values, shards=1 + case // 2 % 2)
    assert_same_simulations(backend, edges, rng.permutation(vertices)[:4], range(64, 110), values)
    seeds, steps = rng.permutation(vertices)[:5], [2, 3, 0, 1, 6][case % 5]
    assert_same_simulations(backend, edges, seeds, range(7, 30), values, steps)


@tunings
@models
@pytest.mark.parametrize("sampling", ["independent", "fasst"])
def test_registers_and_visited_marks(cuda, tuning, linear, sampling):
    rng = np.random.default_rng(3)
    edges, values = random_edges(rng, 40, 160, linear), random_values(rng, 40)
    samples, blocks, seeds = Samples(sampling, 70, 11), np.arange(2), np.array([3, 9], np.int32)
    plain = reference.ReferenceShard(edges, samples, blocks, values)
    shard = shard_on(backend_of(cuda, **tuning), edges, samples, blocks, values)
    for side in plain, shard:
        side.union_sums(seeds, len(seeds), np.arange(RANKS))

    expected = np.full((edges.vertices, 2 * LANES), VISITED)
    expected[:, : samples.count] = np.transpose([plain.converged(s) for s in range(samples.count)])
    registers = np.concatenate([to_host(group) for group in shard._registers], axis=1)
    assert_array_equal(registers.view(np.int8).reshape(expected.shape), expected)
    marks = np.unpackbits(
        to_host(shard._visited).T.copy().view(np.uint8), axis=1, bitorder="little"
    )
    assert_array_equal(marks, expected == VISITED)


@tunings
def test_one_threshold_for_all_edges_is_held_once(cuda, tuning):
    edges, backend = hubs(50, 0.3), backend_of(cuda, **tuning)
    edges = replace(edges, thresholds=spread_over(edges.thresholds, len(edges)))
    samples = Samples("fasst", 130, 5)
    assert is_shared(shard_on(backend, edges, samples, np.arange(1)).edges.thresholds)
    assert_same_shards(backend, edges, samples, shards=2)
    assert_same_simulations(backend, edges, [1, 0], range(5))


@tunings
def test_hubs_and_more_work_than_threads(cuda, tuning):
    edges, backend = hubs(700, 0.6), backend_of(cuda, **tuning)
    order = [5, 6, 1, 0, 2, 7]
    assert_same_shards(backend, edges, Samples("independent", 70, 5), order=order)
    assert_same_simulations(backend, edges, [1, 0], range(5))
    assert_same_simulations(backend, edges, [0, 1], range(3), steps=2)


def test_many_candidates_among_which_one_overflows_the_table(cuda):
    edges, samples = hubs(600, 0.5), Samples("independent", 64, 1)
    shard = shard_on(backend_of(cuda, least_cells=1, first_room=2), edges, samples, np.arange(1))
    given = np.empty(0, np.int32), np.arange(edges.vertices, dtype=np.int32), 1
    expected = reference.ReferenceShard(edges, samples, np.arange(1), None).score(*given)
    assert_array_equal(to_host(shard.score(*given)), expected)


def test_searches_learn_how_much_room_they_need(emulator, monkeypatch):
    star = edges_of(5000, np.zeros(40), np.arange(1, 41), 0.9)
    backend, searches, sizes = (
        backend_of(emulator, least_cells=1, first_room=8),
        emulator.search,
        [],
    )
    run_batch = searches.Searches._run_batch
    monkeypatch.setattr(
        searches.Searches, "_run_batch", lambda *a: sizes.append(len(a[1])) or run_batch(*a)
    )
    assert_same_simulations(backend, star, [0], range(200))
    assert 200 < sum(sizes) <= 200 + emulator.device.Tuning.scouts
    sizes.clear()
    assert_same_simulations(backend, star, [0], range(200, 400))
    assert sizes == [200]


def test_a_long_path_needs_no_launch_per_level(emulator):
    order = np.random.default_rng(4).permutation(600)
    edges = edges_of(600, order[:-1], order[1:], 1.0)
    backend = backend_of(emulator)
    launches.clear()
    assert_same_shards(backend, edges, Samples("independent", 2, 5), order=order[[500, 400, 0]])
    assert_same_simulations(backend, edges, order[:1], range(2))
    assert launches["walk_registers"] > 0
    assert launches.total() < 120


@models
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_presampling_keeps_the_order_and_assembly_the_edges(cuda, linear, sampling):
    rng, backend = np.random.default_rng(5), backend_of(cuda)
    listed = random_edges(rng, 90, 900, linear).as_list()
    listed = listed.take(rng.permutation(len(listed)))
    samples, blocks = Samples(sampling, 130, 6), np.array([2])
    expected = reference.presample(listed, samples, blocks)
    kept = backend.presample(placed(backend, listed), samples, blocks)
    assert 0 < len(expected) < len(listed)
    assert _rows(kept) == _rows(expected)

    parts = [placed(backend, listed).take(at) for at in np.s_[0::2, :0, 1::2]]
    grouped = _rows(backend.assemble(parts, 90).as_list())
    assert sorted(grouped) == sorted(_rows(listed))


@pytest.mark.parametrize("vertices", [1, 3])
def test_a_graph_without_edges(cuda, vertices):
    edges, backend = edges_of(vertices, [], [], 0.5), backend_of(cuda)
    assert_same_shards(backend, edges, Samples("fasst", 5, 0), shards=2)
    assert_same_simulations(backend, edges, [0], range(3))
    assert_same_simulations(backend, edges, [0], range(0))


@pytest.mark.gpu
@models
@pytest.mark.parametrize("sampling", ["independent", "fasst"])
def test_a_graph_large_enough_for_races(gpu, linear, sampling):
    rng = np.random.default_rng(6)
    edges = random_edges(rng, 300_000, 3_000_000, linear)
    assert_same_shards(backend_of(gpu), edges, Samples(sampling, 1000, 7), shards=2)
    assert_same_simulations(backend_of(gpu), edges, range(10), range(256))


def _rows(edges):
    columns = [to_host(column).tolist() for column in vars(edges).values() if column is not None]
    return list(zip(*columns, strict=True))

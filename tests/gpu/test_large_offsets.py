"""Edges beyond the first 2**32 work as the first do. Those before them are a hole in a file."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from difuser_kernels.arrays import to_host
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.edges import Edges
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Batch, Population
from difuser_kernels.shard import RANKS
from tests.gpu.parity import CRAMPED, backend_of, placed
from tests.gpu.stand_ins import cupy
from tests.kernels.graphs import random_edges

# An offset that is cut to 32 bits lands in the hole, or before it if it has a sign.
HOLE = 2**32 + 2**31
SEEDS = np.arange(4, dtype=np.int32)
SAMPLES = Samples("independent", 64, 3)


@pytest.fixture
def far(tmp_path):
    """Put a column behind the hole, on the host or on the stand-in's device."""
    names = count()

    def move(column, on_device):
        if column is None:
            return None
        path = tmp_path / str(next(names))
        mapped = np.memmap(path, column.dtype, "w+", shape=HOLE + len(column)).view(np.ndarray)
        path.unlink()
        mapped[HOLE:] = column
        return cupy.ndarray(mapped) if on_device else mapped

    return move


def far_edges(far, backend, edges):
    columns = (
        far(c, backend.name == "cuda") for c in (edges.targets, edges.thresholds, edges.floors)
    )
    return Edges(backend.place(edges.offsets + HOLE), *columns)


def walks(backend, edges):
    shard = backend.shard(edges, SAMPLES, np.arange(1), None)
    results = [
        shard.score(SEEDS[:1], SEEDS, 1),
        backend.simulate(edges, SEEDS, range(8), 5, None, None),
    ]
    return [to_host(result) for result in results]


@pytest.mark.parametrize("linear", [False, True], ids=["ic", "lt"])
def test_cascades_simulations_and_sketches(emulator, far, linear, monkeypatch):
    monkeypatch.setattr("difuser_kernels.cpu.reaches.Reaches.capacity", staticmethod(lambda *_: 99))
    edges, cpu = random_edges(np.random.default_rng(1), 40, 300, linear), CpuBackend(1)
    gpu = backend_of(emulator, **CRAMPED)
    for backend in cpu, gpu:
        assert_equal(walks(backend, far_edges(far, backend, edges)), walks(cpu, edges))
    shards = (
        backend.shard(each, SAMPLES, np.arange(1), None)
        for backend, each in [(cpu, edges), (gpu, far_edges(far, gpu, edges))]
    )
    assert_array_equal(*(to_host(s.sketch(SEEDS[:1], np.arange(RANKS), 1)) for s in shards))


@pytest.mark.parametrize("linear", [False, True], ids=["ic", "lt"])
def test_reverse_sets(emulator, far, linear):
    edges, cpu = random_edges(np.random.default_rng(2), 40, 300, linear), CpuBackend(1)
    near, batches, everyone = cpu.transpose(edges), (Batch(7, 0, 2),), np.arange(40, dtype=np.int32)

    def counts(backend, graph):
        population = Population(None, None, backend.place(np.ones(40, dtype=bool)), None)
        return backend.set_shard(graph, population, 0, 1).gather(batches, everyone).counts

    for backend in cpu, backend_of(emulator):
        moved = {
            name: far(getattr(near, name), backend.name == "cuda")
            for name in ("sources", "thresholds", "floors")
        }
        records = backend.place(near.records + np.array([HOLE, 0], dtype=np.uint64))
        graph = replace(near, records=records, **moved)
        assert_array_equal(counts(backend, graph), counts(cpu, near))


def test_grouping(emulator, far):
    edges, backend = random_edges(np.random.default_rng(3), 40, 300, False), backend_of(emulator)
    rows = emulator.structs.EdgeRows.of(placed(backend, edges.as_list()))
    targets, thresholds = (far(np.zeros_like(c), True) for c in (edges.targets, edges.thresholds))
    grouped = rows._replace(sources=None, targets=targets, thresholds=thresholds)
    backend._device.launch(
        "scatter_edges", len(edges), rows, backend.place(edges.offsets + HOLE), grouped
    )
    assert_array_equal(np.sort(targets[HOLE:].get()), np.sort(edges.targets))


@pytest.mark.slow
def test_an_offset_that_became_32_bits_is_caught(emulator, far, monkeypatch):
    source = emulator.device.source()
    planted = source.replace("i32 source, i64 edge)", "i32 source, u32 edge)")
    assert planted != source
    monkeypatch.setattr(emulator.device, "source", lambda: planted)
    edges, backend = random_edges(np.random.default_rng(1), 40, 300, False), backend_of(emulator)
    expected = walks(CpuBackend(1), edges)
    assert_equal(walks(backend, placed(backend, edges)), expected)
    with pytest.raises(AssertionError):
        assert_equal(walks(backend, far_edges(far, backend, edges)), expected)

"""The checks of device memory cover the peaks that the stand-in measures, and are not far above."""

import os
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._campaign.campaign import Campaign
from difuser._clean import threads
from difuser._clean.linear_threshold import edge_floors, floor_bytes
from difuser._engine.local import LocalShards
from difuser._read.limits import loading_bytes
from difuser._read.load import load_plan
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser._select.greedy import SelectionState
from difuser._select.paper import Paper
from difuser._select.questions import Questions
from difuser_kernels.backend import Footprint
from difuser_kernels.edges import is_shared
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.sets.batch import MEMBERS, Batch, Population
from tests.gpu.parity import assert_same_shards, backend_of, placed
from tests.gpu.stand_ins import cudf, cupy
from tests.kernels.graphs import hubs

SLICE = 1 << 11
LAUNCH_GARBAGE = 1 << 17  # Python objects that many launches leave on the host, which count too
# Fixed sizes shrink with the graph, so that those for each vertex and edge show.
SMALL = {"scratch_bytes": 1 << 16, "least_cells": 1, "piece_room": 64, "slice_edges": SLICE}

# A peak counts every thread's allocations, and other tests leave a Dask scheduler running.
ALONE = "DIFUSER_TEST_PEAKS"
alone = pytest.mark.skipif(ALONE not in os.environ, reason="runs in a process of its own")


@pytest.fixture(autouse=True)
def small_device(emulator, monkeypatch):
    """Sorts take the buffers that Thrust's radix sort does, which NumPy's does without."""

    def with_buffers(sort, each):
        def sorting(array, **options):
            _buffers = np.empty(len(array) * each(array.itemsize), dtype=np.uint8)
            return sort(array, **options)

        return sorting

    monkeypatch.setattr(cupy.ndarray, "sort", with_buffers(cupy.ndarray.sort, lambda size: size))
    monkeypatch.setattr(cupy, "argsort", with_buffers(cupy.argsort, lambda size: 2 * size + 8))
    monkeypatch.setattr(threads, "DEVICE_SLICE", SLICE)
    backend_of(emulator).load_kernels()


@contextmanager
def within(checked, slack=2):
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= checked < slack * peak


def plan_of(vertices, rows, probability, undirected=False):
    rng = np.random.default_rng(0)
    pairs = rng.permutation(np.unique(np.sort(rng.integers(vertices, size=(rows, 2))), axis=0))
    frame = pd.DataFrame(pairs.astype(np.int32), columns=["source", "target"])
    frame["weight"] = rng.random(len(frame))
    # Files come in many batches, whose temporaries are those of a slice.
    options, starts = GraphOptions(probability, undirected=undirected), range(0, len(frame), SLICE)
    plans = [open_source(cudf.from_pandas(frame[at : at + SLICE]), options) for at in starts]
    return replace(plans[0], pieces=tuple(p.pieces[0] for p in plans), expected_rows=len(frame))


def edges_on_device(vertices, rows, probability):
    return load_plan(plan_of(vertices, rows, probability), 0, device=True).edges


@pytest.mark.parametrize(
    ("probability", "undirected"),
    [
        (0.1, True),
        ("wc", False),
        ("uniform:0,0.1", True),
        ("column:weight", False),
        ("share:weight", False),
    ],
)
@alone
def test_loading(probability, undirected):
    load_plan(plan_of(50, 100, probability), 0, device=True)  # This fills the host's caches.
    plan = plan_of(3000, 50_000, probability, undirected)
    with within(loading_bytes(plan, plan.expected_rows, 3000, device=True)):
        graph = load_plan(plan, 0, device=True)
    assert is_shared(graph.edges.thresholds) == (probability == 0.1)


@alone
def test_linear_threshold():
    edges = edges_on_device(3000, 50_000, "wc")
    with within(floor_bytes(edges.vertices, len(edges), SLICE)):
        edge_floors(edges.targets, edges.thresholds, int)


@pytest.mark.parametrize("probability", [0.1, "wc", "uniform:0,0.1"])
@alone
def test_reverse_sets(emulator, probability):
    backend, edges = backend_of(emulator, **SMALL), edges_on_device(12_000, 30_000, probability)
    is_uniform = probability != "uniform:0,0.1"
    with within(backend.transposing_bytes(edges.vertices, len(edges), is_uniform, False)):
        graph = backend.transpose(edges)
    population = Population(None, None, cupy.ones(edges.vertices, dtype=bool), None)
    batches, listed = (Batch(1, 0, 1 / 32),), np.arange(500, dtype=np.int32)
    members = int(backend.set_shard(graph, population, 0, 1).draw(batches).counters[MEMBERS])
    with within(backend.set_bytes(edges.vertices, members)):
        backend.set_shard(graph, population, 0, 1).gather(batches, listed, with_hits=True)


@pytest.mark.parametrize("probability", [0.02, "uniform:0,0.04"])
@alone
def test_the_papers_method_and_the_evaluator(emulator, monkeypatch, probability):
    backend, edges = backend_of(emulator, **SMALL), edges_on_device(4000, 6000, probability)
    samples, campaign = Samples("fasst", 128, 1), Campaign(edges.vertices)
    footprint = Footprint(edges.vertices, len(edges), 2, True, False, probability == 0.02)
    monkeypatch.setattr("difuser_kernels.host.free_bytes", lambda: 0)  # All stays on the device.
    # The other estimator has a table, which is larger than this graph.
    settings = Settings(rebuild_threshold=2.0, estimator="harmonic")
    state = SelectionState.at_start(campaign, 2).after([1], campaign)
    with within(backend.shard_bytes(footprint)):
        shards = LocalShards([backend.shard(edges, samples, np.arange(2), None)], campaign)
        Paper(Questions(shards), samples, settings).best(state)
    everyone = np.arange(edges.vertices, dtype=np.int32)
    certain = replace(edges, thresholds=cupy.full(len(edges), 1 << 31, dtype=np.uint32))
    with within(backend.simulation_bytes(edges.vertices) + LAUNCH_GARBAGE):
        reached = cupy.zeros(edges.vertices, dtype=np.int64)
        backend.simulate(certain, everyone[:20], range(2), 0, None, reached)


@pytest.mark.slow
def test_the_peaks_in_a_process_of_their_own():
    # The tests that run only there are those with a condition.
    command = [sys.executable, "-m", "pytest", "-q", "-m", "skipif", __file__]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    done = subprocess.run(command, env=environment | {ALONE: "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout


def test_registers_that_do_not_fit_wait_on_the_host(emulator, monkeypatch):
    edges, backend = hubs(40, 0.3), backend_of(emulator, **SMALL | {"scratch_bytes": 1})
    block, working = LANES * edges.vertices, emulator.shard._working_bytes
    room = working(edges.vertices, emulator.shard.RANKING_BYTES, backend._device.tuning) + block
    monkeypatch.setattr(emulator.shard, "free_bytes", lambda: room)
    samples = Samples("fasst", 3 * LANES, 2)
    assert_same_shards(backend, edges, samples)
    shard = backend.shard(placed(backend, edges), samples, np.arange(3), None)
    shard.union_sums(np.zeros(1, np.int32), 1, np.arange(64))
    assert [type(group) for group in shard._registers] == [cupy.ndarray, np.ndarray, np.ndarray]


@pytest.mark.parametrize(
    ("free", "settings", "step"),
    [
        (10_000, {}, "Loading The data frame on the GPU"),
        (10_000, {"model": "lt"}, "Linear threshold"),
        (100 << 20, {"samples": 64}, "Selection"),
        (100 << 20, {"method": "reverse"}, "Reverse sampling"),
    ],
)
def test_a_full_gpu_is_refused_with_a_remedy_that_works(
    emulator, monkeypatch, free, settings, step
):
    frame = pd.DataFrame({"source": range(1000), "target": range(1, 1001)})
    difuser.maximize(
        frame[:5], 1, backend="cuda", simulations=64
    )  # The self-check needs memory too.
    if step == "Linear threshold":
        monkeypatch.setattr("difuser._read.limits.loading_bytes", lambda *_: 0)
    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (free, free))
    with pytest.raises(difuser.ResourceError, match=f"^{step}.*\nPass --backend cpu"):
        difuser.maximize(frame, 1, backend="cuda", **settings)

"""Whole runs on the GPU path give the CPU's seeds and spreads."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._engine.embedded import EmbeddedEngine
from difuser._engine.local import LocalShards
from tests.gpu.parity import shard_on
from tests.gpu.stand_ins import cudf, cupy, cupy_array
from tests.kernels.graphs import random_pairs

VERTICES = 60
EDGES = pd.DataFrame(
    10 * random_pairs(np.random.default_rng(0), VERTICES, 220).T, columns=["source", "target"]
)
LABELS = np.unique(EDGES).tolist()
VALUES = {label: label % 7 * 2.5 for label in LABELS}
COSTS = {label: 1 + label % 3 for label in LABELS}
QUICK = {"samples": 100, "simulations": 64}

RUNS = {
    "refined": {"k": 4, "probability": 0.2},
    "refined-fasst": {"k": 3, "probability": "uniform:0,0.3", "sampling": "fasst"},
    "paper": {"k": 4, "probability": 0.1, "method": "paper", "rebuild_threshold": 0.3},
    "paper-harmonic": {"k": 3, "method": "paper", "estimator": "harmonic", "sampling": "naive"},
    "lt": {"k": 3, "model": "lt", "exclude": LABELS[:9], "compare": True},
    "values": {"k": 3, "values": VALUES, "existing": LABELS[:2], "candidates": LABELS[::2]},
    "budget": {"costs": COSTS, "budget": 5, "values": VALUES, "model": "lt"},
}


@pytest.fixture(autouse=True)
def small_first_batches(monkeypatch):
    """The sets that cost a device no more than a round take the emulator seconds."""
    monkeypatch.setattr("difuser._select.reverse.tuning.ROUND_WORK", 1 << 10)


def outcome(result):
    baselines = {name: outcome(baseline) for name, baseline in result.baselines.items()}
    return result.seeds, result.gains, result.spread_stderr, result.details.get("rounds"), baselines


def assert_same_run(where=None, **settings):
    result = difuser.maximize(EDGES, **QUICK, **settings, backend="cuda", **(where or {}))
    assert result.details["backend"] == "cuda"
    assert outcome(result) == outcome(difuser.maximize(EDGES, **QUICK, **settings, backend="cpu"))


@pytest.mark.parametrize("name", RUNS)
def test_one_shard(cuda, name):
    assert_same_run(**RUNS[name])


@pytest.mark.parametrize("settings", [{"probability": 0.2, "blocked": LABELS[:2]}, {"model": "lt"}])
def test_a_mapped_graph_is_uploaded_one_direction_at_a_time(cuda, tmp_path, settings):
    difuser.load(pd.concat([EDGES, EDGES[:9]]), backend="cpu").save(path := tmp_path / "a.difuser")
    given = {"k": 3, "tolerance": 0.1, "simulations": 64} | settings
    graph = difuser.load(path, backend="cuda")
    assert outcome(difuser.maximize(graph, **given)) == outcome(difuser.maximize(path, **given))
    held = vars(graph._held._latest[1])
    assert "in_edges" not in held
    assert isinstance(held["_all_out_edges"].targets, cupy.ndarray)


@pytest.mark.parametrize("name", ["refined", "paper", "budget"])
def test_two_shards(cuda, name, monkeypatch):
    @contextmanager
    def two_shards(engine, samples, campaign, keeps_registers):
        backend, values = engine._backend, campaign.kernel_values()
        shares = (samples.share(shard, 2) for shard in range(2))
        shards = [shard_on(backend, engine._edges, samples, blocks, values) for blocks in shares]
        yield LocalShards(shards, campaign)

    expected = difuser.maximize(EDGES, **QUICK, **RUNS[name], backend="cpu")
    monkeypatch.setattr(EmbeddedEngine, "shards", two_shards)
    result = difuser.maximize(EDGES, **QUICK, **RUNS[name], backend="cuda")
    assert outcome(result) == outcome(expected)


@pytest.mark.parametrize("name", ["refined", "lt", "values", "budget"])
@pytest.mark.slow
def test_as_many_samples_as_the_tolerance_needs(cuda, name):
    settings = RUNS[name] | {"method": "reverse", "tolerance": 0.02, "simulations": 64}
    on_gpu, on_cpu = (difuser.maximize(EDGES, **settings, backend=b) for b in ("cuda", "cpu"))
    assert on_gpu.details["samples"] == on_cpu.details["samples"]
    assert outcome(on_gpu) == outcome(on_cpu)


@pytest.mark.slow
def test_a_loaded_graph_with_its_variants_deadlines_targets_and_traces(cuda):
    rows = pd.concat([EDGES, EDGES[:30]])
    on_gpu, on_cpu = (difuser.load(rows, backend=name) for name in ("cuda", "cpu"))
    pd.testing.assert_frame_equal(on_gpu.to_frame(), on_cpu.to_frame())
    for settings in [
        {"k": 2, "probability": 0.1, "steps": 2, "blocked": LABELS[:5]},
        {"target_spread": 3, "model": "lt", "steps": 1},
    ]:
        run = partial(difuser.maximize, tolerance=0.3, simulations=16, **settings)
        assert outcome(result := run(on_gpu)) == outcome(run(on_cpu))
        assert result.details["backend"] == "cuda"
    traces = (difuser.evaluate(g, [0], trace=True, simulations=9).trace for g in (on_gpu, on_cpu))
    pd.testing.assert_frame_equal(*traces)


def test_a_certificate(cuda):
    settings = RUNS["budget"] | {"tolerance": 0.05, "guarantee": 0.6, "simulations": 64}
    on_gpu, on_cpu = (difuser.maximize(EDGES, **settings, backend=b) for b in ("cuda", "cpu"))
    assert (on_gpu.seeds, on_gpu.optimum_bound) == (on_cpu.seeds, on_cpu.optimum_bound)
    assert on_gpu.certified_ratio == on_cpu.certified_ratio > 0.4


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_reach_of_each_vertex(cuda, model):
    settings = {"model": model, "values": VALUES, "per_vertex": True, "simulations": 100}
    on_gpu, on_cpu = (
        difuser.evaluate(EDGES, LABELS[:3], backend=name, **settings) for name in ("cuda", "cpu")
    )
    assert on_gpu.gains == on_cpu.gains
    pd.testing.assert_frame_equal(on_gpu.per_vertex, on_cpu.per_vertex, check_exact=True)


def test_a_cudf_frame_gives_a_cudf_frame_and_its_edges_stay_on_the_device(emulator):
    assert_same_run(k=1)  # The self-check copies its own small graph.
    cupy_array.downloads.clear()
    dense = pd.DataFrame(np.argwhere(np.ones((40, 40))), columns=["source", "target"])
    result = difuser.maximize(cudf.from_pandas(dense), 2, 0.01, backend="cuda", **QUICK)
    assert isinstance(result.to_frame(), cudf.DataFrame)
    assert result.to_frame().to_pandas()["seed"].tolist() == result.seeds
    assert 0 < max(cupy_array.downloads) < len(dense) / 4


@pytest.mark.parametrize("name", ["edges.csv", "edges.csv.gz"])
def test_auto_takes_the_gpu_only_for_a_large_graph(emulator, monkeypatch, tmp_path, name):
    EDGES.to_csv(tmp_path / name, index=False)
    cupy.launches.clear()
    small = difuser.maximize(tmp_path / name, 2, **QUICK)
    assert (small.details["backend"], cupy.launches.total()) == ("cpu", 0)
    assert difuser.maximize(cudf.from_pandas(EDGES), 2, **QUICK).details["backend"] == "cuda"
    monkeypatch.setattr("difuser._placement.LEAST_GPU_EDGES", 100)
    large = difuser.maximize(tmp_path / name, 2, **QUICK)
    assert (large.details["backend"], large.seeds) == ("cuda", small.seeds)


@pytest.mark.gpu
def test_a_local_cuda_cluster(gpu):
    # Over TCP, because UCX would listen on every interface.
    assert_same_run(where={"devices": "0", "protocol": "tcp"}, **RUNS["refined"])

"""How the CPU kernels spend work and memory, and how they stop."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from difuser_kernels.cpu import CpuBackend, grouping
from difuser_kernels.cpu.frontier import Adjacency, Scratch, frozen
from difuser_kernels.cpu.reaches import Reaches
from difuser_kernels.cpu.sampling import Sampler
from difuser_kernels.cpu.sketch import converge
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.samples import LANES, Samples
from tests.kernels.graphs import edges_of, random_edges


def test_a_long_path_converges_without_a_sweep_per_vertex():
    vertices = 100_000
    path = np.random.default_rng(0).permutation(vertices)
    incoming = grouping.reverse(edges_of(vertices, path[:-1], path[1:], 1.0), ThreadPool(1))
    registers = np.empty((vertices, LANES), dtype=np.uint8)
    pulls = converge(
        Adjacency.of(incoming),
        Sampler.of(Samples("independent", LANES, 1), np.arange(1)),
        0,
        np.zeros(vertices, dtype=np.uint64),
        frozen(None, np.int8),
        registers,
        Scratch.of(vertices),
        np.zeros(32, dtype=np.int64),
    )
    assert_array_equal(registers[path], np.maximum.accumulate(registers[path[::-1]])[::-1])
    assert registers[path[0]].min() > 10
    assert pulls < 1000 * vertices


def test_offsets_past_two_to_the_31():
    """The edges of a small graph lie at the end of huge arrays, whose pages are never touched."""
    small, skipped = random_edges(np.random.default_rng(4), 40, 150), 2**31 + 5
    try:
        targets, thresholds = np.zeros((2, skipped + len(small)), dtype=np.uint32)
    except MemoryError:
        pytest.skip("this system does not lend 16 GiB of untouched memory")
    targets[skipped:], thresholds[skipped:] = small.targets, small.thresholds
    thresholds[0] = thresholds[-1] ^ 1  # So that no kernel reads them all to see if they are equal.
    large = Edges(small.offsets + skipped, targets.view(np.int32), thresholds)
    backend, seeds = CpuBackend(), np.arange(5, dtype=np.int32)
    given = Samples("independent", 64, 1), np.arange(1), None
    assert_array_equal(*(backend.shard(each, *given).commit(seeds, 1) for each in (small, large)))
    assert_array_equal(
        *(backend.simulate(each, seeds, range(9), 1, None, None) for each in (small, large))
    )


def test_scores_are_right_when_the_log_of_reaches_overflows(monkeypatch):
    edges = random_edges(np.random.default_rng(3), 200, 900)
    everyone, given = np.arange(200, dtype=np.int32), (Samples("independent", 128, 4), np.arange(2))
    roomy = CpuBackend().shard(edges, *given, None)
    monkeypatch.setattr(Reaches, "capacity", staticmethod(lambda vertices, edges: 500))
    cramped = CpuBackend().shard(edges, *given, None)
    for seeds in range(4):
        for candidates in everyone, everyone[:2], everyone[:3]:
            arguments = everyone[100 : 100 + seeds], candidates, 2
            assert_array_equal(cramped.score(*arguments), roomy.score(*arguments))
            assert_array_equal(cramped.score_in_turn(*arguments), roomy.score_in_turn(*arguments))


def test_an_interrupted_operation_leaves_the_shard_usable(monkeypatch):
    edges = random_edges(np.random.default_rng(5), 50, 200)
    shard = CpuBackend().shard(edges, Samples("independent", 64, 4), np.arange(1), None)
    seeds = np.arange(5, dtype=np.int32)
    expected, run = shard.commit(seeds, 1), ThreadPool.run
    shard.commit(seeds[:2], 1)

    def interrupted(*arguments):
        run(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ThreadPool, "run", interrupted)
        with pytest.raises(KeyboardInterrupt):
            shard.commit(seeds, 1)
    assert_array_equal(shard.commit(seeds, 1), expected)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_kernels_match_the_reference_without_avx512(tmp_path):
    older = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    names = "test_cpu_parity.py", "test_sets.py::test_operations_match_the_reference"
    parity = [os.path.join(os.path.dirname(__file__), name) for name in names]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *parity]
    finished = subprocess.run(command, env=os.environ | older, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout

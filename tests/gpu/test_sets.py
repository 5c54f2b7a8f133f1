"""The CUDA kernels draw the CPU's reverse sets, and CuPy gives the same answers about them."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_equal

from difuser_kernels.arrays import to_host
from difuser_kernels.cpu import CpuBackend
from tests.gpu.parity import backend_of, placed
from tests.kernels.sets import answers, random_problem


@pytest.mark.parametrize("random_seed", range(24))
def test_operations_match_the_cpu(cuda, random_seed):
    edges, population, batches = random_problem(np.random.default_rng(random_seed))
    # With little scratch memory, slices of groups overflow, and so does a single group.
    cpu, gpu = CpuBackend(1), backend_of(cuda, scratch_bytes=[1, 40_000, 1 << 20][random_seed % 3])
    expected, graph = (
        replace(cpu.transpose(edges), outgoing=None),
        gpu.transpose(placed(gpu, edges)),
    )
    for ours, theirs in zip(vars(graph).values(), astuple(expected), strict=True):
        assert_equal(ours if ours is None else to_host(ours), theirs)
    shares = 1 + random_seed % 2
    shards = [gpu.set_shard(graph, placed(gpu, population), at, shares) for at in range(shares)]
    alone = cpu.set_shard(expected, population, 0, 1)
    assert_equal(answers(shards, batches), answers([alone], batches))

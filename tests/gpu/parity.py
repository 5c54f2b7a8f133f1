"""Hold a CUDA back end to the results of the CPU's."""

import numpy as np
from numpy.testing import assert_array_equal

from difuser_kernels.arrays import to_host
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.shard import RANKS
from difuser_kernels.values import Values

# Small graphs then meet what large ones do: full tables, many batches, hubs, full piece queues.
CRAMPED = {
    "scratch_bytes": 24_000,
    "least_cells": 1,
    "first_room": 2,
    "scouts": 3,
    "slice_edges": 100,
    "piece_edges": 5,
    "piece_room": 6,
    "most_sweeps": 1,
}


def backend_of(cuda, **tuning):
    return cuda.CudaBackend(cuda.device.Tuning(**tuning))


def placed(backend, record: EdgeList | Edges | Values | None):
    """The same record with its arrays on the back end's device."""
    if record is None:
        return None
    return type(record)(*(a if a is None else backend.place(a) for a in vars(record).values()))


def shard_on(backend, edges, samples, blocks, values=None):
    live = backend.presample(placed(backend, edges).as_list(), samples, blocks)
    return backend.shard(
        backend.assemble([live], edges.vertices), samples, blocks, placed(backend, values)
    )


def assert_same_shards(backend, edges, samples, values=None, shards=1, order=None):
    """Every operation, summed over the shards, must give what one CPU shard gives."""
    rng = np.random.default_rng(0)
    order = np.asarray(rng.permutation(edges.vertices) if order is None else order, np.int32)
    weights, blocks = rng.integers(0, 2**40, RANKS), samples.blocks
    cpu = CpuBackend(1).shard(edges, samples, samples.share(0, 1), values)
    parts = [
        shard_on(backend, edges, samples, samples.share(i, shards), values) for i in range(shards)
    ]
    for operation, *arguments in [
        ("sketch", order[:0], weights, 1),
        ("score", order[:0], order[:6], blocks),
        ("commit", order[:2], blocks),
        ("score", order[:2], order[:12], 2),
        ("score_in_turn", order[:2], order[1:5], 2),
        ("sketch", order[:2], weights, blocks),
        ("union_sums", order[:1], 1, np.arange(RANKS)),
        ("union_sums", order[:3], 1, weights),
    ]:
        total = sum(to_host(getattr(part, operation)(*arguments)) for part in parts)
        assert_array_equal(total, getattr(cpu, operation)(*arguments), err_msg=operation)


def assert_same_simulations(backend, edges, seeds, simulations, values=None, steps=None):
    results = []
    for side in backend, CpuBackend(1):
        reached = side.place(np.ones(edges.vertices, dtype=np.int64))
        given = np.asarray(seeds, np.int32), simulations, 2**64 - 5, placed(side, values), reached
        results.append(
            [to_host(side.simulate(placed(side, edges), *given, steps)), to_host(reached)]
        )
    np.testing.assert_equal(*results)

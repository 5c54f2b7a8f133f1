"""Run every kernel on a small graph, on a GPU and on the CPU, and compare the bits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from difuser._clean.linear_threshold import edge_floors
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Backend
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.edges import EdgeList, to_thresholds
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Batch, Population
from difuser_kernels.shard import RANKS
from difuser_kernels.values import Values

_VERTICES = 300  # enough for vertex 0 to be a hub that several warps share
_SAMPLES = 100  # two blocks, one of them short
_KEY = 0xC0FFEE0123456789


def first_difference(backend: Backend, note: Callable[[str], None]) -> str | None:
    """The first operation whose result is not the CPU's, if there is one."""
    cpu = CpuBackend(1)
    cpu.load_kernels(lambda: note("Compiling the kernels to check the GPU. Later runs reuse them."))
    for (operation, expected), (_, actual) in zip(_results(cpu), _results(backend), strict=True):
        if not np.array_equal(expected, to_host(actual)):
            return operation
    return None


def _results(backend: Backend) -> Iterator[tuple[str, Array]]:
    rng = np.random.default_rng(0)
    others = np.arange(1, _VERTICES)
    hub = np.stack([np.zeros_like(others), others], axis=1)
    pairs = np.unique(np.concatenate([hub, rng.integers(_VERTICES, size=(600, 2))]), axis=0)
    sources, targets = np.ascontiguousarray(pairs[pairs[:, 0] != pairs[:, 1]].T, dtype=np.int32)
    thresholds = to_thresholds(rng.random(len(targets)) ** 2 / np.bincount(targets)[targets])
    cascade = EdgeList(*map(backend.place, (sources, targets, thresholds)))
    linear = replace(cascade, floors=backend.place(edge_floors(targets, thresholds, int)))
    worth = Values.from_amounts(rng.integers(1000, size=_VERTICES))
    values = Values(backend.place(worth.amounts), backend.place(worth.boosts))

    yield from _run(backend, cascade, Samples("independent", _SAMPLES, _KEY), None)
    yield from _run(backend, linear, Samples("fasst", _SAMPLES, _KEY), values)


def _run(
    backend: Backend, listed: EdgeList, samples: Samples, values: Values | None
) -> Iterator[tuple[str, Array]]:
    blocks, weights = samples.share(0, 1), np.arange(RANKS, dtype=np.int64)
    candidates = np.arange(32, dtype=np.int32)
    seeds = candidates[[5, 0, 9]]
    live = backend.presample(listed, samples, blocks)
    yield "presample", live.targets
    edges = backend.assemble([live], _VERTICES)
    yield "assemble", edges.offsets
    shard = backend.shard(edges, samples, blocks, values)
    yield "score", shard.score(seeds[:1], candidates, samples.blocks)
    yield "sketch", shard.sketch(seeds[:1], weights, samples.blocks)
    yield "union_sums", shard.union_sums(seeds, 1, weights)
    yield "commit", shard.commit(seeds, samples.blocks)
    reached = backend.place(np.zeros(_VERTICES, dtype=np.int64))
    yield "simulate", backend.simulate(edges, seeds, range(32), _KEY, values, reached)
    yield "simulate", backend.simulate(edges, seeds, range(32), _KEY, values, reached, steps=2)
    yield "simulate", reached

    population = Population(None, None, backend.place(np.arange(_VERTICES) > 0), None)
    sets = backend.set_shard(
        backend.transpose(backend.assemble([listed], _VERTICES)), population, 0, 1
    )
    batches = Batch(_KEY, 0, 3), Batch(_KEY, 3, 5, sentinels=(5,), width_limit=6, stratified=False)
    yield "draw", sets.draw(batches).counters
    coverage = sets.gather(batches, candidates, with_hits=True)
    yield "gather", coverage.starts
    yield "gather", coverage.counts
    yield "gather", coverage.hits

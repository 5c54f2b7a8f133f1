"""Get kernels ready, once in each process, by running each on a graph of one edge."""

from dataclasses import replace

import numpy as np

from difuser_kernels.backend import Backend
from difuser_kernels.cpu import covering
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import CERTAIN, EdgeList
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Batch, Population
from difuser_kernels.sets.shard import Cutoff
from difuser_kernels.shard import RANKS

_PAIR, _ROWS = np.arange(2, dtype=np.int32), np.arange(2)
_EDGE = EdgeList(_PAIR[:1], _PAIR[1:], np.array([CERTAIN], dtype=np.uint32))
_EVERYONE = Population(None, None, _PAIR >= 0, None)
_BATCHES = Batch(0, 0.0, 1.0), Batch(0, 1.0, 2.0, (0,))

_loaded: set[str] = set()


def load_usual(backend: Backend) -> None:
    """Those of RR sets in one process, and the evaluator."""
    if "usual" in _loaded:
        return
    edges = backend.assemble([_EDGE], len(_PAIR))
    backend.simulate(edges, _PAIR, range(1), 0, None, None)
    sets = backend.set_shard(backend.transpose(edges), _EVERYONE, 0, 1)
    sets.draw(_BATCHES, Cutoff(0.0))
    sets.busiest(_BATCHES, 0.0)
    sets.hub(_PAIR[:0], np.inf)
    coverage = sets.gather(_BATCHES, _PAIR, with_hits=True)
    covering.greedy(coverage, _ROWS[:0], _ROWS, np.ones(2), np.ones(2), 1.0)
    _loaded.add("usual")


def load_others(backend: Backend) -> None:
    """Those of sketches, of certificates, and of workers, which hold no out-edges."""
    if "others" in _loaded:
        return
    samples, blocks, weights = Samples("fasst", 1, 0), np.arange(1), np.arange(RANKS)
    edges = backend.assemble([backend.presample(_EDGE, samples, blocks)], len(_PAIR))
    shard = backend.shard(edges, samples, blocks, None)
    shard.score(_PAIR[:0], _PAIR, 1)
    shard.sketch(_PAIR[:1], weights, 1)
    for built in 1, 2:
        shard.union_sums(_PAIR[:built], built, weights)
    sets = backend.set_shard(replace(backend.transpose(edges), outgoing=None), _EVERYONE, 0, 1)
    coverage = covering.merge([sets.gather(_BATCHES, _PAIR, with_hits=True)] * 2)
    duals = covering.Duals(coverage, ThreadPool(1))
    duals.step(_ROWS, _ROWS, 1)
    duals.sums(_ROWS)
    _loaded.add("others")

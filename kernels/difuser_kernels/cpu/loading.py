"""Get kernels ready, once in each process, by running each on a graph of one edge."""

from dataclasses import replace

import numpy as np

from difuser_kernels.backend import Backend
from difuser_kernels.edges import CERTAIN, EdgeList
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Batch, Population
from difuser_kernels.sets.covering import Goal
from difuser_kernels.sets.shard import Step
from difuser_kernels.shard import RANKS

_PAIR, _ROWS = np.arange(2, dtype=np.int32), np.arange(2)
_EDGE = EdgeList(_PAIR[:1], _PAIR[1:], np.array([CERTAIN], dtype=np.uint32))
_EVERYONE = Population(None, None, _PAIR >= 0, None)
_BATCHES = Batch(0, 0.0, 1.0), Batch(0, 1.0, 2.0, (0,), purges=True)

_loaded: set[str] = set()


def load_usual(backend: Backend) -> None:
    """Those of reverse sets in one process, and the evaluator."""
    if "usual" in _loaded:
        return
    edges = backend.assemble([_EDGE], len(_PAIR))
    backend.simulate(edges, _PAIR, range(1), 0, None, None)
    sets = backend.set_shard(backend.turn(edges), _EVERYONE, 0, 1)
    sets.luck(_BATCHES, sets.leaders(_BATCHES, 0.0, False, np.inf))
    sets.cover(_BATCHES, _PAIR, Goal(_ROWS[:0], np.ones(2), np.ones(2), 1.0))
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
    sets = backend.set_shard(replace(backend.turn(edges), outgoing=None), _EVERYONE, 0, 1)
    sets.luck(_BATCHES, sets.leaders(_BATCHES, 0.0, False, np.inf))
    sets.price(_BATCHES, _PAIR, [Step(_ROWS, _ROWS, 1)])
    _loaded.add("others")

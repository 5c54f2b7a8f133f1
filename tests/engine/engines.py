"""Engines over generated graphs, with one shard or several."""

from contextlib import contextmanager
from operator import methodcaller

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._engine.embedded import EmbeddedEngine
from difuser._engine.local import LocalShards
from difuser._engine.sets import LocalSets
from difuser._progress import Progress
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser._select import select
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import Samples
from tests.kernels.graphs import random_pairs


def graph_of(sources, targets, probability):
    frame = pd.DataFrame({"source": sources, "target": targets})
    if np.ndim(probability):
        frame, probability = frame.assign(probability=probability), None
    return load_graph(frame, GraphOptions(probability=probability), 0)


def random_graph(random_seed, vertices, edges, probability, skew=2.0):
    pairs = random_pairs(np.random.default_rng(random_seed), vertices, edges, skew)
    return graph_of(*pairs, probability)


class SplitEngine(EmbeddedEngine):
    """Pre-samples the graph into several shards, as a cluster does."""

    def __init__(self, graph, model, count):
        super().__init__(graph, model, CpuBackend(1))
        self._count = count

    @contextmanager
    def shards(self, samples, campaign, keeps_registers):
        backend, shards = self._backend, []
        for shard in range(self._count):
            blocks = samples.share(shard, self._count)
            live = backend.presample(self._edges.as_list(), samples, blocks)
            edges = backend.assemble([live], campaign.vertices)
            shards.append(backend.shard(edges, samples, blocks, campaign.kernel_values()))
        yield LocalShards(shards, campaign)

    @contextmanager
    def sets(self, campaign):
        given = self._backend, self.in_edges, campaign, 1 << 40
        yield SplitSets([LocalSets(*given, share, self._count) for share in range(self._count)])


class SplitSets(list):
    def each(self, ask):
        return [ask(part.shard) for part in self]

    def draw(self, batches, cutoff):
        return self.each(methodcaller("draw", batches, cutoff))

    def gather(self, batches, listed, with_hits):
        return self.each(methodcaller("gather", batches, listed, with_hits))

    @property
    def edges(self):
        return self[0].edges

    @property
    def most_members(self):
        return min(part.most_members for part in self)


def choose(graph, campaign=None, shards=1, model="ic", accelerators=None, **settings):
    engine = (
        EmbeddedEngine(graph, model, CpuBackend())
        if shards == 1
        else SplitEngine(graph, model, shards)
    )
    campaign = campaign or Campaign(graph.summary.vertices)
    return select(engine, Settings(model=model, **settings), campaign, Progress(), accelerators)


def whole_shard(graph, count, campaign=None, random_seed=0):
    """A shard with the samples that selection uses under this random seed."""
    samples = Samples("independent", count, derive_key(random_seed, "samples"))
    values = campaign and campaign.kernel_values()
    return CpuBackend().shard(graph.edges, samples, samples.share(0, 1), values)


def exhaustive_greedy(shard, k, campaign=None):
    """Score every vertex for every pick."""
    everyone = np.arange(shard.edges.vertices, dtype=np.int32)
    allowed = (campaign or Campaign(len(everyone))).eligible()
    seeds = everyone[:0]
    for _ in range(k):
        gains = shard.score(seeds, everyone, shard.samples.blocks)[0].sum(axis=1)
        seeds = np.append(seeds, everyone[np.argmax(np.where(allowed, gains, -1))])
        allowed[seeds] = False
    return seeds


def spread(shard, seeds):
    return shard.commit(seeds, shard.samples.blocks).sum() / shard.samples.count

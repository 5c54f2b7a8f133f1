"""The engine inside this process: no cluster, no port and no Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import Graph
from difuser._clean.linear_threshold import edge_floors, floor_bytes
from difuser._clean.threads import slice_length
from difuser._clean.variants import Variant, reweighed, unblocked
from difuser._engine.backends import cpu_backend
from difuser._engine.remedies import elsewhere, fewer_samples, one_of
from difuser._engine.sets import LocalSets
from difuser._engine.simulations import Outcomes, run_simulations
from difuser._errors import ResourceError
from difuser._memory import require_memory
from difuser._progress import Progress
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Backend, Footprint
from difuser_kernels.edges import EdgeList, Edges, held_once, is_shared, restored
from difuser_kernels.host import using_threads
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.shard import Shard

T = TypeVar("T")

_COPY_BYTES = 32  # for each edge: its source, and its listed and grouped copies


@dataclass(frozen=True)
class LocalShards:
    """Shards in this process."""

    shards: Sequence[Shard]
    campaign: Campaign

    def __len__(self) -> int:
        return len(self.shards)

    def total(self, ask: Callable[[Shard], Array], upto: int) -> np.ndarray:
        return self.reduce(ask, lambda total, _: to_host(total), upto)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> np.ndarray:
        return self.total(lambda shard: shard.score(seeds, candidates, upto), upto)

    def reduce(
        self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T], upto: int
    ) -> T:
        first, *others = (ask(shard) for shard in self.shards if (shard.blocks < upto).any())
        return finish(sum(others, first), self.campaign)


class EmbeddedEngine:
    """A whole graph on one device. One shard owns all samples, and its threads share them out."""

    def __init__(self, graph: Graph, model: str, backend: Backend) -> None:
        self._graph, self._backend = graph, backend
        self.summary = graph.summary
        columns = graph.edges.offsets, graph.edges.targets, graph.edges.thresholds
        edges = Edges(*map(backend.place, columns))
        if model == "lt":
            needed = floor_bytes(edges.vertices, len(edges), slice_length(edges.targets))
            self._require(needed, f"Linear threshold on {len(edges):,} edges")
            floors = edge_floors(edges.targets, edges.thresholds, self._label)
            edges = replace(edges, floors=floors)
        self._edges, self._has_simulated = edges, False

    def call(self, progress: Progress) -> AbstractContextManager[object]:
        return nullcontext()

    def vary(self, variant: Variant) -> "EmbeddedEngine":
        edges, backend = replace(self._edges, floors=None), self._backend
        if needed := variant.bytes_needed(len(edges)):
            self._require(needed, f"Changing {len(edges):,} edges")
        with using_threads(variant.threads):
            if variant.probability is not None:
                given = self._graph.counts, variant.probability, variant.random_seed
                edges = replace(edges, thresholds=reweighed(edges, *given))
        if variant.blocked:
            vertices = edges.vertices
            edges = unblocked(edges.as_list(), variant.blocked, vertices).grouped(vertices)
        if backend.name == "cpu":
            backend = cpu_backend(variant.threads)
        graph = Graph(edges, self._graph.labels, variant.summary_of(self.summary))
        return EmbeddedEngine(graph, variant.model, backend)

    def drop(self) -> None:
        """All of it goes with the engine."""

    def on_host(self) -> Graph:
        counts = self._graph.counts
        counts = None if counts is None else to_host(counts)
        return replace(self._graph, edges=_on_host(self._edges), counts=counts)

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return self._graph.find(labels)

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._graph.labels if vertices is None else self._graph.labels[vertices]

    @contextmanager
    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> Iterator[LocalShards]:
        backend, edges, blocks = self._backend, self._edges, samples.share(0, 1)
        given = keeps_registers, edges.floors is not None, is_shared(edges.thresholds)
        footprint = Footprint(edges.vertices, len(edges), len(blocks), *given)
        free = backend.free_bytes()

        def fits(count: int) -> bool:
            return backend.shard_bytes(replace(footprint, blocks=count)) <= free

        require_memory(
            needed := backend.shard_bytes(footprint),
            free,
            f"Selection on {len(edges):,} edges with up to {samples.count:,} samples",
            one_of(fewer_samples(fits, len(blocks)), elsewhere(backend.name)),
        )
        # Dropping the dead edges saves time where there is room for a copy, even beside all the
        # registers. Independent samples leave almost no edge dead in all of them.
        registers = keeps_registers * LANES * len(blocks) * edges.vertices
        if samples.uses_xor and needed + registers + _COPY_BYTES * len(edges) <= free:
            live = backend.presample(edges.as_list(), samples, blocks)
            edges = edges if len(live) == len(edges) else backend.assemble([live], edges.vertices)
            del live
        shard = backend.shard(edges, samples, blocks, campaign.values_on(backend))
        yield LocalShards([shard], campaign)

    def expect_sets(self) -> None:
        with suppress(ResourceError):  # `sets` tells whoever needs them.
            _ = self.in_edges

    @contextmanager
    def sets(self, campaign: Campaign) -> Iterator[LocalSets]:
        yield LocalSets(self._backend, self.in_edges, campaign, self._backend.free_bytes())

    @cached_property
    def in_edges(self) -> InEdges:
        """The edges by target, which reverse sets follow."""
        edges, backend = self._edges, self._backend
        is_uniform = is_shared(edges.thresholds) or self.summary.probability == "wc"
        self._require(
            backend.transposing_bytes(
                edges.vertices, len(edges), is_uniform, edges.floors is not None
            ),
            f"Grouping {len(edges):,} edges by target",
        )
        return self._backend.transpose(edges)

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        if not self._has_simulated:  # Asking for the free memory takes as long as a small job.
            self._require(self._backend.simulation_bytes(campaign.vertices), "Evaluating the seeds")
            self._has_simulated = True
        return run_simulations(
            self._backend, self._edges, seeds, simulations, key, campaign, per_vertex
        )

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        return term(_on_host(replace(self._edges, floors=None)).as_list())

    def report(self) -> dict[str, Any]:
        threads = getattr(self._backend, "threads", None)
        return {"backend": self._backend.name, "threads": threads, "workers": 0}

    def _label(self, vertex: int) -> object:
        return self._graph.labels[[vertex]].tolist()[0]

    def _require(self, needed: int, what: str) -> None:
        remedy = one_of(elsewhere(self._backend.name))
        require_memory(needed, self._backend.free_bytes(), what, remedy)


def _on_host(edges: Edges) -> Edges:
    thresholds = restored(to_host(held_once(edges.thresholds)), len(edges))
    floors = None if edges.floors is None else to_host(edges.floors)
    return Edges(to_host(edges.offsets), to_host(edges.targets), thresholds, floors)

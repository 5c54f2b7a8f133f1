"""The engine inside this process: no cluster, no port and no Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import Graph
from difuser._clean.linear_threshold import edge_floors
from difuser._engine.sets import LocalSets, turning_bytes
from difuser._engine.simulations import Tally, run_simulations
from difuser._errors import ResourceError
from difuser._memory import require_memory
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Backend, Footprint
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.samples import Samples
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.shard import Shard

T = TypeVar("T")

# For each vertex, the arrays that turn sketch sums into a ranking.
_RANKING_BYTES = 48


@dataclass(frozen=True)
class LocalShards:
    """Shards in this process."""

    shards: Sequence[Shard]
    campaign: Campaign

    def total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        return self.reduce(ask, lambda total, _: to_host(total))

    def reduce(self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T]) -> T:
        first, *others = map(ask, self.shards)
        return finish(sum(others, first), self.campaign)


class EmbeddedEngine:
    """A whole graph on one device. One shard owns all samples, and its threads share them out."""

    def __init__(self, graph: Graph, model: str, backend: Backend) -> None:
        self._graph, self._backend = graph, backend
        self.summary = graph.summary
        columns = graph.edges.offsets, graph.edges.targets, graph.edges.thresholds
        edges = Edges(*map(backend.place, columns))
        if model == "lt":
            floors = edge_floors(edges.targets, edges.thresholds, self._label)
            edges = replace(edges, floors=floors)
        self._edges = edges

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return self._graph.find(labels)

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._graph.labels if vertices is None else self._graph.labels[vertices]

    @contextmanager
    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> Iterator[LocalShards]:
        backend, edges, blocks = self._backend, self._edges, samples.share(0, 1)
        has_floors = edges.floors is not None
        footprint = Footprint(edges.vertices, len(edges), len(blocks), keeps_registers, has_floors)
        # Independent samples leave almost no edge dead in all of them, so a copy would not pay.
        copy = samples.uses_xor * len(edges) * (12 + 4 * has_floors)
        require_memory(
            backend.shard_bytes(footprint) + copy + edges.vertices * _RANKING_BYTES,
            backend.free_bytes(),
            f"Selection on {len(edges):,} edges with up to {samples.count:,} samples",
            f"Pass fewer --samples{' or --backend cpu' * (backend.name != 'cpu')}, or share the "
            "work among machines with --scheduler and --sampling fasst.",
        )
        if samples.uses_xor:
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
        edges = self._edges
        require_memory(
            turning_bytes(edges.vertices, len(edges), edges.floors is not None),
            self._backend.free_bytes(),
            f"Grouping {len(edges):,} edges by target",
            "Use a machine with more memory, or share the work among machines with --scheduler and "
            "--sampling fasst.",
        )
        return self._backend.turn(edges)

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Tally:
        values = campaign.values_on(self._backend)
        return run_simulations(
            self._backend, self._edges, seeds, simulations, key, values, per_vertex
        )

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        columns = self._edges.offsets, self._edges.targets, self._edges.thresholds
        return term(Edges(*map(to_host, columns)).as_list())

    def report(self) -> dict[str, Any]:
        threads = getattr(self._backend, "threads", None)
        return {"backend": self._backend.name, "threads": threads, "workers": 0}

    def _label(self, vertex: int) -> object:
        return self._graph.labels[[vertex]].tolist()[0]

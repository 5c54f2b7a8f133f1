"""The engine inside this process, on a `Graph`: a small graph, or one that a GPU has cleaned."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import Graph
from difuser._clean.variants import Variant, reweighed
from difuser._engine.backends import cpu_backend
from difuser._engine.local import LocalEngine
from difuser._engine.simulations import Outcomes, run_simulations
from difuser_kernels.arrays import to_host
from difuser_kernels.backend import Backend
from difuser_kernels.edges import EdgeList, Edges, held_once, is_shared, restored
from difuser_kernels.host import using_threads
from difuser_kernels.sets.in_edges import InEdges


class EmbeddedEngine(LocalEngine):
    """It holds the edges by source, and groups them by target when RR sets need that."""

    def __init__(self, graph: Graph, model: str, backend: Backend) -> None:
        super().__init__(graph.labels, graph.summary, backend)
        columns = graph.edges.offsets, graph.edges.targets, graph.edges.thresholds
        edges = Edges(*map(backend.place, columns))
        self._graph, self._edges = graph, self._with_floors(edges) if model == "lt" else edges

    @property
    def out_edges(self) -> Edges:
        return self._edges

    @cached_property
    def in_edges(self) -> InEdges:
        edges, backend = self._edges, self._backend
        is_uniform = is_shared(edges.thresholds) or self.summary.probability == "wc"
        self._require(
            backend.transposing_bytes(
                edges.vertices, len(edges), is_uniform, edges.floors is not None
            ),
            f"Grouping {len(edges):,} edges by target",
        )
        return self._backend.transpose(edges)

    def vary(self, variant: Variant) -> "EmbeddedEngine":
        edges, backend = replace(self._edges, floors=None), self._backend
        if needed := variant.bytes_needed(len(edges)):
            self._require(needed, f"Changing {len(edges):,} edges")
        with using_threads(variant.threads):
            if variant.probability is not None:
                given = self._graph.counts, variant.probability, variant.random_seed
                edges = replace(edges, thresholds=reweighed(edges, *given))
        if variant.blocked:
            edges = edges.dead_into(np.array(variant.blocked))
        if backend.name == "cpu":
            backend = cpu_backend(variant.threads)
        graph = Graph(edges, self._graph.labels, variant.summary_of(self.summary))
        return EmbeddedEngine(graph, variant.model, backend)

    def on_host(self) -> Graph:
        counts = self._graph.counts
        counts = None if counts is None else to_host(counts)
        return replace(self._graph, edges=_on_host(self._edges), counts=counts)

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        self._require_room_to_simulate()
        return run_simulations(
            self._backend, self._edges, seeds, simulations, key, campaign, per_vertex
        )

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        return term(_on_host(replace(self._edges, floors=None)).as_list())


def _on_host(edges: Edges) -> Edges:
    thresholds = restored(to_host(held_once(edges.thresholds)), len(edges))
    floors = None if edges.floors is None else to_host(edges.floors)
    return Edges(to_host(edges.offsets), to_host(edges.targets), thresholds, floors)

"""The engine inside this process, on a `CsrGraph`. It holds one direction at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._clean.csr_graph import CsrGraph, under_constant
from difuser._clean.graph import Graph
from difuser._clean.linear_threshold import check_weight, edge_floors, floor_bytes
from difuser._clean.threads import slice_length
from difuser._clean.variants import Variant
from difuser._engine.backends import cpu_backend
from difuser._engine.local import LocalEngine
from difuser._engine.simulations import Outcomes, run_simulations
from difuser._progress import Progress
from difuser_kernels.backend import Backend
from difuser_kernels.cpu.sets.describing import describe
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.hashing import WORD
from difuser_kernels.host import cores, using_threads
from difuser_kernels.sets.in_edges import InEdges

_RECORD_BYTES = 16
_EDGES_AT_ONCE = 1 << 24
_EXCEPTION_BYTES = 12  # against 4 for each edge


class CsrEngine(LocalEngine):
    """A new probability, and `blocked` vertices, change only what is kept for each vertex."""

    def __init__(
        self, graph: CsrGraph, model: str, backend: Backend, blocked: tuple[int, ...] = ()
    ) -> None:
        super().__init__(graph.labels, graph.summary, backend)
        self._graph, self._is_linear = graph, model == "lt"
        self._blocked = np.array(blocked, dtype=np.int32) if blocked else None
        self._threads: int = getattr(backend, "threads", cores())

    @contextmanager
    def call(self, progress: Progress) -> Iterator[None]:
        self._graph.directions.progress = progress
        yield

    def vary(self, variant: Variant) -> "CsrEngine":
        graph, backend = self._graph, self._backend
        if variant.probability is not None:
            graph = graph.with_rule(variant.probability, variant.random_seed)
        graph = replace(graph, summary=variant.summary_of(self.summary))
        backend = cpu_backend(variant.threads) if backend.name == "cpu" else backend
        self._leave_device()
        return CsrEngine(graph, variant.model, backend, variant.blocked)

    def on_host(self) -> Graph | CsrGraph:
        return self._graph.without(() if self._blocked is None else self._blocked.tolist())

    @cached_property
    def in_edges(self) -> InEdges:
        self._leave_device()
        self._require(_RECORD_BYTES * self.summary.vertices, "Describing the vertices")
        pool = ThreadPool(self._threads)
        with using_threads(self._threads):
            graph = self._in_edges_on_host(pool)
        if self._backend.name == "cpu":
            return graph
        own, place = graph.thresholds_in(slice(0, len(graph.sources))), self._backend.place
        return InEdges(
            place(graph.records),
            place(graph.sources),
            None if own is None else place(own),
            None if graph.floors is None else place(graph.floors),
            self._is_linear,
        )

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        edges = self._all_out_edges
        self._require_room_to_simulate()
        given = seeds, simulations, key, campaign, per_vertex
        return run_simulations(self._backend, edges, *given, self._blocked)

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        length = max(_EDGES_AT_ONCE, self.summary.vertices)  # A term may be an array of vertices.
        nothing = EdgeList(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.uint32))
        return sum(map(term, self._graph.edge_lists(True, length)), term(nothing))

    @property
    def out_edges(self) -> Edges:
        edges = self._all_out_edges
        return edges if self._blocked is None else edges.dead_into(self._blocked)

    @cached_property
    def _all_out_edges(self) -> Edges:
        self._leave_device()
        with using_threads(self._threads):
            edges = self._graph.out_edges()
        edges = Edges(*map(self._backend.place, (edges.offsets, edges.targets, edges.thresholds)))
        return self._with_floors(edges) if self._is_linear else edges

    def _leave_device(self) -> None:
        """Drop what a GPU holds, before it gets the other direction."""
        if self._backend.name != "cpu":
            for name in "in_edges", "_all_out_edges":
                vars(self).pop(name, None)

    def _in_edges_on_host(self, pool: ThreadPool) -> InEdges:
        rule, csr = self._graph.rule, self._graph.directions.by_target.csr
        if rule and rule.kind == "wc":
            records = describe(csr.offsets, None, pool)
            graph = InEdges(records, csr.neighbours, None, None, self._is_linear)
        elif rule and rule.kind == "constant" and self._has_few_repeats():
            graph = self._under_a_constant(csr, rule.parameters[0], pool)
        else:
            graph = self._edge_by_edge(csr, pool)
        if self._blocked is not None:
            graph.records[self._blocked, 1] = 0  # No in-edge is left.
        return graph

    def _has_few_repeats(self) -> bool:
        """Whether they can be exceptions, which are likelier than the rest and have no floor."""
        places, counts = self._graph.repeats(by_target=True)
        are_few = _EXCEPTION_BYTES * len(places) <= 4 * self.summary.edges
        return not len(places) or (are_few and not self._is_linear and bool(counts.all()))

    def _under_a_constant(self, csr: Csr, probability: float, pool: ThreadPool) -> InEdges:
        usual, (places, thresholds) = under_constant(probability, self._graph.repeats(True))
        places, thresholds = places[thresholds > usual], thresholds[thresholds > usual]
        records, targets = describe(csr.offsets, usual, pool), csr.owners_at(places)
        words = thresholds.astype(np.uint64) << np.uint64(32) | records[targets, 1] & WORD
        np.maximum.at(records[:, 1], targets, words)
        if self._is_linear:
            degrees = np.diff(csr.offsets)
            check_weight(usual * int(degrees.max()), int(degrees.argmax()), self._label)
        graph = InEdges(records, csr.neighbours, None, None, self._is_linear, usual=usual)
        return replace(graph, exceptions=Sparse(places, thresholds)) if len(places) else graph

    def _edge_by_edge(self, csr: Csr, pool: ThreadPool) -> InEdges:
        thresholds, floors = self._graph.thresholds(by_target=True), None
        if self._is_linear and len(csr):
            needed = 4 * len(csr) + floor_bytes(csr.vertices, len(csr), slice_length(thresholds))
            self._require(needed, f"Linear threshold on {len(csr):,} edges")
            floors = edge_floors(csr.owners_in(slice(0, len(csr))), thresholds, self._label)
        records = describe(csr.offsets, thresholds, pool)
        return InEdges(records, csr.neighbours, thresholds, floors, self._is_linear)

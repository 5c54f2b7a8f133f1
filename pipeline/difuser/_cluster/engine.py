"""The `Engine` of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph
from difuser._clean.labels import find_labels
from difuser._clean.linear_threshold import Overweight, check_weight
from difuser._clean.variants import Variant
from difuser._cluster.cache import Cached
from difuser._cluster.connect import calling
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.job import Job
from difuser._cluster.room import Room
from difuser._cluster.shards import ClusterSets, ClusterShards, Site, started
from difuser._cluster.tasks import Tasks, add
from difuser._cluster.teams import Copies, Recipe, Team, Traffic, add_answers
from difuser._cluster.workers import Hardware, Worker
from difuser._engine.fasst import simulate_on_samples
from difuser._engine.protocol import SetShards, Shards
from difuser._engine.simulations import Outcomes, run_simulations
from difuser._parts.chunks import open_in_edges, open_out_edges
from difuser._parts.needs import evaluation_bytes
from difuser._parts.weights import apply_to_edges
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser_kernels.edges import EdgeList
from difuser_kernels.samples import Samples

EDGES_A_THREAD = 1 << 22
"""About a second's work, which is the least that starting a worker takes."""


@dataclass
class Call:
    """What an engine and its variants report about the call that is running."""

    options: ClusterOptions
    workers: list[Worker]
    lost_before: int = 0
    traffic: Traffic = field(default_factory=Traffic)
    is_first: bool = True  # The first call counts the workers that were lost while loading.


class _FitsNobody(Exception):
    """No worker has room for the whole graph."""


class ClusterEngine:
    """A clean graph on a cluster's workers. The client holds its labels, and none of its edges."""

    def __init__(
        self, job: Job, hardware: Hardware, graph: Callable[[], ClusterGraph], call: Call
    ) -> None:
        self._job, self._hardware, self._graph, self._call = job, hardware, graph, call
        first = job.retry(graph)
        self.summary, self._labels, self._size = first.summary, first.labels, first.size

        def copies(make: Callable[..., list], open_edges: Callable[..., Any]) -> Copies:
            opening = partial(open_edges, first.weights)
            return Copies(job, hardware, lambda disk: make(graph(), job, disk), opening)

        in_edges = copies(ClusterGraph.in_chunks, open_in_edges)
        out_edges = copies(ClusterGraph.out_chunks, open_out_edges)
        self._site = Site(job, hardware, graph, in_edges, out_edges)
        self._simulators = Team(job, self._plan_simulators, Traffic())
        self._needs_whole_graph = self._uses_fasst = False

    @contextmanager
    def call(self, progress: Progress) -> Iterator[None]:
        job, call = self._job, self._call
        job.progress = progress
        with calling(call.options) as job.workers.blocked:
            try:
                job.want(self.summary.edges / EDGES_A_THREAD)
                if not call.is_first:
                    call.workers = job.retry(job.members)
                yield
            except Overweight as error:
                [label] = self._labels[[error.label]].tolist()
                check_weight(error.thresholds, 0, lambda _: label)
            finally:
                call.lost_before, call.traffic, call.is_first = job.workers.lost, Traffic(), False
                job.rest()

    def vary(self, variant: Variant) -> "ClusterEngine":
        hardware = replace(self._hardware, threads=variant.threads)
        return ClusterEngine(self._job, hardware, lambda: self._graph().varied(variant), self._call)

    def drop(self) -> None:
        for held in self._simulators, self._site.in_edges, self._site.out_edges:
            held.close()

    def on_host(self) -> Graph | CsrGraph:
        whole = self._job.retry(lambda: self._graph().gather(self._job))
        return whole.without(self._size.weights.blocked)

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return find_labels(self._labels, labels)

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._labels if vertices is None else self._labels[vertices]

    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> AbstractContextManager[Shards]:
        given = samples, campaign, keeps_registers, self._call.traffic
        return started(ClusterShards(self._site, *given))

    def expect_sets(self) -> None:
        self._job.retry(self._site.in_edges.chunks)

    def sets(self, campaign: Campaign) -> AbstractContextManager[SetShards]:
        return started(ClusterSets(self._site, campaign, self._call.traffic))

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        """On the workers that have room for the whole graph, or else on FASST samples."""
        job, team, size = self._job, self._simulators, len(simulations)
        self._needs_whole_graph = campaign.steps is not None  # Samples know no time.

        def attempt() -> Outcomes:
            team.renew()
            count, tasks, leaves = min(len(team.handles), size), Tasks(), []
            for at in range(count):
                share = simulations[size * at // count : size * (at + 1) // count]
                leaves.append(
                    team.add(tasks, at, _simulate, seeds, share, key, campaign, per_vertex)
                )
            sums = tasks.shrink(add_answers, leaves) if per_vertex else leaves
            return add(*team.results(tasks, sums))

        if self._needs_whole_graph or not self._uses_fasst:
            try:
                return job.retry(attempt)
            except _FitsNobody:
                self._uses_fasst = True
                job.progress.note(
                    "The whole graph fits no worker, so the spread is measured on fresh FASST "
                    "samples."
                )

        def shards(samples: Samples) -> AbstractContextManager[Shards]:
            return started(ClusterShards(self._site, samples, campaign, False, Traffic()))

        workers = len(job.retry(job.members))
        return simulate_on_samples(shards, workers, seeds, simulations, key, per_vertex)

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        def attempt() -> np.ndarray:
            graph, tasks, terms = self._graph(), Tasks(), []
            # A term may be an array of vertices, so a task takes at least as many edges.
            step = len(graph.parts) * self.summary.vertices // max(self.summary.edges, 1) + 1
            for first in range(0, len(graph.parts), step):
                parts = graph.parts[first : first + step]
                given = [part.targets for part in parts], *(part.arrays for part in parts)
                terms.append(tasks.add(apply_to_edges, term, graph.weights, *given))
            return add(*self._job.results(tasks, tasks.shrink(add, terms)))

        return self._job.retry(attempt)

    def report(self) -> dict[str, Any]:
        call = self._call
        return {
            "backend": self._hardware.backend,
            "threads": self._hardware.threads or max(each.threads for each in call.workers),
            "workers": len(call.workers),
            "workers_lost": self._job.count_lost() - call.lost_before,
            **asdict(call.traffic),
            **({"evaluator": "fasst"} if self._uses_fasst else {}),
        }

    def _plan_simulators(self, tasks: Tasks) -> dict[Worker, Recipe]:
        copies, need = self._site.out_edges, partial(evaluation_bytes, self._size)
        room = Room(self._job, self._hardware, copies)
        if self._needs_whole_graph:
            team = room.require(need, "--steps, with the whole graph,")
        elif not (team := room.choose(need)):
            raise _FitsNobody
        handles = copies.on(team, self._size.out_bytes)
        return {worker: (0, True, (Cached.get, handles[worker])) for worker in team}


def _simulate(copy: tuple, *arguments: Any) -> Outcomes:
    return run_simulations(*copy, *arguments)

"""The `Engine` of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.graph import Graph
from difuser._clean.labels import find_labels
from difuser._clean.variants import Variant
from difuser._cluster.connect import calling
from difuser._cluster.copies import WholeGraph
from difuser._cluster.evaluation import Evaluator
from difuser._cluster.graph import ClusterGraph, load
from difuser._cluster.hardware import Hardware, choose_hardware
from difuser._cluster.job import Job, Renewed, Tasks, release
from difuser._cluster.keeping import Reloading, gather, vary
from difuser._cluster.link import Member
from difuser._cluster.parts import Part, listed, on_host
from difuser._cluster.reading import Reader
from difuser._cluster.reduction import add, combine
from difuser._cluster.sets import ClusterSets
from difuser._cluster.shards import ClusterShards, Layout, Traffic
from difuser._engine.protocol import SetShards, Shards
from difuser._engine.simulations import Outcomes
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser._request.settings import Settings
from difuser_kernels.edges import EdgeList
from difuser_kernels.samples import Samples


@dataclass
class _Call:
    """What an engine and its variants report about the call that is running."""

    members: list[Member]
    lost_before: int = 0
    traffic: Traffic = field(default_factory=Traffic)
    is_first: bool = True  # The first call counts the workers that were lost while loading.


class ClusterEngine:
    """A clean graph on a cluster's workers. The client holds futures and the summary alone."""

    def __init__(
        self,
        job: Job,
        options: ClusterOptions,
        hardware: Hardware,
        make_graph: Callable[[], ClusterGraph],
        call: _Call,
    ) -> None:
        self._job, self._options, self._hardware, self._call = job, options, hardware, call
        self._graph = Renewed(job, make_graph)
        self._whole = WholeGraph(job, self._graph, hardware)
        self._evaluator = Evaluator(job, self._graph, self._whole, hardware)
        self.summary = job.retry(self._graph.get).summary
        job.spares.append(self._whole.drop)

    @classmethod
    def load(
        cls, job: Job, reader: Reader, settings: Settings, options: ClusterOptions
    ) -> "ClusterEngine":
        hardware = choose_hardware(job, settings)
        loading = Reloading(partial(load, job, reader, settings, hardware), reader.plan.name)
        return cls(job, options, hardware, loading, _Call(job.retry(job.members)))

    @contextmanager
    def call(self, progress: Progress) -> Iterator[None]:
        job, call = self._job, self._call
        job.progress = progress
        with calling(self._options):
            try:
                if not call.is_first:
                    call.members = job.retry(job.members)
                yield
            finally:
                call.lost_before, call.traffic, call.is_first = job.roster.lost, Traffic(), False

    def vary(self, variant: Variant) -> "ClusterEngine":
        job, hardware = self._job, replace(self._hardware, threads=variant.threads)
        make_graph = partial(vary, job, self._graph, variant, hardware)
        return ClusterEngine(job, self._options, hardware, make_graph, self._call)

    def drop(self) -> None:
        self._job.spares.remove(self._whole.drop)
        self._whole.drop()
        if graph := self._graph.take():
            release(part for part, _ in graph.parts)

    def on_host(self) -> Graph:
        return self._job.retry(lambda: gather(self._job, self._graph.get()))

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return self._job.retry(partial(self._on_labels, find_labels, labels))

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._job.retry(partial(self._on_labels, _labels_of, vertices))

    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> AbstractContextManager[Shards]:
        layout = Layout(self._hardware, samples, campaign, keeps_registers)
        return closing(
            ClusterShards(self._job, self._graph, self._whole, layout, self._call.traffic)
        )

    def expect_sets(self) -> None:
        """Workers group the edges when they get their shards."""

    def sets(self, campaign: Campaign) -> AbstractContextManager[SetShards]:
        given = self._hardware, campaign, self._call.traffic
        return closing(ClusterSets(self._job, self._graph, *given))

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        return self._evaluator.simulate(seeds, simulations, key, campaign, per_vertex)

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        def attempt() -> np.ndarray:
            tasks, parts = Tasks(self._job), self._graph.get().parts
            terms = [tasks.add(_apply_on_host, term, part, on=home) for part, home in parts]
            return tasks.result(combine(tasks, add, terms))

        return self._job.retry(attempt)

    def report(self) -> dict[str, Any]:
        members = self._call.members
        return {
            "backend": self._hardware.backend,
            "threads": self._hardware.threads or max(member.threads for member in members),
            "workers": len(members),
            "workers_lost": self._job.roster.lost - self._call.lost_before,
            **asdict(self._call.traffic),
            **({"evaluator": "fasst"} if self._evaluator.uses_fasst else {}),
        }

    def _on_labels(self, function: Callable[[pd.Index, Any], Any], argument: Any) -> Any:
        tasks = Tasks(self._job)
        return tasks.result(tasks.add(function, self._graph.get().labels, argument))


def _labels_of(labels: pd.Index, vertices: np.ndarray | None) -> pd.Index:
    return labels if vertices is None else labels[vertices]


def _apply_on_host(term: Callable[[EdgeList], np.ndarray], part: Part) -> np.ndarray:
    return term(listed(on_host(part)))

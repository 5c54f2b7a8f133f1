"""The `Engine` of a Dask cluster."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.labels import find_labels
from difuser._cluster.copies import WholeGraph
from difuser._cluster.evaluation import Evaluator
from difuser._cluster.graph import load
from difuser._cluster.hardware import choose_hardware
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, listed, on_host
from difuser._cluster.reading import Reader
from difuser._cluster.reduction import add, combine
from difuser._cluster.sets import ClusterSets
from difuser._cluster.shards import ClusterShards, Layout, Traffic
from difuser._engine.protocol import SetShards, Shards
from difuser._engine.simulations import Tally
from difuser._request.settings import Settings
from difuser_kernels.edges import EdgeList
from difuser_kernels.samples import Samples


class ClusterEngine:
    """A clean graph on a cluster's workers. The client holds futures and the summary alone."""

    def __init__(self, job: Job, reader: Reader, settings: Settings) -> None:
        self._job = job
        self._hardware = choose_hardware(job, settings)
        self._members = job.retry(job.members)
        self._graph = Renewed(job, partial(load, job, reader, settings, self._hardware))
        self._whole = WholeGraph(job, self._graph, self._hardware)
        self._evaluator = Evaluator(job, self._graph, self._whole, self._hardware)
        self._traffic = Traffic()
        job.spares.append(self._whole.drop)
        self.summary = job.retry(self._graph.get).summary

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        return self._job.retry(partial(self._on_labels, find_labels, labels))

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        return self._job.retry(partial(self._on_labels, _labels_of, vertices))

    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> AbstractContextManager[Shards]:
        layout = Layout(self._hardware, samples, campaign, keeps_registers)
        return closing(ClusterShards(self._job, self._graph, self._whole, layout, self._traffic))

    def expect_sets(self) -> None:
        """Workers group the edges when they get their shards."""

    def sets(self, campaign: Campaign) -> AbstractContextManager[SetShards]:
        given = self._hardware, campaign, self._traffic
        return closing(ClusterSets(self._job, self._graph, *given))

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Tally:
        return self._evaluator.simulate(seeds, simulations, key, campaign, per_vertex)

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        def attempt() -> np.ndarray:
            tasks, parts = Tasks(self._job), self._graph.get().parts
            terms = [tasks.add(_apply_on_host, term, part, on=home) for part, home in parts]
            return tasks.result(combine(tasks, add, terms))

        return self._job.retry(attempt)

    def report(self) -> dict[str, Any]:
        return {
            "backend": self._hardware.backend,
            "threads": self._hardware.threads or max(member.threads for member in self._members),
            "workers": len(self._members),
            "workers_lost": self._job.roster.lost,
            **asdict(self._traffic),
            "evaluator": "fasst" if self._evaluator.uses_fasst else "simulation",
        }

    def _on_labels(self, function: Callable[[pd.Index, Any], Any], argument: Any) -> Any:
        tasks = Tasks(self._job)
        return tasks.result(tasks.add(function, self._graph.get().labels, argument))


def _labels_of(labels: pd.Index, vertices: np.ndarray | None) -> pd.Index:
    return labels if vertices is None else labels[vertices]


def _apply_on_host(term: Callable[[EdgeList], np.ndarray], part: Part) -> np.ndarray:
    return term(listed(on_host(part)))

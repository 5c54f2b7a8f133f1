"""Evaluate seeds on the workers: by simulation where the graph fits, else on FASST samples."""

from contextlib import closing
from operator import methodcaller

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.hardware import Hardware, free_on
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, placed
from difuser._cluster.reduction import add, combine
from difuser._cluster.residents import Residents
from difuser._cluster.shards import ClusterShards, Layout, Traffic
from difuser._engine.simulations import Tally, run_simulations
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.edges import Edges
from difuser_kernels.hashing import splitmix
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import RANKS

# With fewer draws the standard error would itself be too uncertain to stop by.
_LEAST_DRAWS = 16


class Evaluator:
    """Runs simulations on each worker that has room for the whole graph, and keeps it there."""

    def __init__(
        self, job: Job, graph: Renewed[ClusterGraph], hardware: Hardware, has_floors: bool
    ) -> None:
        self._job, self._graph, self._hardware, self._has_floors = job, graph, hardware, has_floors
        self._copies = Renewed(job, self._copy_graph)
        self.uses_fasst = False

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Tally:
        def attempt() -> Tally | None:
            if self.uses_fasst or not (copies := self._copies.get()):
                return None
            tasks, workers = Tasks(self._job), copies.workers[: len(simulations)]
            given = self._hardware, seeds, key, campaign, per_vertex
            tallies = [
                copies.add(tasks, worker, _simulate, share, *given)
                for worker, share in zip(workers, _split(simulations, len(workers)), strict=True)
            ]
            return tasks.result(combine(tasks, add, tallies, workers))

        return self._job.retry(attempt) or self._sample(
            seeds, simulations, key, campaign, per_vertex
        )

    def _copy_graph(self) -> Residents[Edges] | None:
        graph, members = self._graph.get(), self._job.members()
        vertices, parts = graph.summary.vertices, [part for part, _ in graph.parts]
        rooms = free_on(self._job, self._hardware, members)
        # The parts and their grouped copy, then each thread's marks, queue, weights and counts.
        graph_bytes = (20 + 8 * self._has_floors) * graph.summary.edges + 32 * vertices
        workers = [
            member.address
            for member, room in zip(members, rooms, strict=True)
            if graph_bytes + 17 * (self._hardware.threads or member.threads) * vertices <= room
        ]
        if not workers:
            self.uses_fasst = True
            self._job.progress.note(
                "The whole graph fits no worker, so the spread is measured on fresh FASST samples."
            )
            return None
        makers = dict.fromkeys(workers, (_group, self._hardware, vertices, *parts))
        return Residents(self._job, Tasks(self._job), makers)

    def _sample(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Tally:
        """Tally at least as many samples as simulations were asked for.

        The samples of one set share their edge hash, so only its mean is an independent draw. A
        set has one block for each worker, which gives each the narrowest range of X.
        """
        count = LANES * len(self._job.retry(self._job.members))
        draws = max(_LEAST_DRAWS, -(-len(simulations) // count))
        gains = np.empty((draws, len(seeds)))
        reached = np.zeros(campaign.vertices, dtype=np.int64) if per_vertex else None
        for draw in range(draws):
            samples = Samples("fasst", count, splitmix(key, simulations.start + draw))
            layout = Layout(self._hardware, samples, campaign, False, self._has_floors)
            with closing(ClusterShards(self._job, self._graph, layout, Traffic())) as shards:
                gains[draw] = shards.total(methodcaller("commit", seeds, samples.blocks)) / count
                if reached is not None:
                    ask = methodcaller("sketch", seeds, np.zeros(RANKS, np.int64), samples.blocks)
                    reached += count - shards.reduce(ask, _unvisited)
        return Tally.of(gains, draws * count, reached)


def _split(simulations: range, shares: int) -> list[range]:
    size = len(simulations)
    return [simulations[size * at // shares : size * (at + 1) // shares] for at in range(shares)]


def _group(hardware: Hardware, vertices: int, *parts: Part) -> Edges:
    backend = hardware.open()
    return backend.assemble([placed(part, backend) for part in parts], vertices)


def _simulate(
    graph: Edges,
    simulations: range,
    hardware: Hardware,
    seeds: np.ndarray,
    key: int,
    campaign: Campaign,
    per_vertex: bool,
) -> Tally:
    backend = hardware.open()
    values = campaign.values_on(backend)
    return run_simulations(backend, graph, seeds, simulations, key, values, per_vertex)


def _unvisited(sums: Array, campaign: Campaign) -> np.ndarray:
    return to_host(sums[0])

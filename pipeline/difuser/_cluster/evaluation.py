"""Evaluate seeds on the workers: by simulation where the graph fits, else on FASST samples."""

from contextlib import closing
from functools import partial
from operator import methodcaller

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._cluster.copies import Copy, WholeGraph, copy_bytes, wave_bytes
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.reduction import add, combine
from difuser._cluster.residents import Residents
from difuser._cluster.room import Room
from difuser._cluster.shards import ClusterShards, Layout, Traffic
from difuser._engine.simulations import Outcomes, run_simulations
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Backend
from difuser_kernels.hashing import splitmix
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import RANKS

# With fewer draws the standard error would itself be too uncertain to stop by.
_LEAST_DRAWS = 16


class Evaluator:
    """Runs simulations on each worker that has room for the whole graph, and keeps it there."""

    def __init__(
        self, job: Job, graph: Renewed[ClusterGraph], whole: WholeGraph, hardware: Hardware
    ) -> None:
        self._job, self._graph, self._whole, self._hardware = job, graph, whole, hardware
        self.uses_fasst = False

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        def attempt() -> Outcomes | None:
            if self.uses_fasst or not (copies := self._whole.copies or self._copy_graph(campaign)):
                return None
            tasks, workers = Tasks(self._job), copies.workers[: len(simulations)]
            shares = [
                copies.add(tasks, worker, _simulate, share, seeds, key, campaign, per_vertex)
                for worker, share in zip(workers, _split(simulations, len(workers)), strict=True)
            ]
            return tasks.result(combine(tasks, add, shares, workers))

        return self._job.retry(attempt) or self._sample(
            seeds, simulations, key, campaign, per_vertex
        )

    def _copy_graph(self, campaign: Campaign) -> Residents[Copy] | None:
        room = Room(self._job, self._hardware)
        need = partial(evaluation_bytes, self._graph.get().size)
        if campaign.steps is not None:  # Samples know no time.
            return self._whole.make(list(room.require(need, "--steps, with the whole graph,")))
        if workers := room.choose(need):
            return self._whole.make(list(workers))
        self.uses_fasst = True
        self._job.progress.note(
            "The whole graph fits no worker, so the spread is measured on fresh FASST samples."
        )
        return None

    def _sample(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        """Sum up at least as many samples as simulations were asked for.

        The samples of one set share their edge hash, so only its mean is an independent draw. A
        set has one block for each worker, which gives each the narrowest range of X.
        """
        count = LANES * len(self._job.retry(self._job.members))
        draws = max(_LEAST_DRAWS, -(-len(simulations) // count))
        gains = np.empty((draws, len(seeds)))
        reached = np.zeros(campaign.vertices, dtype=np.int64) if per_vertex else None
        for draw in range(draws):
            samples = Samples("fasst", count, splitmix(key, simulations.start + draw))
            layout = Layout(self._hardware, samples, campaign, False)
            given = self._job, self._graph, self._whole, layout, Traffic()
            with closing(ClusterShards(*given)) as shards:
                commit = methodcaller("commit", seeds, samples.blocks)
                gains[draw] = shards.total(commit, samples.blocks) / count
                if reached is not None:
                    ask = methodcaller("sketch", seeds, np.zeros(RANKS, np.int64), samples.blocks)
                    reached += count - shards.reduce(ask, _unvisited, samples.blocks)
        return Outcomes.of(gains, draws * count, reached)


def evaluation_bytes(size: Size, backend: Backend, workers: int) -> int:
    """The most that simulating takes on a worker, however many there are."""
    values = 9 * size.vertices
    return copy_bytes(size) + max(
        wave_bytes(size), backend.simulation_bytes(size.vertices) + values
    )


def _split(simulations: range, shares: int) -> list[range]:
    size = len(simulations)
    return [simulations[size * at // shares : size * (at + 1) // shares] for at in range(shares)]


def _simulate(
    copy: Copy,
    simulations: range,
    seeds: np.ndarray,
    key: int,
    campaign: Campaign,
    per_vertex: bool,
) -> Outcomes:
    return run_simulations(copy.backend, copy.edges, seeds, simulations, key, campaign, per_vertex)


def _unvisited(sums: Array, campaign: Campaign) -> np.ndarray:
    return to_host(sums[0])

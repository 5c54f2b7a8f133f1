"""One shard on each worker: pre-sample the edges into them, then reduce their answers in a tree."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from distributed import get_worker

from difuser._campaign.campaign import Campaign
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.hardware import Hardware, neighbours_of
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, placed, to_part
from difuser._cluster.reduction import add, combine
from difuser._cluster.residents import Resident, Residents
from difuser._memory import require_memory
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Footprint
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard

T = TypeVar("T")

_Held: TypeAlias = tuple[Shard, Campaign]
_Sum: TypeAlias = tuple[Array, int, float]
"""A sum of answers, the bytes that moved to form it, and the seconds of its slowest shard."""

_TRIAL_EDGES = 1 << 13


@dataclass
class Traffic:
    """What selection has sent between workers."""

    edge_shares: list[float] = field(default_factory=list)
    reduced_bytes: int = 0
    communication_seconds: float = 0.0
    partition_seconds: float = 0.0

    def add(self, moved: int, seconds: float) -> None:
        self.reduced_bytes += moved
        self.communication_seconds += seconds


@dataclass(frozen=True)
class Layout:
    """All that a worker needs to make its shard, but for the edges."""

    hardware: Hardware
    samples: Samples
    campaign: Campaign
    keeps_registers: bool
    has_floors: bool


class ClusterShards:
    """The `Shards` of a cluster. After a worker is lost, the rest share the samples out afresh.

    That takes no longer than rebuilding one shard while the others wait, and keeps the load even.
    A new shard needs no history, as every question names the seeds so far.
    """

    def __init__(
        self, job: Job, graph: Renewed[ClusterGraph], layout: Layout, traffic: Traffic
    ) -> None:
        self._job, self._graph, self._layout, self._traffic = job, graph, layout, traffic
        self._held = Renewed(job, self._partition)
        job.retry(self._held.get)

    def reduce(self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T]) -> T:
        return self._job.retry(partial(self._reduce, ask, finish))

    def total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        return self._job.retry(partial(self._total, ask))

    def close(self) -> None:
        self._held.latest.close()

    def _reduce(self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T]) -> T:
        shards, tasks = self._held.get(), Tasks(self._job)
        start, workers = time.perf_counter(), shards.workers
        answers = [shards.add(tasks, worker, _ask, ask) for worker in workers]
        root = _finish, shards.at[workers[0]], finish
        result, moved, seconds = tasks.result(combine(tasks, _add, answers, workers, root))
        self._traffic.add(moved, time.perf_counter() - start - seconds)
        return result

    def _total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        shards = self._held.get()
        waited, answers = shards.waited, shards.ask(partial(_ask_on_host, ask))
        self._traffic.add(sum(answer.nbytes for answer in answers), shards.waited - waited)
        return add(*answers)

    def _partition(self) -> Residents[_Held]:
        graph, layout = self._graph.get(), self._layout
        start, members = time.perf_counter(), self._job.members()
        owners, given = members[: layout.samples.blocks], (layout.hardware, layout.samples)
        workers = [owner.address for owner in owners]
        shares = [layout.samples.share(shard, len(owners)) for shard in range(len(owners))]

        tasks = Tasks(self._job)
        trials = [tasks.add(_estimate_edges, p, *given, shares, on=home) for p, home in graph.parts]
        edges = combine(tasks, add, trials)
        tasks.results(
            [
                tasks.add(_check_memory, edges, at, layout, neighbours_of(m, members), on=m.address)
                for at, m in enumerate(owners)
            ]
        )

        tasks, makers = Tasks(self._job), {}
        for worker, blocks in zip(workers, shares, strict=True):
            live = [tasks.add(_presample, p, *given, blocks, on=home) for p, home in graph.parts]
            makers[worker] = _make_shard, layout, blocks, *live
        shards: Residents[_Held] = Residents(self._job, tasks, makers)
        sizes = shards.ask(_count_edges)
        self._traffic.edge_shares = [size / max(graph.summary.edges, 1) for size in sizes]
        self._traffic.partition_seconds += time.perf_counter() - start
        return shards


def _estimate_edges(
    part: Part, hardware: Hardware, samples: Samples, shares: list[np.ndarray]
) -> np.ndarray:
    """How many of a part's edges each shard will get, judging by a few thousand of them."""
    backend = hardware.open(threads=1)
    step = len(part[0]) // _TRIAL_EDGES + 1
    trial = placed(tuple(column[::step].copy() for column in part), backend)
    return np.array([step * len(backend.presample(trial, samples, blocks)) for blocks in shares])


def _check_memory(estimates: np.ndarray, shard: int, layout: Layout, neighbours: int) -> None:
    vertices, edges = layout.campaign.vertices, int(estimates[shard])
    blocks = len(layout.samples.share(shard, len(estimates)))
    footprint = Footprint(vertices, edges, blocks, layout.keeps_registers, layout.has_floors)
    grouped = 8 * vertices + (8 + 4 * layout.has_floors) * edges
    # The lists that a worker sends and receives are gone before its shard allocates anything.
    lists = 2 * (12 + 4 * layout.has_floors) * edges
    require_memory(
        grouped + max(lists, layout.hardware.open().shard_bytes(footprint)),
        layout.hardware.free_bytes(neighbours),
        f"The shard of worker {get_worker().address}",
        "Add workers or memory, or pass fewer --samples."
        + " --sampling fasst gives each worker fewer edges." * (layout.samples.sampling != "fasst"),
    )


def _presample(part: Part, hardware: Hardware, samples: Samples, blocks: np.ndarray) -> Part:
    backend = hardware.open(threads=1)  # A worker runs as many of these tasks as it has threads.
    return to_part(backend.presample(placed(part, backend), samples, blocks))


def _make_shard(layout: Layout, blocks: np.ndarray, *parts: Part) -> _Held:
    backend, campaign = layout.hardware.open(), layout.campaign
    edges = backend.assemble([placed(part, backend) for part in parts], campaign.vertices)
    shard = backend.shard(edges, layout.samples, blocks, campaign.values_on(backend))
    return shard, campaign


def _count_edges(held: _Held) -> int:
    return len(held[0].edges)


def _ask(held: _Held, ask: Callable[[Shard], Array]) -> _Sum:
    start = time.perf_counter()
    answer = ask(held[0])
    return answer, 0, time.perf_counter() - start


def _ask_on_host(ask: Callable[[Shard], Array], held: _Held) -> np.ndarray:
    return to_host(ask(held[0]))


def _add(*sums: _Sum) -> _Sum:
    answers, moved, seconds = zip(*sums, strict=True)
    return add(*answers), sum(moved) + sum(answer.nbytes for answer in answers[1:]), max(seconds)


def _finish(
    held: Resident[_Held], finish: Callable[[Array, Campaign], Any], *sums: _Sum
) -> tuple[Any, int, float]:
    start = time.perf_counter()
    total, moved, seconds = _add(*sums)
    result = finish(total, held.value[1])
    return result, moved, seconds + time.perf_counter() - start

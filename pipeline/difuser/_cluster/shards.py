"""One shard on each worker: pre-sample the edges into them, then reduce their answers in a tree."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from dask.typing import Key
from distributed import Future, Worker, get_worker

from difuser._campaign.campaign import Campaign
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.hardware import Hardware, neighbours_of
from difuser._cluster.job import Job, Renewed, Tasks, WorkerLost, release
from difuser._cluster.parts import Part, Resident, placed, to_part
from difuser._cluster.reduction import add, combine
from difuser._memory import require_memory
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Footprint
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard

T = TypeVar("T")

_Held: TypeAlias = Resident[tuple[Shard, Campaign]]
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
        release(self._held.latest.values())

    def _reduce(self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T]) -> T:
        shards, tasks = self._held.get(), Tasks(self._job)
        start, workers = time.perf_counter(), list(shards)
        answers = [tasks.add(_ask, shard, ask, on=worker) for worker, shard in shards.items()]
        root = _finish, shards[workers[0]], finish
        result, moved, seconds = tasks.result(combine(tasks, _add, answers, workers, root))
        self._traffic.add(moved, time.perf_counter() - start - seconds)
        return result

    def _total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        """Call on the shards where they are. Scheduling tasks would take longer than the work."""
        keys = {worker: shard.key for worker, shard in self._held.get().items()}
        start = time.perf_counter()
        replies = self._job.call(_ask_directly, keys, ask, on=list(keys))
        answers, _, seconds = zip(*replies.values(), strict=True)
        moved = sum(answer.nbytes for answer in answers)
        self._traffic.add(moved, time.perf_counter() - start - max(seconds))
        return add(*answers)

    def _partition(self) -> dict[str, Future]:
        """Make the shards, and return each one by its worker."""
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

        tasks, shards, counts = Tasks(self._job), [], []
        for worker, blocks in zip(workers, shares, strict=True):
            live = [tasks.add(_presample, p, *given, blocks, on=home) for p, home in graph.parts]
            shards.append(tasks.add(_make_shard, layout, blocks, *live, on=worker))
            counts.append(tasks.add(_count_edges, shards[-1], on=worker))
        futures = tasks.submit([*shards, *counts])
        sizes = self._job.gather(futures[len(shards) :])
        self._traffic.edge_shares = [size / max(graph.summary.edges, 1) for size in sizes]
        self._traffic.partition_seconds += time.perf_counter() - start
        return dict(zip(workers, futures[: len(shards)], strict=True))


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
    return Resident((shard, campaign))


def _count_edges(held: _Held) -> int:
    return len(held.value[0].edges)


def _ask(held: _Held, ask: Callable[[Shard], Array]) -> _Sum:
    start = time.perf_counter()
    answer = ask(held.value[0])
    return answer, 0, time.perf_counter() - start


async def _ask_directly(
    keys: dict[str, Key], ask: Callable[[Shard], Array], dask_worker: Worker
) -> _Sum:
    held: Any = dask_worker.data.get(keys[dask_worker.address])
    if held is None:  # The worker has restarted at the same address.
        raise WorkerLost
    # The threads that run tasks run this too, so it shares the worker fairly with other jobs.
    return await asyncio.get_running_loop().run_in_executor(
        dask_worker.executor, _ask, held, lambda shard: to_host(ask(shard))
    )


def _add(*sums: _Sum) -> _Sum:
    answers, moved, seconds = zip(*sums, strict=True)
    return add(*answers), sum(moved) + sum(answer.nbytes for answer in answers[1:]), max(seconds)


def _finish(
    held: _Held, finish: Callable[[Array, Campaign], Any], *sums: _Sum
) -> tuple[Any, int, float]:
    start = time.perf_counter()
    total, moved, seconds = _add(*sums)
    result = finish(total, held.value[1])
    return result, moved, seconds + time.perf_counter() - start

"""RR sets on the workers. Each holds all the in-edges, and draws its share of the sets."""

import time
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import TypeVar

from difuser._campaign.campaign import Campaign
from difuser._cluster.copies import wave_bytes, waves_for
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.in_edges import InCopy, copy_in_edges
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.residents import Resident, Residents
from difuser._cluster.room import Room
from difuser._cluster.shards import Traffic
from difuser._engine.sets import LEAST_MEMBERS, LocalSets
from difuser_kernels.backend import Backend
from difuser_kernels.sets.shard import SetShard
from difuser_kernels.sets.transposing import TRANSPOSING_BYTES, in_edge_bytes

T = TypeVar("T")


class ClusterSets:
    """The `SetShards` of a cluster. After a worker is lost, the rest draw all the sets again."""

    def __init__(
        self,
        job: Job,
        graph: Renewed[ClusterGraph],
        hardware: Hardware,
        campaign: Campaign,
        traffic: Traffic,
    ) -> None:
        self._job, self._graph, self._hardware = job, graph, hardware
        self._campaign, self._traffic = campaign, traffic
        self._held = Renewed(job, self._place)
        job.retry(self._held.get)
        job.spares.append(self._drop)  # Every question names the sets, so they can be drawn again.
        self.edges = job.retry(graph.get).size.edges
        self.most_members: int = min(self._ask(attrgetter("most_members")))

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        return [answer for (answer,) in self._ask(partial(LocalSets.each, ask=ask))]

    def close(self) -> None:
        self._job.spares.remove(self._drop)
        self._drop()

    def _drop(self) -> None:
        for residents in self._held.take() or ():
            residents.close()

    def _ask(self, question: Callable[[LocalSets], T]) -> list[T]:
        return self._job.retry(partial(self._ask_once, question))

    def _ask_once(self, question: Callable[[LocalSets], T]) -> list[T]:
        shards, _ = self._held.get()
        waited, answers = shards.waited, shards.ask(question)
        arrays = [answer[0] for answer in answers if isinstance(answer, list)]
        self._traffic.add(
            sum(getattr(each, "nbytes", 0) for each in arrays), shards.waited - waited
        )
        return answers

    def _place(self) -> tuple[Residents[LocalSets], Residents[InCopy]]:
        job, graph, start = self._job, self._graph.get(), time.perf_counter()
        what = "Reverse sampling, with all the in-edges,"
        rooms = Room(job, self._hardware).require(partial(sampling_bytes, graph.size), what)
        copies = copy_in_edges(job, graph, self._hardware, list(rooms))
        taken = _in_edge_bytes(graph.size)
        makers = {
            worker: (_make_sets, copies.at[worker], self._campaign, free - taken, at, len(rooms))
            for at, (worker, free) in enumerate(rooms.items())
        }
        shards: Residents[LocalSets] = Residents(job, Tasks(job), makers)
        self._traffic.edge_shares = [1.0] * len(rooms)
        self._traffic.partition_seconds += time.perf_counter() - start
        return shards, copies


def sampling_bytes(size: Size, backend: Backend, workers: int) -> int:
    """The least that reverse sampling takes on a worker, however many there are."""
    grouping = wave_bytes(size) + TRANSPOSING_BYTES * size.vertices // waves_for(size.edges)
    return _in_edge_bytes(size) + max(grouping, backend.set_bytes(size.vertices, LEAST_MEMBERS))


def _in_edge_bytes(size: Size) -> int:
    return in_edge_bytes(size.vertices, size.edges, size.is_uniform, size.has_floors)


def _make_sets(
    copy: Resident[InCopy], campaign: Campaign, free: int, share: int, shares: int
) -> LocalSets:
    return LocalSets(copy.value.backend, copy.value.graph, campaign, free, share, shares)

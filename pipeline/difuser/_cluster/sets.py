"""Reverse sets on the workers. Each holds all the in-edges, and draws its share of the sets."""

import time
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import TypeVar

from difuser._campaign.campaign import Campaign
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.hardware import Hardware, free_on
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, placed
from difuser._cluster.residents import Residents
from difuser._cluster.shards import Traffic
from difuser._engine.sets import LocalSets, turning_bytes
from difuser._memory import require_memory
from difuser_kernels.sets.shard import SetShard

T = TypeVar("T")


class ClusterSets:
    """The `SetShards` of a cluster. After a worker is lost, the rest draw all the sets again."""

    def __init__(
        self,
        job: Job,
        graph: Renewed[ClusterGraph],
        hardware: Hardware,
        campaign: Campaign,
        has_floors: bool,
        traffic: Traffic,
    ) -> None:
        self._job, self._graph, self._hardware = job, graph, hardware
        self._campaign, self._has_floors, self._traffic = campaign, has_floors, traffic
        self._held = Renewed(job, self._place)
        job.retry(self._held.get)

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        return [answer for (answer,) in self._ask(methodcaller("each", ask))]

    def has_room(self, members: int) -> bool:
        return all(self._ask(methodcaller("has_room", members)))

    def close(self) -> None:
        self._held.latest.close()

    def _ask(self, question: Callable[[LocalSets], T]) -> list[T]:
        return self._job.retry(partial(self._ask_once, question))

    def _ask_once(self, question: Callable[[LocalSets], T]) -> list[T]:
        shards = self._held.get()
        waited, answers = shards.waited, shards.ask(question)
        arrays = [answer[0] for answer in answers if isinstance(answer, list)]
        self._traffic.add(
            sum(getattr(each, "nbytes", 0) for each in arrays), shards.waited - waited
        )
        return answers

    def _place(self) -> Residents[LocalSets]:
        graph, members, start = self._graph.get(), self._job.members(), time.perf_counter()
        vertices, edges = graph.summary.vertices, graph.summary.edges
        # The parts, their copy by source, and that by target.
        needed = (20 + 8 * self._has_floors) * edges + turning_bytes(
            vertices, edges, self._has_floors
        )
        rooms = free_on(self._job, self._hardware, members)
        require_memory(
            needed,
            max(rooms),
            "Reverse sampling, for which a worker holds the whole graph,",
            "Give the workers more memory, or pass --method refined --sampling fasst.",
        )
        owners = [
            (m.address, room) for m, room in zip(members, rooms, strict=True) if room >= needed
        ]
        given = self._hardware, self._campaign, len(owners)
        parts = [part for part, _ in graph.parts]
        makers = {
            worker: (_make_sets, *given, share, room - needed, *parts)
            for share, (worker, room) in enumerate(owners)
        }
        shards: Residents[LocalSets] = Residents(self._job, Tasks(self._job), makers)
        self._traffic.edge_shares = [1.0] * len(owners)
        self._traffic.partition_seconds += time.perf_counter() - start
        return shards


def _make_sets(
    hardware: Hardware, campaign: Campaign, shares: int, share: int, free: int, *parts: Part
) -> LocalSets:
    backend = hardware.open()
    edges = backend.assemble([placed(part, backend) for part in parts], campaign.vertices)
    return LocalSets(backend, backend.turn(edges), campaign, free, share, shares)

"""A shard of reverse sets on one device, with the room that it has."""

from collections.abc import Callable
from typing import TypeVar

from difuser._campaign.campaign import Campaign
from difuser._engine.remedies import elsewhere, one_of
from difuser._memory import require_memory
from difuser_kernels.backend import Backend
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import SetShard

T = TypeVar("T")

LEAST_MEMBERS = 1 << 20


class LocalSets:
    """The `SetShards` of one process, or one worker's share of a cluster's."""

    def __init__(
        self,
        backend: Backend,
        graph: InEdges,
        campaign: Campaign,
        free: int,
        share: int = 0,
        shares: int = 1,
    ) -> None:
        self._backend, self._free = backend, free
        require_memory(
            backend.set_bytes(graph.vertices, LEAST_MEMBERS),
            free,
            f"Reverse sampling on {graph.vertices:,} vertices",
            one_of(elsewhere(backend.name)),
        )
        self.shard = backend.set_shard(graph, campaign.population_on(backend), share, shares)

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        return [ask(self.shard)]

    def has_room(self, members: int) -> bool:
        own = members // self.shard.shares
        return self._backend.set_bytes(self.shard.graph.vertices, own) <= self._free

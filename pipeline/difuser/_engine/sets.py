"""A shard of RR sets on one device, with the room that it has."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.remedies import elsewhere, one_of
from difuser._memory import require_memory
from difuser_kernels.backend import Backend
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import Batches, Cutoff, Drawn, SetShard

T = TypeVar("T")

LEAST_MEMBERS = 1 << 20
_THREADS_SHARE = 3  # A third of the spare memory is for more threads, whether there are any or not.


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
        least = backend.set_bytes(graph.vertices, LEAST_MEMBERS)
        require_memory(
            least,
            free,
            f"Reverse sampling on {graph.vertices:,} vertices",
            one_of(elsewhere(backend.name)),
        )
        for_threads = (free - least) // _THREADS_SHARE
        member_bytes = (
            backend.set_bytes(graph.vertices, 2 * LEAST_MEMBERS) - least
        ) / LEAST_MEMBERS
        self.most_members = shares * (
            LEAST_MEMBERS + int((free - least - for_threads) / member_bytes)
        )
        self.edges = len(graph.sources)
        population = campaign.population_on(backend)
        self.shard = backend.set_shard(graph, population, share, shares, for_threads)

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        return [ask(self.shard)]

    def draw(self, batches: Batches, cutoff: Cutoff | None) -> list[Drawn]:
        return [self.shard.draw(batches, cutoff)]

    def gather(self, batches: Batches, listed: np.ndarray, with_hits: bool) -> list[Coverage]:
        return [self.shard.gather(batches, listed, with_hits)]

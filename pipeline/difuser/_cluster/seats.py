"""A worker's place among those that hold the shards. All of this runs on the worker."""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._cluster.copies import Copy
from difuser._cluster.residents import Resident
from difuser_kernels.arrays import array_module, to_host
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard


class Seat:
    """Some edges and one shard: that of its own blocks, or of a block that it helps with."""

    def __init__(
        self, copy: Resident[Copy], samples: Samples, campaign: Campaign, blocks: np.ndarray
    ) -> None:
        self._backend, self.edges = copy.value.backend, copy.value.edges
        self._samples, self.campaign, self._blocks = samples, campaign, blocks
        self._values = campaign.values_on(self._backend)
        self._shard: Shard | None = None

    @property
    def shard(self) -> Shard:
        return self._shard_of(self._blocks)

    def score(
        self, seeds: np.ndarray, candidates: np.ndarray, blocks: np.ndarray, upto: int
    ) -> np.ndarray:
        """The columns of `Shard.score` for these blocks: its own below `upto`, or one other."""
        shard = self.shard if blocks[0] in self._blocks else self._shard_of(blocks)
        scores = shard.score(seeds, candidates, upto)
        return to_host(scores[:, :, array_module(scores).asarray(blocks)])

    def _shard_of(self, blocks: np.ndarray) -> Shard:
        if self._shard is None or not np.array_equal(self._shard.blocks, blocks):
            self._shard = None  # Two need not fit together.
            self._shard = self._backend.shard(self.edges, self._samples, blocks, self._values)
        return self._shard

"""Share the blocks of samples among workers, and the candidates among those on one block."""

from collections.abc import Callable

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.backend import Backend
from difuser_kernels.edges import Edges
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard


def divide_candidates(
    candidates: np.ndarray, owners: dict[int, np.ndarray], workers: int, upto: int, samples: Samples
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Each worker's positions among the candidates, and its blocks, unless it gets none.

    `owners` are the workers that own blocks below `upto`, each with those blocks.
    """
    everyone = np.arange(len(candidates))
    hands = {at: (everyone, blocks) for at, blocks in owners.items()}
    if upto < workers and not samples.uses_xor:
        # Each has all the edges, so several can share a block. A vertex stays with one of them,
        # which remembers what it reaches.
        hashes = candidates.astype(np.uint32) * np.uint32(GOLDEN) >> 16
        for at in range(workers):
            sharers = len(range(at % upto, workers, upto))
            hands[at] = everyone[hashes % sharers == at // upto], np.array([at % upto])
    return {at: hand for at, hand in hands.items() if len(hand[0])}


class SharedBlocks:
    """One worker's edges and its one shard: of its own blocks, or of a block that it helps with."""

    def __init__(
        self, backend: Backend, edges: Edges, samples: Samples, campaign: Campaign, own: np.ndarray
    ) -> None:
        values, self.edges, self._own = campaign.values_on(backend), len(edges), own
        self._make = lambda blocks: backend.shard(edges, samples, blocks, values)
        self._shard: Shard | None = None

    def sketch(self, ask: Callable[[Shard], Array]) -> Array:
        """An answer about its own blocks, which stays on the device."""
        return ask(self._shard_of(self._own))

    def total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        return to_host(self.sketch(ask))

    def score(
        self, seeds: np.ndarray, candidates: np.ndarray, blocks: np.ndarray, upto: int
    ) -> np.ndarray:
        """The columns of `Shard.score` for these blocks: its own below `upto`, or one other."""
        shard = self._shard_of(self._own if blocks[0] in self._own else blocks)
        scores = shard.score(seeds, candidates, upto)
        return to_host(scores[:, :, array_module(scores).asarray(blocks)])

    def _shard_of(self, blocks: np.ndarray) -> Shard:
        if self._shard is None or not np.array_equal(self._shard.blocks, blocks):
            self._shard = None  # Two need not fit together.
            self._shard = self._make(blocks)
        return self._shard

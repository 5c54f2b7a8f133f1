"""What the methods ask of a group of shards. Each question is one round trip."""

from collections.abc import Callable
from operator import methodcaller
from typing import Any, TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Shards
from difuser._select.unions import Union, best_union
from difuser_kernels.arrays import Array

T = TypeVar("T")


class Questions:
    """Puts the operations of a `Shard` to all shards, and counts rounds and sketch builds."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards
        self._built = -1
        self.rounds = 0
        self.builds = 0

    def commit(self, seeds: np.ndarray, blocks: int) -> np.ndarray:
        return self._shards.total(self._ask("commit", seeds, blocks), blocks)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, blocks: int) -> np.ndarray:
        self.rounds += 1
        return self._shards.score(seeds, candidates, blocks)

    def sketch(
        self,
        seeds: np.ndarray,
        weights: np.ndarray,
        blocks: int,
        finish: Callable[[Array, Campaign], T],
    ) -> T:
        self.builds += 1
        return self._shards.reduce(self._ask("sketch", seeds, weights, blocks), finish, blocks)

    def best_union(self, question: Union) -> int:
        """The vertex whose `Shard.union_sums` rank highest."""
        self.builds += question.built != self._built
        self._built, self.rounds = question.built, self.rounds + 1
        return best_union(self._shards, question)

    def _ask(self, operation: str, *arguments: Any) -> methodcaller:
        self.rounds += 1
        return methodcaller(operation, *arguments)

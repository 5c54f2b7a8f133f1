"""What the methods ask of a group of shards. Each question is one round trip."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any, TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Shards
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.shard import Shard

T = TypeVar("T")


class Questions:
    """Puts the operations of a `Shard` to all shards, and counts rounds and sketch builds."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards
        self._built = -1
        self.rounds = 0
        self.builds = 0

    def total(self, ask: Callable[[Shard], Array]) -> np.ndarray:
        self.rounds += 1
        return self._shards.total(ask)

    def commit(self, seeds: np.ndarray, blocks: int) -> np.ndarray:
        return self.total(methodcaller("commit", seeds, blocks))

    def score(self, seeds: np.ndarray, *groups: tuple[np.ndarray, int]) -> list[np.ndarray]:
        """Score groups of candidates, each on its own number of blocks."""
        asked = [group for group in groups if len(group[0])]
        scores = self.total(partial(_score_groups, seeds=seeds, groups=asked))
        answers = []
        for vertices, blocks in groups:
            size = len(vertices) * blocks
            answers.append(scores[:, :size].reshape(2, len(vertices), blocks))
            scores = scores[:, size:]
        return answers

    def score_in_turn(self, seeds: np.ndarray, candidates: np.ndarray, blocks: int) -> np.ndarray:
        return self.total(methodcaller("score_in_turn", seeds, candidates, blocks))

    def sketch(
        self,
        seeds: np.ndarray,
        weights: np.ndarray,
        blocks: int,
        finish: Callable[[Array, Campaign], T],
    ) -> T:
        self.builds += 1
        return self._shards.reduce(self._ask("sketch", seeds, weights, blocks), finish)

    def union_sums(
        self,
        seeds: np.ndarray,
        built: int,
        weights: np.ndarray,
        finish: Callable[[Array, Campaign], T],
    ) -> T:
        self.builds += built != self._built
        self._built = built
        return self._shards.reduce(self._ask("union_sums", seeds, built, weights), finish)

    def _ask(self, operation: str, *arguments: Any) -> methodcaller:
        self.rounds += 1
        return methodcaller(operation, *arguments)


def _score_groups(shard: Shard, seeds: np.ndarray, groups: list[tuple[np.ndarray, int]]) -> Array:
    scores = [shard.score(seeds, *group).reshape(2, len(group[0]) * group[1]) for group in groups]
    return array_module(scores[0]).concatenate(scores, axis=1)

"""The paper's method: pick the vertex whose sketch promises most; rebuild as the spread grows."""

from functools import cache, partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._request.settings import Settings
from difuser._select.greedy import Standing
from difuser._select.questions import Questions
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.samples import Samples
from difuser_kernels.shard import RANKS

DEFAULT_SAMPLES = 1024

_WEIGHTS = {
    "arithmetic": np.arange(RANKS),
    "harmonic": (1 << 32) >> np.arange(RANKS),
}
_STEPS_PER_RANK = 1024


class Paper:
    """Algorithm 4 of Göktürk and Kaya."""

    def __init__(self, questions: Questions, samples: Samples, settings: Settings) -> None:
        self._questions, self._blocks, self._settings = questions, samples.blocks, settings
        self._built = 0
        self.samples = samples.count

    def best(self, standing: Standing) -> list[int]:
        seeds, estimator = standing.seeds, self._settings.estimator
        if len(seeds):
            gains = self._questions.commit(seeds, self._blocks)
            if gains[self._built :].sum() > self._settings.rebuild_threshold * gains.sum():
                self._built = len(seeds)
        winner = partial(_most_promising, seeds=seeds, built=self._built, estimator=estimator)
        return [self._questions.union_sums(seeds, self._built, _WEIGHTS[estimator], winner)]


def _most_promising(
    sums: Array, campaign: Campaign, seeds: np.ndarray, built: int, estimator: str
) -> int:
    """The vertex that adds most to the seeds since the last build, where it is still unvisited.

    Constant factors, such as Flajolet and Martin's φ, change no order and are left out.
    """
    xp = array_module(sums)
    unvisited = sums[0].astype(np.float64)
    gains = _size(sums[1], unvisited, estimator)
    if built < len(seeds):
        gains -= _size(sums[2], unvisited, estimator)
    gains *= unvisited
    gains[xp.asarray(seeds)] = -1.0
    # Ties break by vertex number, so every worker count agrees.
    return int(xp.argmax(gains))


def _size(total: Array, count: Array, estimator: str) -> Array:
    xp = array_module(total)
    if estimator == "harmonic":
        return count / xp.maximum(total, 1)
    steps = (total * _STEPS_PER_RANK / xp.maximum(count, 1.0)).astype(np.int64)
    return xp.asarray(_powers())[steps]


@cache
def _powers() -> np.ndarray:
    # A table, because a GPU's exp2 does not round as a CPU's does.
    return np.exp2(np.arange(RANKS * _STEPS_PER_RANK) / _STEPS_PER_RANK)

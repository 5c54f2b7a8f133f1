"""The paper's method: pick the vertex whose sketch promises most; rebuild as the spread grows."""

from functools import cache, partial

import numpy as np

from difuser._request.settings import Settings
from difuser._select.greedy import SelectionState
from difuser._select.questions import Questions
from difuser._select.unions import Union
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
        self._questions, self._samples, self._settings = questions, samples, settings
        self._built = 0

    def best(self, state: SelectionState) -> list[int]:
        seeds, estimator = state.seeds, self._settings.estimator
        if len(seeds):
            gains = self._questions.commit(seeds, self._samples.blocks)
            if gains[self._built :].sum() > self._settings.rebuild_threshold * gains.sum():
                self._built = len(seeds)
        size = partial(_size, estimator=estimator)
        question = Union(seeds, self._built, _WEIGHTS[estimator], self._samples, size)
        return [self._questions.best_union(question)]


def _size(total: Array, count: Array, estimator: str) -> Array:
    """Constant factors, such as Flajolet and Martin's φ, change no order and are left out."""
    xp = array_module(total)
    if estimator == "harmonic":
        return count / xp.maximum(total, 1)
    steps = (total * _STEPS_PER_RANK / xp.maximum(count, 1.0)).astype(np.int64)
    return xp.asarray(_powers())[steps]


@cache
def _powers() -> np.ndarray:
    # A table, because a GPU's exp2 does not round as a CPU's does.
    return np.exp2(np.arange(RANKS * _STEPS_PER_RANK) / _STEPS_PER_RANK)

"""Score seeds with cynetdiff, a simulator that shares no code with difuser or any peer."""

import math
import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from difuser._extras import require
from difuser_kernels.edges import CERTAIN, Edges
from difuser_kernels.host import cores

_FIRST_SIMULATIONS = 64
_MOST_SIMULATIONS = 1 << 20
_PARTS = 16  # Fixed, so that scores do not depend on the number of cores.

_model: Any = None  # in each process of a scorer
_values: np.ndarray | None = None


@dataclass(frozen=True)
class Score:
    spread: float
    stderr: float
    simulations: int

    @classmethod
    def mean_of(cls, scores: Sequence["Score"]) -> "Score":
        spread, count = sum(score.spread for score in scores) / len(scores), len(scores)
        stderr = math.hypot(*(score.stderr for score in scores)) / count
        return cls(spread, stderr, sum(score.simulations for score in scores))

    def __str__(self) -> str:
        return f"{self.spread:,.2f} ± {self.stderr:.2f}"


class Scorer:
    """Simulates one graph on all cores."""

    def __init__(self, edges: Edges, model: str = "ic", values: np.ndarray | None = None) -> None:
        require("cynetdiff", "bench", "Scoring seeds")
        self._streams = np.random.SeedSequence(0)
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(
            min(cores(), _PARTS), spawn, _make_model, (edges, model, values)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def score(self, seeds: Sequence[int], error: float, hopeless_below: float = 0) -> Score:
        """Score vertex numbers, to a standard error of `error` times their spread.

        Stop early once the spread is surely below `hopeless_below`.
        """
        spreads, more = np.empty(0), _FIRST_SIMULATIONS
        while True:
            simulate = partial(_simulate, sorted(set(seeds)), math.ceil(more / _PARTS))
            parts = self._pool.map(simulate, self._streams.spawn(_PARTS))
            spreads = np.concatenate([spreads, *parts])
            count, mean = len(spreads), float(spreads.mean())
            stderr = float(spreads.std(ddof=1)) / math.sqrt(count)
            excess = stderr / (error * mean) if mean else 0
            if excess <= 1 or mean + 4 * stderr < hopeless_below or count >= _MOST_SIMULATIONS:
                return Score(mean, stderr, count)
            more = math.ceil(count * min(1.02 * excess**2 - 1, 1))


def _make_model(edges: Edges, model: str, values: np.ndarray | None) -> None:
    from cynetdiff.models import IndependentCascadeModel, LinearThresholdModel

    global _model, _values
    _values = values
    graph = edges.offsets[:-1].astype(np.uint32), edges.targets.astype(np.uint32)
    weights = (edges.thresholds / CERTAIN).astype(np.float32)
    if model == "lt":
        _model = LinearThresholdModel(*graph, influence=weights)
    else:
        _model = IndependentCascadeModel(*graph, activation_probs=weights)


def _simulate(seeds: list[int], count: int, stream: np.random.SeedSequence) -> list[float]:
    _model.set_rng(stream)
    _model.set_seeds(seeds)
    spreads = []
    for _ in range(count):
        _model.reset_model()
        _model.advance_until_completion()
        if _values is None:
            spreads.append(_model.get_num_activated_nodes())
        else:
            spreads.append(_values[list(_model.get_activated_nodes())].sum())
    return spreads

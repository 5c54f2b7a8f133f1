"""Fit probabilities and delays by expectation maximization, and score the result.

Each round shares every action among the in-neighbours that acted earlier, by how likely each was
to arrive just then. That gives each edge a record, which a rule turns into new probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from difuser._learn.folds import Fold, background
from difuser_kernels.cpu.learning.crediting import credit, score
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import DELAY_UNIT, Record, Timing
from difuser_kernels.learning.ticks import bin_widths

TOLERANCE = 1e-3
"""A fit ends when a round moves less than this share of the successes."""

MOST_ROUNDS = 100


class Rule(Protocol):
    """A way to get probabilities from the edges' records."""

    def updated(self, record: Record) -> tuple[Self, np.ndarray]:
        """The rule, moved towards its best fit to the record, and each edge's probability."""


R = TypeVar("R", bound=Rule)


@dataclass(frozen=True)
class Model(Generic[R]):
    """All that it takes to give a cascade a likelihood."""

    rule: R
    probabilities: np.ndarray
    delays: np.ndarray  # the chance of each bin
    background: np.ndarray

    @property
    def timing(self) -> Timing:
        before = np.append(0.0, np.cumsum(self.delays)[:-1])
        return Timing(before, self.delays / bin_widths(len(self.delays)), self.background)


@dataclass(frozen=True)
class Fitter:
    """Fits models on one graph."""

    in_edges: Edges
    pool: ThreadPool

    def first_guess(self, rule: R, folds: Sequence[Fold]) -> Model[R]:
        """One probability for all edges, and no preference among the bins of delays."""
        bins = len(folds[0].idle)
        probabilities = np.full(len(self.in_edges), pooled_rate(folds))
        return Model(rule, probabilities, np.full(bins, 1 / bins), background(folds))

    def fit(self, model: Model[R], folds: Sequence[Fold]) -> Model[R]:
        """Improve a model on these cascades until it settles."""
        model = Model(model.rule, model.probabilities, model.delays, background(folds))
        for _ in range(MOST_ROUNDS):
            record, delays = self.expect(model, folds)
            rule, probabilities = model.rule.updated(record)
            moved = np.abs(probabilities - model.probabilities)
            moved *= record.trials
            change = moved.sum() / (record.successes.sum() + 1)
            change += np.abs(delays - model.delays).sum() / 2
            model = Model(rule, probabilities, delays, model.background)
            del record, moved
            if change < TOLERANCE:
                break
        return model

    def expect(self, model: Model, folds: Sequence[Fold]) -> tuple[Record, np.ndarray]:
        """The edges' records under a model, and the delays that go with them."""
        record = Record(*np.zeros((2, len(self.in_edges))))
        given = model.probabilities, model.timing, record, self.pool
        tallies = np.sum([credit(self.in_edges, fold.evidence, *given) for fold in folds], axis=0)
        arrived, cut_short, passed = tallies / DELAY_UNIT
        # A live edge that was cut short would have arrived at some later tick.
        delays = arrived + model.delays * (np.cumsum(cut_short) - passed) + 1 / len(arrived)
        return record, delays / delays.sum()

    def log_likelihood(self, model: Model, fold: Fold) -> float:
        """Of who acted at which tick and who did not, given who started each cascade."""
        scores = score(self.in_edges, fold.evidence, model.probabilities, model.timing, self.pool)
        return float(scores.sum() + (fold.idle * np.log1p(-model.background)).sum())


def pooled_rate(folds: Sequence[Fold]) -> float:
    """A rough probability for all edges, which is neither 0 nor 1."""
    tries = sum(int(f.evidence.failures.sum()) + len(f.evidence.suspects.slots) for f in folds)
    return (sum(fold.explained for fold in folds) + 1) / (tries + 2)

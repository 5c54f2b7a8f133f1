"""Sum the edges' records for each endpoint, and shrink each edge towards its prior."""

import math

import numpy as np

from difuser_kernels.cpu.compiling import int64, kernel
from difuser_kernels.cpu.learning.runs import next_run, share_out
from difuser_kernels.cpu.simd import prefetch
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import (
    DOUBTED,
    LEAST,
    MOST,
    OVERRULED,
    POOL_UNIT,
    Prior,
    Record,
)

POOL_BYTES = 16
"""For each vertex and thread."""

_AHEAD = 32


def pool_evidence(
    in_edges: Edges, record: Record, prior: Prior, by_source: bool, pool: ThreadPool
) -> np.ndarray:
    totals = np.zeros((in_edges.vertices, 2), np.int64)
    given, others = _arrays(in_edges, record, prior), []

    def work(thread: int, shared: np.ndarray) -> None:
        own = totals
        if by_source and thread:  # A thread owns its targets, but not their sources.
            others.append(own := np.zeros(totals.shape, np.int64))
        _pool(*given, by_source, own, shared)

    share_out(pool, in_edges, 0, work)
    for other in others:
        totals += other
    return totals


def shrink(in_edges: Edges, record: Record, prior: Prior, pool: ThreadPool) -> np.ndarray:
    probabilities, given = np.empty(len(in_edges)), _arrays(in_edges, record, prior)
    share_out(pool, in_edges, 0, lambda _, shared: _shrink(*given, probabilities, shared))
    return probabilities


def _arrays(in_edges: Edges, record: Record, prior: Prior) -> tuple:
    edges = in_edges.offsets, in_edges.targets, record.successes, record.trials
    return *edges, prior.sources, prior.targets, float(prior.strength)


@kernel
def _pool(
    offsets: np.ndarray,
    sources: np.ndarray,
    successes: np.ndarray,
    trials: np.ndarray,
    source_odds: np.ndarray,
    target_odds: np.ndarray,
    strength: float,
    by_source: bool,
    totals: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for target in range(first, stop):
            for edge in range(offsets[target], offsets[target + 1]):
                ahead = int64(sources[min(edge + _AHEAD, len(sources) - 1)])
                prefetch(source_odds, ahead)
                if by_source:
                    prefetch(totals, 2 * ahead)
                odds = source_odds[sources[edge]] * target_odds[target]
                expected = trials[edge] * (odds / (1 + odds))
                weight = POOL_UNIT * strength / (strength + expected)
                vertex = int64(sources[edge]) if by_source else target
                totals[vertex, 0] += int64(weight * successes[edge] + 0.5)
                totals[vertex, 1] += int64(weight * expected + 0.5)
        first, stop = next_run(shared, len(offsets) - 1)


@kernel
def _shrink(
    offsets: np.ndarray,
    sources: np.ndarray,
    successes: np.ndarray,
    trials: np.ndarray,
    source_odds: np.ndarray,
    target_odds: np.ndarray,
    strength: float,
    probabilities: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for target in range(first, stop):
            for edge in range(offsets[target], offsets[target + 1]):
                prefetch(source_odds, sources[min(edge + _AHEAD, len(sources) - 1)])
                odds = source_odds[sources[edge]] * target_odds[target]
                mean, seen = odds / (1 + odds), successes[edge]
                expected = trials[edge] * mean
                p = mean * (seen + strength) / (expected + strength)
                if abs(seen - expected) > DOUBTED:  # A smaller gap cannot be as many errors.
                    variance = max(seen, expected) + expected * expected / strength
                    errors = abs(seen - expected) / math.sqrt(variance)
                    if errors > DOUBTED:
                        trust = min((errors - DOUBTED) / (OVERRULED - DOUBTED), 1.0)
                        p += trust * ((seen + 0.5) / (trials[edge] + 1) - p)
                probabilities[edge] = min(max(p, LEAST), MOST)
        first, stop = next_run(shared, len(offsets) - 1)

"""Weigh each action's suspects: to share the credit among them, or to score a model."""

import math

import numpy as np

from difuser_kernels.cpu.compiling import inlined, int64, kernel
from difuser_kernels.cpu.learning.runs import locate, next_run, share_out
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import DELAY_UNIT, Evidence, Record, Timing


def credit(
    in_edges: Edges,
    evidence: Evidence,
    probabilities: np.ndarray,
    timing: Timing,
    record: Record,
    pool: ThreadPool,
) -> np.ndarray:
    tallies = np.zeros((pool.threads, 3, len(timing.during)), np.int64)
    given = _arrays(in_edges, evidence, probabilities, timing)

    def work(thread: int, shared: np.ndarray) -> None:
        own = np.zeros_like(tallies[thread])  # Neighbouring rows would share a cache line.
        _credit(*given, record.successes, record.trials, own, shared)
        tallies[thread] = own

    share_out(pool, in_edges, len(evidence.suspects.slots), work)
    return tallies.sum(axis=0)


def score(
    in_edges: Edges, evidence: Evidence, probabilities: np.ndarray, timing: Timing, pool: ThreadPool
) -> np.ndarray:
    scores, given = np.zeros(in_edges.vertices), _arrays(in_edges, evidence, probabilities, timing)
    pairs = len(evidence.suspects.slots)
    share_out(pool, in_edges, pairs, lambda _, shared: _score(*given, scores, shared))
    return scores


def _arrays(
    in_edges: Edges, evidence: Evidence, probabilities: np.ndarray, timing: Timing
) -> tuple[np.ndarray, ...]:
    actions, suspects = evidence.actions, evidence.suspects
    edges = in_edges.offsets, evidence.failures, probabilities
    pairs = suspects.offsets, suspects.slots, suspects.delays
    table = np.stack([timing.before, timing.during, timing.background], axis=1)
    return *edges, actions.offsets, actions.ages, *pairs, table


@inlined
def _try(p: float, delay: int, timing: np.ndarray) -> tuple[float, float]:
    """The chance that a live edge would have arrived sooner, and that this one arrives just now."""
    bin, sooner, _ = locate(delay)
    arrived = timing[bin, 0] + sooner * timing[bin, 1]
    return arrived, p * timing[bin, 1] / (1 - p * arrived)


@kernel
def _credit(
    offsets: np.ndarray,
    failures: np.ndarray,
    probabilities: np.ndarray,
    starts: np.ndarray,
    ages: np.ndarray,
    suspects: np.ndarray,
    slots: np.ndarray,
    delays: np.ndarray,
    timing: np.ndarray,
    successes: np.ndarray,
    trials: np.ndarray,
    tallies: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for edge in range(offsets[first], offsets[stop]):
            trials[edge] += failures[edge]
        for target in range(first, stop):
            base = offsets[target]
            for action in range(starts[target], starts[target + 1]):
                if suspects[action] == suspects[action + 1]:
                    continue
                chance = timing[locate(ages[action])[0], 2]
                for at in range(suspects[action], suspects[action + 1]):
                    _, hazard = _try(probabilities[base + slots[at]], delays[at], timing)
                    chance += hazard * (1 - chance)
                for at in range(suspects[action], suspects[action + 1]):
                    edge = base + slots[at]
                    p = probabilities[edge]
                    bin, sooner, width = locate(delays[at])
                    arrived, hazard = _try(p, delays[at], timing)
                    share = hazard / chance
                    arrived += timing[bin, 1]
                    rest = (1 - share) / (1 - p * arrived)
                    successes[edge] += share
                    trials[edge] += share + rest * arrived * (1 - p)
                    tallies[0, bin] += int64(share * DELAY_UNIT + 0.5)
                    tallies[1, bin] += int64(rest * p * DELAY_UNIT + 0.5)
                    tallies[2, bin] += int64(rest * p * ((sooner + 1) / width) * DELAY_UNIT + 0.5)
        first, stop = next_run(shared, len(offsets) - 1)


@kernel
def _score(
    offsets: np.ndarray,
    failures: np.ndarray,
    probabilities: np.ndarray,
    starts: np.ndarray,
    ages: np.ndarray,
    suspects: np.ndarray,
    slots: np.ndarray,
    delays: np.ndarray,
    timing: np.ndarray,
    scores: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for target in range(first, stop):
            total = 0.0
            for edge in range(offsets[target], offsets[target + 1]):
                if failures[edge]:
                    total += failures[edge] * math.log1p(-probabilities[edge])
            for action in range(starts[target], starts[target + 1]):
                if ages[action]:
                    chance = timing[locate(ages[action])[0], 2]
                    for at in range(suspects[action], suspects[action + 1]):
                        p = probabilities[offsets[target] + slots[at]]
                        arrived, hazard = _try(p, delays[at], timing)
                        total += math.log1p(-p * arrived)
                        chance += hazard * (1 - chance)
                    total += math.log(chance)
            scores[target] = total
        first, stop = next_run(shared, len(offsets) - 1)

"""The plain definition of each kernel. The compiled ones give the same bits."""

import math
from collections.abc import Iterator

import numpy as np

from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import (
    DELAY_UNIT,
    DOUBTED,
    LEAST,
    MOST,
    OVERRULED,
    POOL_UNIT,
    Actions,
    Census,
    Evidence,
    Prior,
    Record,
    Suspects,
    Timing,
)
from difuser_kernels.learning.ticks import BIN_STARTS, bin_of


def take_census(in_edges: Edges, actions: Actions, bins: int) -> Census:
    failures, suspects = np.zeros(len(in_edges), np.uint32), np.zeros(len(actions), np.int64)
    leavers, stayed = np.zeros((2, bins), np.int64)
    for vertex in range(in_edges.vertices):
        own = _ages(actions, vertex)
        until = dict(own)
        for edge in _span(in_edges.offsets, vertex):
            for cascade, age in _ages(actions, in_edges.targets[edge]).items():
                failures[edge] += cascade not in own
                until[cascade] = min(age, until.get(cascade, age))
        for action in _span(actions.offsets, vertex):
            suspects[action] = len(list(_earlier(in_edges, actions, vertex, action)))
        for age in until.values():
            leavers[bin_of(age + 1)] += 1
            stayed[bin_of(age + 1)] += age + 1 - BIN_STARTS[bin_of(age + 1)]
    return Census(failures, suspects, leavers, stayed)


def list_suspects(in_edges: Edges, actions: Actions, counts: np.ndarray) -> Suspects:
    """`counts` are the census's."""
    pairs = [
        pair
        for vertex in range(in_edges.vertices)
        for action in _span(actions.offsets, vertex)
        for pair in _earlier(in_edges, actions, vertex, action)
    ]
    slots, delays = np.array(pairs, np.uint32).reshape(-1, 2).T
    return Suspects(np.append(0, np.cumsum(counts)), slots, delays)


def credit(
    in_edges: Edges, evidence: Evidence, probabilities: np.ndarray, timing: Timing, record: Record
) -> np.ndarray:
    """Share each action among its suspects and the background, and add that to the record.

    Returns three rows by bin, in DELAY_UNIT: the arrivals; the odds of the edges that were cut
    short there; and those odds times the ticks of the bin that had passed.
    """
    tallies = np.zeros((3, len(timing.during)), np.int64)
    record.trials[:] += evidence.failures
    for vertex in range(in_edges.vertices):
        for action in _span(evidence.actions.offsets, vertex):
            tries = list(_tries(in_edges, evidence, probabilities, timing, vertex, action))
            chance = _chance(evidence, timing, action, tries) if tries else 1.0
            for edge, bin, passed, arrived, hazard in tries:
                p, share = probabilities[edge], hazard / chance
                arrived += timing.during[bin]
                rest = (1 - share) / (1 - p * arrived)
                record.successes[edge] += share
                record.trials[edge] += share + rest * arrived * (1 - p)
                for row, amount in enumerate((share, rest * p, rest * p * passed)):
                    tallies[row, bin] += int(amount * DELAY_UNIT + 0.5)
    return tallies


def score(
    in_edges: Edges, evidence: Evidence, probabilities: np.ndarray, timing: Timing
) -> np.ndarray:
    """Each vertex's log-likelihood, but for the ticks at which the background left it alone."""
    scores = np.zeros(in_edges.vertices)
    for vertex in range(in_edges.vertices):
        for edge in _span(in_edges.offsets, vertex):
            scores[vertex] += evidence.failures[edge] * math.log1p(-probabilities[edge])
        for action in _span(evidence.actions.offsets, vertex):
            tries = list(_tries(in_edges, evidence, probabilities, timing, vertex, action))
            for edge, _, _, arrived, _ in tries:
                scores[vertex] += math.log1p(-probabilities[edge] * arrived)
            if evidence.actions.ages[action]:
                scores[vertex] += math.log(_chance(evidence, timing, action, tries))
    return scores


def pool_evidence(in_edges: Edges, record: Record, prior: Prior, by_source: bool) -> np.ndarray:
    """For each source or target, the successes of its edges and those that the prior expects.

    They are in POOL_UNIT. However often an edge was tried, it counts as one edge: it weighs no
    more than the prior's strength.
    """
    totals = np.zeros((in_edges.vertices, 2), np.int64)
    for edge, source, target, mean in _means(in_edges, prior):
        expected = record.trials[edge] * mean
        weight = POOL_UNIT * prior.strength / (prior.strength + expected)
        amounts = int(weight * record.successes[edge] + 0.5), int(weight * expected + 0.5)
        totals[source if by_source else target] += amounts
    return totals


def shrink(in_edges: Edges, record: Record, prior: Prior) -> np.ndarray:
    """Each edge's posterior mean, or its own rate if that is far from the prior beyond doubt."""
    probabilities = np.empty(len(in_edges))
    for edge, _, _, mean in _means(in_edges, prior):
        successes, trials = record.successes[edge], record.trials[edge]
        expected = trials * mean
        p = mean * (successes + prior.strength) / (expected + prior.strength)
        variance = max(successes, expected, LEAST) + expected * expected / prior.strength
        errors = abs(successes - expected) / math.sqrt(variance)
        if errors > DOUBTED:
            trust = min((errors - DOUBTED) / (OVERRULED - DOUBTED), 1.0)
            p += trust * ((successes + 0.5) / (trials + 1) - p)
        probabilities[edge] = min(max(p, LEAST), MOST)
    return probabilities


def _span(offsets: np.ndarray, at: int) -> range:
    return range(offsets[at], offsets[at + 1])


def _ages(actions: Actions, vertex: int) -> dict[int, int]:
    """The age of each of a vertex's actions, by cascade."""
    return {actions.cascades[at]: int(actions.ages[at]) for at in _span(actions.offsets, vertex)}


def _earlier(
    in_edges: Edges, actions: Actions, vertex: int, action: int
) -> Iterator[tuple[int, int]]:
    age = int(actions.ages[action])
    for slot, edge in enumerate(_span(in_edges.offsets, vertex)):
        delay = age - _ages(actions, in_edges.targets[edge]).get(actions.cascades[action], age)
        if delay > 0:
            yield slot, delay


def _tries(
    in_edges: Edges,
    evidence: Evidence,
    probabilities: np.ndarray,
    timing: Timing,
    vertex: int,
    action: int,
) -> Iterator[tuple[int, int, int, float, float]]:
    """Yield each suspect's edge, the bin of its delay, the ticks of that bin up to the action, the
    chance that a live edge would have arrived sooner, and the chance that it arrives just then."""
    suspects = evidence.suspects
    for at in _span(suspects.offsets, action):
        edge, bin = in_edges.offsets[vertex] + suspects.slots[at], int(bin_of(suspects.delays[at]))
        sooner = int(suspects.delays[at]) - BIN_STARTS[bin]
        p, arrived = probabilities[edge], timing.before[bin] + sooner * timing.during[bin]
        passed = (sooner + 1) / (BIN_STARTS[bin + 1] - BIN_STARTS[bin])
        yield edge, bin, passed, arrived, p * timing.during[bin] / (1 - p * arrived)


def _chance(evidence: Evidence, timing: Timing, action: int, tries: list) -> float:
    """That a vertex which has not acted yet does so at the tick of this action."""
    chance = timing.background[bin_of(evidence.actions.ages[action])]
    for *_, hazard in tries:
        chance += hazard * (1 - chance)
    return chance


def _means(in_edges: Edges, prior: Prior) -> Iterator[tuple[int, int, int, float]]:
    for target in range(in_edges.vertices):
        for edge in _span(in_edges.offsets, target):
            source = in_edges.targets[edge]
            odds = prior.sources[source] * prior.targets[target]
            yield edge, source, target, odds / (1 + odds)

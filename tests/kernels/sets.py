"""Random problems for reverse sets, and every answer that shards give about one."""

from dataclasses import replace
from functools import partial

import numpy as np

from difuser_kernels.edges import MAX_VERTICES
from difuser_kernels.sets.batch import Batch, Population
from difuser_kernels.sets.covering import Goal, cover
from difuser_kernels.sets.shard import WHOLE, Step
from tests.kernels.graphs import edges_of, random_edges


def everyone(vertices):
    return Population(None, None, np.ones(vertices, dtype=bool), None)


def random_problem(rng):
    vertices = int(rng.integers(1, 25))
    edges = random_edges(rng, vertices, int(rng.integers(8 * vertices)), rng.random() < 0.4)
    if rng.random() < 0.25:  # A hub with many in-edges, which get coins if they are likely.
        vertices, spokes = 80, np.arange(1, 80)
        chances = np.append(rng.choice(rng.choice([0.3, 0.03, 0.01], 2), 79), np.full(79, 0.5))
        edges = edges_of(80, np.append(spokes, 0 * spokes), np.append(0 * spokes, spokes), chances)
    population, rates = everyone(vertices), [0, rng.choice([0.3, 1, 2]), rng.choice([2.5, 7])]
    if rng.random() < 0.5:
        roots = np.unique(rng.integers(vertices, size=3)).astype(np.int32)
        worths = rng.choice([0.5, 3.0, 30.0], len(roots))
        costs = rng.choice([1.0, 2.5], vertices)
        population = Population(roots, worths, rng.random(vertices) < 0.8, costs)
    key, dealt = int(rng.integers(2**64, dtype=np.uint64)), bool(rng.random() < 0.6)
    stops = tuple(rng.integers(vertices, size=rng.integers(3)).tolist())
    limit = int(rng.choice([1, 4, MAX_VERTICES]))
    first = Batch(key, float(rates[0]), float(rates[1]), dealt=dealt)
    kept, purges = (rng.random(2) < 0.7).tolist()
    second = Batch(key, first.high, float(rates[2]), stops, limit, dealt, kept, purges)
    steps = int(rng.choice([0, 1, 2, 3, *[MAX_VERTICES] * 6]))
    return edges, population, (replace(first, steps=steps), replace(second, steps=steps))


def answers(shards, batches):
    def total(operation, *arguments, batches=batches):
        return sum(getattr(shard, operation)(batches, *arguments) for shard in shards)

    vertices, rng = shards[0].graph.vertices, np.random.default_rng(0)
    listed = np.union1d(np.flatnonzero(rng.random(vertices) < 0.7), [0]).astype(np.int32)
    rows = rng.permutation(len(listed))
    steps = [
        Step(rows[at:][:4], rng.integers(WHOLE, size=len(rows[at:][:4])), 9000) for at in (0, 2, 1)
    ]
    goal = Goal(rows[:1], *rng.choice([1.0, 1.0, 2.5], (2, len(listed))), 9.0)
    found = [total("draw", batches=batches[:1]), total("draw")]
    found += [counts := total("counts", np.arange(vertices)), total("luck", listed)]
    found += [total("probe", listed, rows[:seeds], rows[seeds:], True) for seeds in (1, 3, 0)]
    found += [total("price", listed, steps[:count]) for count in (1, 3, 0)]
    found += [cover(partial(total, "probe", listed), goal), shards[0].hub(listed[:1], 2.0)]
    if len(shards) == 1:
        np.testing.assert_equal(shards[0].cover(batches, listed, goal), found[-2])
    named = np.concatenate([shard.leaders(batches, 4.0, False, np.inf) for shard in shards])
    assert np.isin(np.flatnonzero(counts > 4), named).all()
    return found

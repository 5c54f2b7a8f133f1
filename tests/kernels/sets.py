"""Random problems for reverse sets, and every answer that shards give about one."""

from dataclasses import replace

import numpy as np

from difuser_kernels.arrays import to_host
from difuser_kernels.cpu.covering import merge
from difuser_kernels.edges import MAX_VERTICES
from difuser_kernels.sets.batch import MAX_WIDTH, Batch, Population
from difuser_kernels.sets.reference import sets_of
from difuser_kernels.sets.shard import Cutoff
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
    key, stratified = int(rng.integers(2**64, dtype=np.uint64)), bool(rng.random() < 0.6)
    sentinels = tuple(rng.integers(vertices, size=rng.integers(3)).tolist())
    limit, kept = int(rng.choice([1, 4, 9, MAX_WIDTH])), bool(rng.random() < 0.7)
    first = Batch(key, float(rates[0]), float(rates[1]), stratified=stratified)
    second = Batch(key, first.high, float(rates[2]), sentinels, limit, stratified, kept)
    steps = int(rng.choice([0, 1, 2, 3, *[MAX_VERTICES] * 6]))
    return edges, population, (replace(first, steps=steps), replace(second, steps=steps))


def members_of(coverage):
    """The rows in each set, in an order that does not depend on how the sets are numbered."""
    members = {}
    for row, sets in enumerate(sets_of(coverage)):
        for number in sets:
            members.setdefault(number, []).append(row)
    return sorted(members.values())


def answers(shards, batches):
    vertices, rng = shards[0].graph.vertices, np.random.default_rng(0)
    everyone = np.arange(vertices, dtype=np.int32)
    listed = np.union1d(np.flatnonzero(rng.random(vertices) < 0.7), [0]).astype(np.int32)
    found = [sum(shard.draw(some).counters for shard in shards) for some in (batches[:1], batches)]
    batches = tuple(batch for batch in batches if batch.kept)
    counts = sum(shard.gather(batches, everyone).counts for shard in shards)
    coverage = merge([shard.gather(batches, listed, with_hits=True) for shard in shards])
    if hasattr(shards[0], "gather_part"):
        visits = [shard.visits(batches) for shard in shards]
        parts = [s.gather_part(batches, listed, [v[s.part] for v in visits]) for s in shards]
        assert np.array_equal(merge(parts).hits, coverage.hits)
        assert members_of(merge(parts)) == members_of(coverage)
    work = sum(shard.work_at(batches, everyone) for shard in shards)
    found += [counts, members_of(coverage), coverage.hits, work]
    found += [to_host(shards[0]._hub_scores())]
    found += [shards[0].hub(listed[:1], 2.0, listed), shards[0].climb(listed[:3], listed[3:4])]

    leaders = np.concatenate([shard.draw(batches, Cutoff(4.0)).leaders for shard in shards])
    busiest = np.concatenate([shard.busiest(batches, 3.0) for shard in shards])
    for named, passes in (leaders, counts > 4), (busiest, work > 3):
        assert np.isin(np.flatnonzero(passes), named).all()
        assert len(shards) > 1 or passes[named].all()
    return found

"""Random small graphs and campaigns, with their true spreads. Nothing here uses difuser."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from tests.exact import Exact
from tests.graphs import frame

WORLDS = 3000


@dataclass
class Case:
    edges: list
    keywords: dict  # of `maximize`
    judge: Any  # an `Exact`, or `Sampled` on other worlds than greedy saw
    greedy: list
    optimum: float | None


class Sampled(Exact):
    """Spreads on sampled live-edge worlds, for up to 64 vertices."""

    def __init__(self, rng, edges, model, values, steps):
        self.vertices, self._blocked, self._gains = list(values), set(), {}
        count, own = len(values), np.uint64(1) << np.arange(len(values), dtype=np.uint64)
        draws, used, live = rng.random((count, WORLDS)), np.zeros(count), []
        for _, target, p in edges:
            draw = draws[target] - used[target] if model == "lt" else rng.random(WORLDS)
            live.append((draw >= 0) & (draw < p))
            used[target] += p
        self._reach = np.repeat(own[:, None], WORLDS, axis=1)
        for _ in range(min(steps, count)):
            before = self._reach.copy()
            for (source, target, _), is_live in zip(edges, live, strict=True):
                self._reach[source] |= before[target] * is_live
            if (before == self._reach).all():
                break
        worths = np.append(list(values.values()), np.zeros(64 - count)).reshape(8, 8)
        self._byte_worths = worths @ (np.arange(256) >> np.arange(8)[:, None] & 1)

    def outcomes(self, seeds):
        reached = np.bitwise_or.reduce(self._reach[list(seeds)], axis=0).view(np.uint8)
        return self._byte_worths[np.arange(8), reached.reshape(WORLDS, 8)].sum(axis=1)

    def spread(self, seeds):
        if (key := frozenset(seeds)) not in self._gains:
            self._gains[key] = self.outcomes(key).mean()
        return self._gains[key]


def draw_case(random_seed):
    """Every other case is small enough to list all its worlds, but for blocks of certain edges."""
    rng, is_exact = np.random.default_rng(random_seed), random_seed % 2 == 0
    count = int(rng.integers(4, 9) if is_exact else rng.integers(15, 60))
    model, steps = str(rng.choice(["ic", "ic", "lt"])), rng.choice([None, None, None, 1, 2])
    edges = _edges(rng, count, 8 if is_exact else int(count * rng.uniform(1, 5)), model)
    worths = [np.ones(count), rng.pareto(0.6, count), rng.random(count) < 0.3][rng.integers(3)]
    values = dict(enumerate(np.append(1.0, worths[1:]).tolist()))
    keywords = _campaign(rng, values) | {"model": model, "steps": steps}
    candidates, existing = keywords["candidates"], keywords["existing"]
    if is_exact:
        blocks, merged, worths = _blocks(rng, count, model == "ic" and steps is None)
        chooser = judge = Exact(edges + merged, model, values | worths, steps or np.inf)
        keywords["values"] = values | {edge[1]: 1.0 for edge in blocks if edge[1] >= count}
        edges += blocks
    else:
        chooser, judge = (Sampled(rng, edges, model, values, steps or count) for _ in range(2))
        keywords["values"] = values
    if set(keywords["values"].values()) == {1.0}:
        del keywords["values"]
    if "k" in keywords:
        greedy = chooser.greedy(keywords["k"], candidates, existing)
    else:
        greedy = chooser.greedy_within(keywords["budget"], keywords["costs"], candidates, existing)
    optimum = _optimum(judge, keywords) if is_exact else None
    return Case(frame(edges), keywords, judge, greedy, optimum)


def _edges(rng, count, wanted, model):
    """Every vertex has an edge, if only a dead one."""
    sources = (count * rng.random(wanted) ** 2).astype(int)
    pairs = np.unique([sources, (sources + rng.integers(1, count, wanted)) % count], axis=1)
    kinds = [[0.001, 0.02], [0.98, 0.999, 1], [0.1, 0.3], [0.001, 0.2, 0.5, 0.999, 1]]
    chances = rng.choice(kinds[rng.integers(4)], pairs.shape[1])
    if model == "lt":
        chances = chances / np.bincount(pairs[1], chances, count).clip(min=1)[pairs[1]]
    dead = {(vertex, (vertex + 1) % count): 0.0 for vertex in range(count)}
    listed = dict(zip(map(tuple, pairs.T.tolist()), chances.tolist(), strict=True))
    return [(*pair, p) for pair, p in (dead | listed).items()]


def _blocks(rng, count, may_return):
    """Stars of certain edges, which may lead back to their centres; then each as one vertex."""
    edges, merged, worths = [], [], {}
    for centre in np.flatnonzero(rng.random(count) < 0.3).tolist():
        leaves = range(first := 10_000 * (centre + 1), first + rng.choice([3, 100, 110, 1500]))
        edges += [(centre, leaf, 1.0) for leaf in leaves]
        edges += [(leaf, centre, 1.0) for leaf in leaves] * (may_return and rng.random() < 0.7)
        merged.append((centre, first, 1.0))
        worths[first] = len(leaves)
    return edges, merged, worths


def _campaign(rng, values):
    count = len(values)
    order = sorted(values, key=values.get)[::-1] if rng.random() < 0.5 else rng.permutation(count)
    existing = [int(vertex) for vertex in order[: rng.choice([0, 0, 1, 2])]]
    others = [vertex for vertex in rng.permutation(count).tolist() if vertex not in existing]
    candidates = others[: max(2, int(len(others) * rng.choice([1, 1, 0.6])))]
    keywords = {"existing": existing, "candidates": candidates}
    if rng.random() < 0.6:
        return keywords | {"k": int(rng.integers(1, min(len(candidates), 7)))}
    costs = rng.choice([0, 1, 2, 3, 8], count, p=[0.08, 0.3, 0.3, 0.2, 0.12])
    budget = max(int(rng.integers(10)), int(costs[candidates].min()))
    return keywords | {"costs": dict(enumerate(costs.tolist())), "budget": budget}


def _optimum(exact, keywords):
    candidates, k = keywords["candidates"], keywords.get("k")
    return max(
        exact.spread([*keywords["existing"], *choice])
        for size in ([k] if k else range(1, len(candidates) + 1))
        for choice in itertools.combinations(candidates, size)
        if k or sum(map(keywords["costs"].get, choice)) <= keywords["budget"]
    )

"""Exact spreads on tiny graphs, by listing every live-edge world. Nothing here uses difuser.

A graph is a list of distinct (source, target, probability) with any hashable labels.
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction


class Exact:
    """The true spread of any seeds under "ic" or "lt". Unlisted vertices have the value 0."""

    def __init__(self, edges, model="ic", values=None, steps=math.inf, blocked=()):
        self.vertices = list(dict.fromkeys(vertex for edge in edges for vertex in edge[:2]))
        self.values = dict.fromkeys(self.vertices, 1) if values is None else values
        self._steps, self._blocked = steps, set(blocked)
        self._worlds = list(_worlds(edges, model))
        self._reach = {}

    def reach(self, seeds):
        """Each vertex's probability of being reached."""
        seeds = frozenset(seeds)
        if seeds not in self._reach:
            chances = dict.fromkeys(self.vertices, 0.0)
            for chance, live in self._worlds:
                for vertex in _reached(live, seeds, self._steps, self._blocked):
                    chances[vertex] += chance
            self._reach[seeds] = chances
        return self._reach[seeds]

    def spread(self, seeds):
        return sum(p * self.values.get(vertex, 0) for vertex, p in self.reach(seeds).items())

    def gain(self, seeds, vertex):
        return self.spread([*seeds, vertex]) - self.spread(seeds)

    def greedy(self, k, candidates=None, existing=()):
        """The k new seeds that exhaustive greedy picks."""
        seeds = list(existing)
        for _ in range(k):
            seeds.append(max(self._open(candidates, seeds), key=lambda v: self.gain(seeds, v)))
        return seeds[len(existing) :]

    def greedy_within(self, budget, costs, candidates=None, existing=()):
        """Greedy by gain per cost, or the best single affordable vertex if that spreads further."""

        def affordable(seeds):
            left = _decimal(budget) - sum(_decimal(costs[v]) for v in seeds[len(existing) :])
            return [
                v
                for v in self._open(candidates, seeds)
                if v in costs and _decimal(costs[v]) <= left
            ]

        def merit(vertex):
            gain = self.gain(seeds, vertex)
            return (gain / costs[vertex] if costs[vertex] else math.inf, gain)

        seeds = list(existing)
        single = [*existing, max(affordable(seeds), key=lambda v: self.gain(existing, v))]
        while useful := [v for v in affordable(seeds) if self.gain(seeds, v) > 1e-12]:
            seeds.append(max(useful, key=merit))
        return max(seeds, single, key=self.spread)[len(existing) :]

    def _open(self, candidates, seeds):
        listed = self.vertices if candidates is None else candidates
        return [v for v in listed if v not in seeds and v not in self._blocked]


def _worlds(edges, model):
    """Yield each world's probability and its live edges. A group keeps at most one of its edges."""
    groups = defaultdict(list)
    for source, target, p in edges:
        groups[target if model == "lt" else (source, target)].append((p, (source, target)))
    outcomes = [
        [(p, edge) for p, edge in [*group, (1 - sum(p for p, _ in group), None)] if p > 1e-12]
        for group in groups.values()
    ]
    for world in itertools.product(*outcomes):
        live = defaultdict(list)
        for source, target in filter(None, (edge for _, edge in world)):
            live[source].append(target)
        yield math.prod(p for p, _ in world), live


def _reached(live, seeds, steps, blocked):
    reached, frontier = set(seeds), seeds
    while frontier and steps:
        frontier = {target for v in frontier for target in live.get(v, ())} - reached - blocked
        reached, steps = reached | frontier, steps - 1
    return reached


def _decimal(number):
    return Fraction(str(number))

"""Chains of edges with probability 1. Along them, what a vertex reaches is known without samples.

A vertex's parent is the source of its first certain in-edge, or -1.
"""

import numpy as np

from difuser_kernels.arrays import array_module, to_host
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges

LONG = 8
"""A walk gains little by stopping a few edges early, so only chains this long are followed."""


class Chains:
    """The parents of a graph's vertices, on the host."""

    def __init__(self, graph: InEdges) -> None:
        xp, self._graph = array_module(graph.records), graph
        children = xp.flatnonzero(graph.records[:, 1] >= np.uint64(CERTAIN << 32))
        places = graph.records[children, 0].astype(np.int64)
        if len(children) and (certain := graph.certain_edges()) is not None:
            places = certain[xp.searchsorted(certain, places)]
        children, parents = to_host(children), to_host(graph.sources[places])
        self._parents = np.broadcast_to(np.int32(-1), graph.vertices)
        if len(children):
            self._parents = self._parents.copy()
            self._parents[children] = parents
        self._long = _on_long_chains(self._parents, children, parents)
        self._latest: tuple[bytes, np.ndarray] | None = None

    def below(self, vertices: np.ndarray) -> np.ndarray:
        """These, and the vertices on long chains that descend from one of them."""
        if not self._latest or self._latest[0] != vertices.tobytes():
            self._latest = vertices.tobytes(), self._descend(vertices)
        return self._latest[1]

    def _descend(self, vertices: np.ndarray) -> np.ndarray:
        if not len(long := self._long):
            return vertices
        # These are positions in `long`, and the last entry stands for no parent.
        parents = self._parents[long]
        above = np.append(np.where(parents < 0, -1, np.searchsorted(long, parents)), -1)
        reached, waiting = np.append(np.isin(long, vertices), False), np.arange(len(long))
        # Pointer jumping: each pass looks twice as far up.
        for _ in range(len(long).bit_length() + 1):
            reached[waiting] |= reached[above[waiting]]
            above[waiting] = above[above[waiting]]
            if not len(waiting := waiting[(above[waiting] >= 0) & ~reached[waiting]]):
                break
        return np.concatenate([vertices, long[reached[:-1]]])

    def climb(self, population: Population, seeds: np.ndarray, existing: np.ndarray) -> np.ndarray:
        """Replace each seed by a vertex that surely reaches it and more, for no more money.

        On a long chain, few samples would tell its head from the rest.
        """
        taken, climbed = {*seeds.tolist(), *existing.tolist()}, seeds.copy()
        for at in np.flatnonzero(self._parents[seeds] >= 0).tolist():
            chain = {int(seeds[at]): 0}
            while (parent := self._substitute(population, next(reversed(chain)))) >= 0:
                if parent in chain or parent in taken:
                    # All that is above is worth the same on a cycle, and nothing below a seed.
                    chain = dict.fromkeys(list(chain)[: chain.get(parent, 0) + 1], 0)
                    break
                chain[parent] = len(chain)
            climbed[at] = top = _last_counted(population, list(chain))
            taken ^= {top} ^ {int(seeds[at])}
        return climbed

    def _substitute(self, population: Population, vertex: int) -> int:
        """The first source of a certain edge into a vertex that could take its place, or -1."""
        graph, costs, parent = self._graph, population.costs, self._parents.item(vertex)
        if parent < 0 or (
            population.eligible[parent] and (costs is None or costs[parent] <= costs[vertex])
        ):
            return parent
        start, word = to_host(graph.records[vertex]).tolist()
        span = slice(start, start + (word & WORD))
        sources = graph.sources[span]
        fits = population.eligible[sources]
        if (thresholds := graph.thresholds_in(span)) is not None:
            fits &= thresholds == CERTAIN
        if costs is not None:
            fits &= costs[sources] <= costs[vertex]
        return int(sources[array_module(fits).argmax(fits)]) if fits.any() else -1


def _on_long_chains(parents: np.ndarray, children: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The vertices that have LONG ancestors, and all their ancestors. `above` are the parents."""
    for _ in range(LONG - 1):
        above = parents[above]
        children, above = children[above >= 0], above[above >= 0]
    is_long = np.zeros(len(parents) if len(children) else 0, dtype=bool)
    while len(children):
        is_long[children] = True
        children = parents[children]
        children = children[(children >= 0) & ~is_long[children]]
    return np.flatnonzero(is_long).astype(np.int32)


def _last_counted(population: Population, chain: list[int]) -> int:
    """The highest vertex of a chain that is worth anything, or its first."""
    if (roots := population.roots) is None:
        return chain[-1]
    return chain[np.flatnonzero(np.isin(chain, to_host(roots))).max(initial=0)]

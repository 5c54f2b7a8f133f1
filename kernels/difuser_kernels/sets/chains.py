"""Move seeds up chains of certain edges: on a long one, few samples tell its head from the rest."""

import numpy as np

from difuser_kernels.arrays import array_module, to_host
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges


def climb(
    graph: InEdges, population: Population, seeds: np.ndarray, existing: np.ndarray
) -> np.ndarray:
    """Replace each seed by a vertex that surely reaches it and more, for no more money."""
    taken, climbed = {*seeds.tolist(), *existing.tolist()}, seeds.copy()
    has_chain = graph.peaks(seeds) == CERTAIN
    for at in np.flatnonzero(has_chain).tolist():
        chain = {int(seeds[at]): 0}
        while (parent := _certain_parent(graph, population, next(reversed(chain)))) >= 0:
            if parent in chain or parent in taken:
                # All that is above is worth the same on a cycle, and nothing below a seed.
                chain = dict.fromkeys(list(chain)[: chain.get(parent, 0) + 1], 0)
                break
            chain[parent] = len(chain)
        climbed[at] = top = _last_counted(population, list(chain))
        taken ^= {top} ^ {int(seeds[at])}
    return climbed


def _certain_parent(graph: InEdges, population: Population, vertex: int) -> int:
    """The first source of a certain edge into a vertex that could take its place, or -1."""
    costs = population.costs
    start, word = to_host(graph.records[vertex]).tolist()
    if word >> 32 < CERTAIN:
        return -1
    span = slice(start, start + (word & WORD))
    sources = graph.sources[span]
    fits = population.eligible[sources]
    if graph.thresholds is not None:
        fits &= graph.thresholds[span] == CERTAIN
    if costs is not None:
        fits &= costs[sources] <= costs[vertex]
    return int(sources[array_module(fits).argmax(fits)]) if fits.any() else -1


def _last_counted(population: Population, chain: list[int]) -> int:
    """The highest vertex of a chain that is worth anything, or its first."""
    if (roots := population.roots) is None:
        return chain[-1]
    return chain[np.flatnonzero(np.isin(chain, to_host(roots))).max(initial=0)]

"""The steps from lists of edges to `InEdges`, for a graph that is transposed a piece at a time."""

from collections.abc import Iterable

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import EdgeList, edge_bytes, spread_over

TRANSPOSING_BYTES = 64
"""For each vertex, what transposing allocates besides its result: at most four threads' cursors."""


def in_edge_bytes(vertices: int, edges: int, is_uniform: bool, has_floors: bool) -> int:
    """The size of `InEdges`. They are uniform if every edge has its target's maximum."""
    return 16 * vertices + edge_bytes(is_uniform, has_floors and not is_uniform) * edges


def maxima_into(lists: Iterable[EdgeList], vertices: int) -> Array:
    """The largest threshold into each vertex, in one list or more."""
    maxima = None
    for edges in lists:
        xp = array_module(edges.targets)
        maxima = xp.zeros(vertices, dtype=np.uint32) if maxima is None else maxima
        xp.maximum.at(maxima, edges.targets, edges.thresholds)
    return maxima


def is_uniform(lists: Iterable[EdgeList], maxima: Array) -> bool:
    """Whether every edge has its target's maximum."""
    return all(bool((maxima[edges.targets] == edges.thresholds).all()) for edges in lists)


def transposed(edges: EdgeList, is_uniform: bool) -> EdgeList:
    """The edges reversed. If they are uniform, maxima will stand for thresholds and floors."""
    if is_uniform:
        nothing = array_module(edges.targets).zeros(1, dtype=np.uint32)
        return EdgeList(edges.targets, edges.sources, spread_over(nothing, len(edges)))
    return EdgeList(edges.targets, edges.sources, edges.thresholds, edges.floors)


def describe(offsets: Array, maxima: Array) -> Array:
    """The records of the vertices whose in-edges start at these offsets."""
    xp = array_module(offsets)
    records = xp.empty((len(maxima), 2), dtype=np.uint64)
    records[:, 0] = offsets[:-1]
    records[:, 1] = maxima.astype(np.uint64) << np.uint64(32)
    records[:, 1] |= xp.where(maxima > 0, xp.diff(offsets), 0).astype(np.uint64)
    return records

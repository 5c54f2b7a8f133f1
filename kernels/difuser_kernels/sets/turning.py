"""The steps from lists of edges to `InEdges`, for a graph that is turned a piece at a time."""

from collections.abc import Iterable

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import EdgeList, edge_bytes, spread_over

TURNING_BYTES = 64
"""For each vertex, what turning allocates besides its result: at most, four threads' cursors."""


def in_edge_bytes(vertices: int, edges: int, is_even: bool, has_floors: bool) -> int:
    """The size of `InEdges`. They are even if every edge has its target's peak."""
    return 24 * vertices + edge_bytes(is_even, has_floors and not is_even) * edges


def peaks_into(lists: Iterable[EdgeList], vertices: int) -> Array:
    """The largest threshold into each vertex, in one list or more."""
    peaks = None
    for edges in lists:
        xp = array_module(edges.targets)
        peaks = xp.zeros(vertices, dtype=np.uint32) if peaks is None else peaks
        xp.maximum.at(peaks, edges.targets, edges.thresholds)
    return peaks


def is_even(lists: Iterable[EdgeList], peaks: Array) -> bool:
    """Whether every edge has its target's peak."""
    return all(bool((peaks[edges.targets] == edges.thresholds).all()) for edges in lists)


def turned(edges: EdgeList, is_even: bool) -> EdgeList:
    """The edges turned round. If they are even, peaks will stand for thresholds and floors."""
    if is_even:
        nothing = array_module(edges.targets).zeros(1, dtype=np.uint32)
        return EdgeList(edges.targets, edges.sources, spread_over(nothing, len(edges)))
    return EdgeList(edges.targets, edges.sources, edges.thresholds, edges.floors)


def add_strengths(strengths: Array, edges: EdgeList, outflows: Array | None = None) -> None:
    """Add to each source its paths of one edge, and of two if the targets' `outflows` are given.

    An outflow is the sum of the thresholds out of a vertex, which is what the first form adds up.
    """
    paths = edges.thresholds.astype(np.int64)
    if outflows is not None:
        paths += (paths >> 16) * (outflows[edges.targets] >> 15)
    array_module(strengths).add.at(strengths, edges.sources, paths)


def describe(offsets: Array, peaks: Array) -> Array:
    """The records of the vertices whose in-edges start at these offsets."""
    xp = array_module(offsets)
    records = xp.empty((len(peaks), 2), dtype=np.uint64)
    records[:, 0] = offsets[:-1]
    records[:, 1] = peaks.astype(np.uint64) << np.uint64(32)
    records[:, 1] |= xp.where(peaks > 0, xp.diff(offsets), 0).astype(np.uint64)
    return records

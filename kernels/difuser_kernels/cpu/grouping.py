"""Group edges by one of their ends with a counting sort, several threads at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import kernel
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import EdgeList, Edges, common_threshold, is_shared, spread_over

MOST_THREADS = 4
"""Each thread needs a cursor for every vertex."""

_SLICE = 1 << 24
_AHEAD = 16


def group_by_source(parts: Sequence[EdgeList], vertices: int, pool: ThreadPool) -> Edges:
    """Join lists of edges, keeping their order within each source."""
    size, common = sum(map(len, parts)), common_threshold([part.thresholds for part in parts])
    if common is not None:
        parts = [replace(part, thresholds=None) for part in parts]
    threads = min(pool.threads, MOST_THREADS, 1 + size // (1 << 17))
    shares = _share_out(parts, threads)
    cursors = np.zeros((threads, vertices), dtype=np.int64)

    def count(thread: int, shared: np.ndarray) -> None:
        for sources, *_ in pool.until_stopped(shares[thread], shared):
            _count(sources, cursors[thread])

    def place(thread: int, shared: np.ndarray) -> None:
        for columns in pool.until_stopped(shares[thread], shared):
            _place(*columns, cursors[thread], targets, thresholds, floors)

    pool.run(count, threads, size)
    offsets = np.zeros(vertices + 1, dtype=np.int64)
    _start_cursors(cursors, offsets)
    has_floors = parts[0].floors is not None
    targets = np.empty(size, dtype=np.uint32)
    thresholds = np.empty(size if common is None else 0, dtype=np.uint32)
    floors = np.empty(size if has_floors else 0, dtype=np.uint32)
    pool.run(place, threads, size)
    kept = thresholds if common is None else spread_over(common, size)
    return Edges(offsets, targets.view(np.int32), kept, floors if has_floors else None)


def reverse(edges: Edges, pool: ThreadPool) -> Edges:
    """The in-edges of every vertex."""
    listed = edges.as_list()
    turned = replace(listed, sources=listed.targets, targets=listed.sources)
    return group_by_source([turned], edges.vertices, pool)


def share_threshold(edges: Edges) -> Edges:
    """If all edges have one probability, hold it once: kernels then read half as much memory."""
    thresholds = edges.thresholds
    if not len(edges) or is_shared(thresholds) or thresholds[0] != thresholds[-1]:
        return edges
    if thresholds.min() != thresholds.max():
        return edges
    return replace(edges, thresholds=spread_over(thresholds, len(edges)))


def columns_of(edges: EdgeList) -> list[np.ndarray]:
    """The four columns as kernels take them."""
    columns = edges.sources, edges.targets, edges.thresholds, edges.floors
    return [frozen(column, np.uint32) for column in columns]


def _share_out(parts: Sequence[EdgeList], threads: int) -> list[list[list[np.ndarray]]]:
    """Cut the parts into slices, and give each thread a run of them of about equal size."""
    size = sum(map(len, parts))
    step = min(size // threads + 1, _SLICE)
    shares: list[list[list[np.ndarray]]] = [[] for _ in range(threads)]
    before = 0
    for part in parts:
        columns = columns_of(part)
        for start in range(0, len(part), step):
            piece = [column[start : start + step] for column in columns]
            shares[(before + len(piece[0]) // 2) * threads // size].append(piece)
            before += len(piece[0])
    return shares


@kernel
def _count(sources: np.ndarray, counts: np.ndarray) -> None:
    for source in sources:
        counts[source] += 1


@kernel
def _start_cursors(cursors: np.ndarray, offsets: np.ndarray) -> None:
    """Turn each thread's counts into the places where its edges go."""
    place = 0
    for vertex in range(cursors.shape[1]):
        for thread in range(len(cursors)):
            place, cursors[thread, vertex] = place + cursors[thread, vertex], place
        offsets[vertex + 1] = place


@kernel
def _place(
    sources: np.ndarray,
    targets: np.ndarray,
    thresholds: np.ndarray,
    floors: np.ndarray,
    cursors: np.ndarray,
    new_targets: np.ndarray,
    new_thresholds: np.ndarray,
    new_floors: np.ndarray,
) -> None:
    for edge in range(len(sources)):
        if edge + 2 * _AHEAD < len(sources):
            simd.prefetch(cursors, sources[edge + 2 * _AHEAD])
            simd.prefetch(new_targets, cursors[sources[edge + _AHEAD]])
            if len(thresholds):
                simd.prefetch(new_thresholds, cursors[sources[edge + _AHEAD]])
        place = cursors[sources[edge]]
        cursors[sources[edge]] = place + 1
        new_targets[place] = targets[edge]
        if len(thresholds):
            new_thresholds[place] = thresholds[edge]
        if len(floors):
            new_floors[place] = floors[edge]

"""Launch the kernels of partition.cu."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import cupy
import numpy as np

from difuser_kernels.arrays import Array, stack
from difuser_kernels.cuda.device import Device
from difuser_kernels.cuda.memory import require_bytes
from difuser_kernels.cuda.structs import EdgeRows, Sampler
from difuser_kernels.edges import EdgeList, Edges, common_threshold, edge_bytes
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.transposing import (
    describe,
    is_uniform,
    maxima_into,
    transposed,
)

SLICE_BYTES = 112
"""For each edge of a slice that is grouped in order."""

_WARP = 32


def presample(device: Device, edges: EdgeList, sampler: Sampler) -> EdgeList:
    """Keep, in order, the edges that are live in one of the sampler's samples."""
    if not len(edges):
        return edges
    rows, runs, has_floors = EdgeRows.of(edges), -(-len(edges) // _WARP), edges.floors is not None
    require_bytes(20 * runs, "Pre-sampling the edges")
    flags, counts = cupy.empty(runs, np.uint32), cupy.empty(runs, np.int64)
    device.launch("flag_live_edges", len(edges), rows, sampler, flags, counts)
    ends = cupy.cumsum(counts)
    if (live := int(ends[-1])) == len(edges):
        return edges
    common = common_threshold([edges.thresholds])
    require_bytes((4 + edge_bytes(common is not None, has_floors)) * live, "Pre-sampling the edges")
    kept = EdgeRows.empty(live, True, has_floors, common)
    device.launch("compact_edges", len(edges), rows, flags, ends, kept)
    return EdgeList(kept.sources, *kept.columns())


def assemble(device: Device, parts: Sequence[EdgeList], vertices: int) -> Edges:
    """Group edges by source with a counting sort, which needs no second copy of them."""
    step = device.tuning.slice_edges
    cuts = [(part, start) for part in parts for start in range(0, len(part) or 1, step)]
    lists = [part.take(slice(start, start + step)) for part, start in cuts]
    common = common_threshold([part.thresholds for part in parts])
    return _group(device, lambda: lists, vertices, common, keeps_order=False)


def reverse(
    device: Device, edges: Edges, is_uniform: bool = False, keeps_order: bool = False
) -> Edges:
    """Turn every edge round. The thresholds of even edges are not kept."""

    def lists() -> Iterator[EdgeList]:
        return (transposed(some, is_uniform) for some in edges.slices(device.tuning.slice_edges))

    common = cupy.zeros(1, np.uint32) if is_uniform else common_threshold([edges.thresholds])
    return _group(device, lists, edges.vertices, common, keeps_order)


def transpose(device: Device, edges: Edges) -> InEdges:
    """Group edges by target, each group in order, as skipping needs."""
    slices = partial(edges.slices, device.tuning.slice_edges)
    maxima = maxima_into(slices(), edges.vertices)
    uniform = is_uniform(slices(), maxima)
    grouped = reverse(device, edges, uniform, keeps_order=True)
    thresholds, floors = (None, None) if uniform else (grouped.thresholds, grouped.floors)
    records = describe(grouped.offsets, maxima)
    is_linear = edges.floors is not None
    return InEdges(records, grouped.targets, thresholds, floors, is_linear)


def _group(
    device: Device,
    lists: Callable[[], Iterable[EdgeList]],
    vertices: int,
    common: Array | None,
    keeps_order: bool,
) -> Edges:
    cursors = cupy.zeros(vertices + 1, np.int64)
    for some in lists():
        device.launch("count_degrees", len(some), EdgeRows.of(some), cursors[1:])
    offsets, has_floors = cupy.cumsum(cursors), some.floors is not None
    cursors[...], rows = offsets, int(offsets[-1])
    require_bytes(edge_bytes(common is not None, has_floors) * rows, "Grouping the edges")
    grouped = EdgeRows.empty(rows, False, has_floors, common)
    for some in filter(len, lists()):
        if keeps_order:
            _scatter_in_order(some, cursors, grouped)
        else:
            device.launch("scatter_edges", len(some), EdgeRows.of(some), cursors, grouped)
    return Edges(offsets, *grouped.columns())


def _scatter_in_order(edges: EdgeList, cursors: Array, grouped: EdgeRows) -> None:
    """The kernel's atomics would hand out the places of a source in any order."""
    edges = edges.take(cupy.argsort(edges.sources, kind="stable"))
    places = stack(edges.sources, cupy.ones(len(edges), dtype=np.int64), cursors)
    grouped.targets[places] = edges.targets
    if grouped.step:
        grouped.thresholds[places] = edges.thresholds
    if grouped.floors is not None:
        grouped.floors[places] = edges.floors

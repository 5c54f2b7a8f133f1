"""Turn parts into the arrays that kernels read: the in-edges, the out-edges or a FASST partition.

A *chunk* is a tuple with a range of each array, or None for an array that is not needed. On a
shared disk an array's chunks lie in one file, which every process maps. Otherwise each joins them.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from difuser._clean.scratch import longest_range
from difuser._engine.backends import choose_backend
from difuser._parts.disk import Disk, Stored, join, write
from difuser._parts.runs import SentRuns, open_runs, put_run
from difuser._parts.weights import Arrays, Weights
from difuser_kernels import pages
from difuser_kernels.arrays import to_host
from difuser_kernels.backend import Backend
from difuser_kernels.cpu.ranges.runs import Pairs, bucket_sizes, partition
from difuser_kernels.cpu.ranges.transposing import group_range
from difuser_kernels.cpu.sets import describing
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import EdgeList, Edges, held_once, restored
from difuser_kernels.samples import Samples
from difuser_kernels.sets.in_edges import InEdges

Chunk: TypeAlias = tuple[Any, ...]
_Places: TypeAlias = Sequence[Stored | None]


def describe(
    weights: Weights, targets: range, arrays: Arrays, first_edge: int, places: _Places
) -> Chunk:
    """A part as a chunk of `InEdges`. `places` are for its records, thresholds and floors."""
    offsets, pool, thresholds, floors = join([arrays[0]]), ThreadPool(1), None, None
    offsets = offsets - offsets[0]
    if weights.is_uniform:
        records = describing.describe(offsets, weights.threshold, pool)
    else:
        edges = weights.local_edges(targets, arrays)
        records = describing.describe(offsets, own := np.ascontiguousarray(edges.thresholds), pool)
        thresholds = write(own, places[1]) if weights.rule else arrays[4]
        floors = None if edges.floors is None else write(edges.floors, places[2])
    records[:, 0] += np.uint64(first_edge)
    records[weights.blocked_in(targets), 1] = 0  # No in-edge is left.
    return write(records, places[0]), arrays[1], thresholds, floors


def open_in_edges(weights: Weights, backend: Backend, *chunks: Chunk) -> InEdges:
    records, sources, thresholds, floors = _place(backend, chunks)
    return InEdges(records, sources, thresholds, floors, weights.is_linear)


def transpose(
    scratch: Disk, weights: Weights, targets: range, arrays: Arrays
) -> tuple[SentRuns, np.ndarray]:
    """A part's edges, partitioned by source, and the sizes of the buckets."""
    edges = weights.edges(targets, arrays)
    columns = [edges.thresholds] * (weights.out_threshold is None)
    columns += [edges.floors] * weights.is_linear
    numbers = np.stack(columns, axis=1) if columns else None
    run = partition([Pairs(edges.sources, edges.targets, numbers)])
    return [put_run(scratch, run)], bucket_sizes([run])


def group(
    weights: Weights, sources: range, first_edge: int, places: _Places, *lists: SentRuns
) -> Chunk:
    """A chunk of `Edges`, with a place for each array. Only the first has the offset 0."""
    runs, offsets = open_runs(lists), pages.zeros(sources.stop + 1, np.int64)
    found = [group_range(runs, offsets[1:], owners) for owners in runs.ranges(longest_range(1))]
    targets, numbers = zip(*found or [(np.empty(0, "i4"), np.empty((0, 2), "u4"))], strict=True)

    def column(at: int, place: Stored | None) -> Any:
        return write(np.concatenate([some[:, at] for some in numbers]), place)

    return (
        write(first_edge + offsets[sources.start + bool(sources.start) :].cumsum(), places[0]),
        write(join(targets), places[1]),
        column(0, places[2]) if weights.out_threshold is None else None,
        column(-1, places[3]) if weights.is_linear else None,
    )


def open_out_edges(weights: Weights, backend: Backend, *chunks: Chunk) -> Edges:
    offsets, targets, thresholds, floors = _place(backend, chunks)
    if thresholds is None:
        shared = backend.place(np.array([weights.out_threshold], dtype=np.uint32))
        thresholds = restored(shared, len(targets))
    return Edges(offsets, targets, thresholds, floors)


def presample(
    backend_name: str,
    disk: Disk,
    samples: Samples,
    shares: int,
    weights: Weights,
    targets: range,
    arrays: Arrays,
) -> list[Chunk]:
    """For each share of the blocks, a chunk of an `EdgeList`: the part's edges that are live."""
    backend = choose_backend(backend_name, 1, lambda _: None)
    edges = open_list(backend, _as_chunk(weights.edges(targets, arrays), Disk()))
    lists = (backend.presample(edges, samples, samples.share(at, shares)) for at in range(shares))
    return [_as_chunk(live, disk) for live in lists]


def thin(step: int, weights: Weights, targets: range, arrays: Arrays) -> Chunk:
    """A chunk of an `EdgeList` with evenly spaced edges of a part, and a threshold for each."""
    edges = weights.edges(targets, arrays).take(slice(None, None, step))
    return tuple(each if each is None else each.copy() for each in vars(edges).values())


def open_list(backend: Backend, *chunks: Chunk) -> EdgeList:
    sources, targets, thresholds, floors = _place(backend, chunks)
    return EdgeList(sources, targets, restored(thresholds, len(targets)), floors)


def _as_chunk(edges: EdgeList, disk: Disk) -> Chunk:
    columns = edges.sources, edges.targets, held_once(edges.thresholds), edges.floors
    return tuple(each if each is None else disk.put(to_host(each)) for each in columns)


def _place(backend: Backend, chunks: Sequence[Chunk]) -> list[Any]:
    columns = zip(*chunks, strict=True)
    return [None if some[0] is None else backend.place(join(some)) for some in columns]

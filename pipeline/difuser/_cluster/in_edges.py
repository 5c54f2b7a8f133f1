"""Give workers all the in-edges, and divide the grouping.

A part holds every edge into its range of targets, so its worker groups it alone. The others only
paste it, in waves, as for a copy that is grouped by source.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from difuser._cluster.copies import waves_for
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks
from difuser._cluster.parts import Part, out_of, placed
from difuser._cluster.ranges import Grid
from difuser._cluster.reduction import add
from difuser._cluster.residents import Residents
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import EdgeList
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.transposing import add_hub_scores, describe, maxima_into, transposed


class InCopy:
    """A worker's `InEdges`, which grow from the first vertex to the last."""

    def __init__(self, hardware: Hardware, size: Size) -> None:
        self.backend = hardware.open()
        xp = array_module(self.backend.place(np.zeros(1)))
        self.graph = InEdges(
            xp.empty((size.vertices, 2), np.uint64),
            xp.empty(size.vertices, np.int64),
            xp.empty(size.edges, np.int32),
            None if size.is_uniform else xp.empty(size.edges, np.uint32),
            None if size.is_uniform or not size.has_floors else xp.empty(size.edges, np.uint32),
            size.has_floors,
        )
        self._ends = {0: 0}  # the place of the first edge into some vertices

    def paste(self, targets: range, slab: Part) -> None:
        """Add the next part's records and columns."""
        graph, (records, *columns) = self.graph, map(self.backend.place, slab)
        here, start = slice(targets.start, targets.stop), self._ends[targets.start]
        graph.records[here] = records
        graph.records[here, 0] += np.uint64(start)
        wholes = (
            each for each in (graph.sources, graph.thresholds, graph.floors) if each is not None
        )
        for whole, column in zip(wholes, columns, strict=True):
            whole[start : start + len(column)] = column
        self._ends[targets.stop] = start + len(columns[0])


def copy_in_edges(
    job: Job, graph: ClusterGraph, hardware: Hardware, workers: Sequence[str]
) -> Residents[InCopy]:
    """Copy all the in-edges to each of these workers."""
    makers = dict.fromkeys(workers, (InCopy, hardware, graph.size))
    copies: Residents[InCopy] = Residents(job, Tasks(job), makers)
    step = -(-len(graph.parts) // waves_for(graph.size.edges))
    for first in range(0, len(graph.parts), step):
        tasks, ranges = Tasks(job), graph.targets[first : first + step]
        slabs = [
            tasks.add(_transpose, hardware, targets, graph.size.is_uniform, part, on=home)
            for targets, (part, home) in zip(ranges, graph.parts[first:], strict=False)
        ]
        tasks.results([copies.add(tasks, worker, _paste, ranges, *slabs) for worker in workers])

    tasks = Tasks(job)
    ranges, sums = _add_hub_scores(tasks, graph, workers)
    tasks.results([copies.add(tasks, w, _paste_hub_scores, ranges, *sums) for w in workers])
    return copies


def _add_hub_scores(
    tasks: Tasks, graph: ClusterGraph, workers: Sequence[str]
) -> tuple[list[range], list[TaskRef]]:
    """Every part has some of a vertex's out-edges, so each sum is for a range of sources."""
    held = graph.held
    onward: dict[str, list[Any]] = defaultdict(list)
    for targets, (part, home) in zip(graph.targets, graph.parts, strict=True):
        terms = [tasks.add(_outflows, targets, *parts, on=at) for at, parts in held.items()]
        onward[home] += part, targets.start, tasks.add(add, *terms, on=home)
    ranges, sums = Grid(graph.size.vertices).cut(graph.sources, len(workers)), []
    for sources, worker in zip(ranges, workers, strict=True):
        terms = [tasks.add(_hub_scores, sources, *given, on=at) for at, given in onward.items()]
        sums.append(tasks.add(add, *terms, on=worker))
    return ranges, sums


def _transpose(hardware: Hardware, targets: range, is_uniform: bool, part: Part) -> Part:
    backend = hardware.open()
    edges = _renumbered(placed(part, backend), 0, targets.start)
    grouped = backend.assemble([transposed(edges, is_uniform)], len(targets), keeps_order=True)
    records = describe(grouped.offsets, maxima_into([edges], len(targets)))
    if is_uniform:
        return records, grouped.targets
    # A part may share one threshold although the graph does not.
    columns = grouped.targets, grouped.thresholds.copy(), grouped.floors
    return records, *(column for column in columns if column is not None)


def _paste(copy: InCopy, ranges: list[range], *slabs: Part) -> None:
    for targets, slab in zip(ranges, slabs, strict=True):
        copy.paste(targets, slab)


def _outflows(sources: range, *parts: Part) -> Array:
    outflows = array_module(parts[0][0]).zeros(len(sources), dtype=np.int64)
    for part in parts:
        add_hub_scores(outflows, _renumbered(out_of(sources, part), sources.start, 0))
    return outflows


def _hub_scores(sources: range, *given: Any) -> Array:
    """`given` holds some parts, each followed by its first target and its targets' outflows."""
    hub_scores = array_module(given[0][0]).zeros(len(sources), dtype=np.int64)
    for part, first, outflows in zip(given[::3], given[1::3], given[2::3], strict=True):
        add_hub_scores(
            hub_scores, _renumbered(out_of(sources, part), sources.start, first), outflows
        )
    return hub_scores


def _renumbered(edges: EdgeList, source: int, target: int) -> EdgeList:
    """The edges, with their ends counted from these vertices."""
    sources = edges.sources - np.int32(source) if source else edges.sources
    targets = edges.targets - np.int32(target) if target else edges.targets
    return replace(edges, sources=sources, targets=targets)


def _paste_hub_scores(copy: InCopy, ranges: list[range], *sums: Array) -> None:
    for sources, hub_scores in zip(ranges, sums, strict=True):
        copy.graph.hub_scores[sources.start : sources.stop] = copy.backend.place(hub_scores)

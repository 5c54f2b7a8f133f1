"""Give workers all the in-edges, and divide the grouping.

A part holds every edge into its range of targets, so its worker groups it alone. The others only
paste it, in waves, as for a copy that is grouped by source.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from difuser._cluster.copies import waves_for
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks
from difuser._cluster.parts import Part, placed
from difuser._cluster.residents import Residents
from difuser_kernels.arrays import array_module
from difuser_kernels.edges import EdgeList
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.transposing import describe, maxima_into, transposed


class InCopy:
    """A worker's `InEdges`, which grow from the first vertex to the last."""

    def __init__(self, hardware: Hardware, size: Size) -> None:
        self.backend = hardware.open()
        xp = array_module(self.backend.place(np.zeros(1)))
        self.graph = InEdges(
            xp.empty((size.vertices, 2), np.uint64),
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
    return copies


def _transpose(hardware: Hardware, targets: range, is_uniform: bool, part: Part) -> Part:
    backend = hardware.open()
    edges = _from_target(placed(part, backend), targets.start)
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


def _from_target(edges: EdgeList, first: int) -> EdgeList:
    """The edges, with their targets counted from this vertex."""
    return replace(edges, targets=edges.targets - np.int32(first)) if first else edges

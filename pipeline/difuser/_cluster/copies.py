"""Give workers their own copies of the edges, grouped by source, and divide the grouping.

A slab is the edges out of a range of vertices, grouped. Each worker groups its share of the slabs,
so a copy of the whole graph is only pasted together. Slabs come in waves, of which a worker holds
one at a time beside its copy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from dask.task_spec import TaskRef

from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, out_of, placed, to_part
from difuser._cluster.ranges import Grid
from difuser._cluster.residents import Residents
from difuser_kernels.arrays import array_module
from difuser_kernels.edges import Edges, edge_bytes, grouped_bytes, restored, spread_over
from difuser_kernels.samples import Samples

WAVE_EDGES = 1 << 25
_MOST_WAVES = 16


class Copy:
    """A worker's `Edges`, which grow from the first vertex to the last."""

    def __init__(self, hardware: Hardware, size: Size) -> None:
        """`size.edges` is an estimate. The back end stays, with what it learns of the graph."""
        self.backend = backend = hardware.open()
        self._offsets = backend.place(np.zeros(size.vertices + 1, dtype=np.int64))
        shared = None if size.threshold is None else np.array([size.threshold], dtype=np.uint32)
        self._shared = None if shared is None else backend.place(shared)
        types = [np.int32] + [np.uint32] * ((shared is None) + size.has_floors)
        self._columns = [array_module(self._offsets).empty(size.edges, kind) for kind in types]

    def paste(self, sources: range, slab: Part) -> None:
        """Add the next slab."""
        offsets, targets, thresholds, *floors = map(self.backend.place, slab)
        start = int(self._offsets[sources.start])
        self._offsets[sources.start : sources.stop + 1] = offsets + start
        spelled = [] if self._shared is not None else [restored(thresholds, len(targets))]
        for at, column in enumerate([targets, *spelled, *floors]):
            whole = self._columns[at]
            if start + len(column) <= len(whole):
                whole[start : start + len(column)] = column
            else:
                self._columns[at] = array_module(whole).concatenate([whole[:start], column])

    @property
    def edges(self) -> Edges:
        targets, *others = (column[: int(self._offsets[-1])] for column in self._columns)
        shared = [] if self._shared is None else [spread_over(self._shared, len(targets))]
        return Edges(self._offsets, targets, *shared, *others)


def waves_for(edges: int) -> int:
    """The number of waves in which a graph travels."""
    return min(edges // WAVE_EDGES + 1, _MOST_WAVES)


def wave_bytes(size: Size) -> int:
    """The most that a wave takes on a worker: lists that it cuts, lists that it groups, slabs."""
    each = 3 * edge_bytes(size.threshold is not None, size.has_floors) + 12
    return (each * size.edges + 48 * size.vertices) // waves_for(size.edges)


def copy_bytes(size: Size) -> int:
    """The size of a finished copy."""
    return grouped_bytes(size.vertices, size.edges, size.threshold is not None, size.has_floors)


def copy_whole(
    job: Job, graph: ClusterGraph, hardware: Hardware, workers: Sequence[str]
) -> Residents[Copy]:
    """Copy all the edges to each of these workers."""
    makers = dict.fromkeys(workers, (Copy, hardware, graph.size))
    copies: Residents[Copy] = Residents(job, Tasks(job), makers)
    cuts = Grid(graph.size.vertices).cut(graph.sources, waves_for(graph.size.edges) * len(workers))
    for first in range(0, len(cuts), len(workers)):
        tasks, ranges = Tasks(job), cuts[first : first + len(workers)]
        slabs = [
            _add_slab(tasks, graph, hardware, sources, None, on=worker)
            for sources, worker in zip(ranges, workers, strict=True)
        ]
        tasks.results([copies.add(tasks, worker, _paste, ranges, *slabs) for worker in workers])
    return copies


def copy_live(
    job: Job,
    graph: ClusterGraph,
    hardware: Hardware,
    samples: Samples,
    blocks: Mapping[str, np.ndarray],
    expected: int,
) -> Residents[Copy]:
    """Copy to each worker the edges that are live in its blocks, of which some are `expected`."""
    makers = dict.fromkeys(blocks, (Copy, hardware, replace(graph.size, edges=expected)))
    copies: Residents[Copy] = Residents(job, Tasks(job), makers)
    for sources in Grid(graph.size.vertices).cut(graph.sources, waves_for(graph.size.edges)):
        tasks, pastes = Tasks(job), []
        for worker, own in blocks.items():
            slab = _add_slab(tasks, graph, hardware, sources, (samples, own), on=worker)
            pastes.append(copies.add(tasks, worker, _paste, [sources], slab))
        tasks.results(pastes)
    return copies


def _add_slab(
    tasks: Tasks,
    graph: ClusterGraph,
    hardware: Hardware,
    sources: range,
    live_in: tuple[Samples, np.ndarray] | None,
    on: str,
) -> TaskRef:
    given = hardware, sources, live_in
    lists = [tasks.add(_cut, *given, *held, on=home) for home, held in graph.held.items()]
    return tasks.add(_group, hardware, sources, *lists, on=on)


def _cut(
    hardware: Hardware, sources: range, live_in: tuple[Samples, np.ndarray] | None, *parts: Part
) -> list[Part]:
    """The edges out of these vertices, or just the live ones."""
    backend, lists = hardware.open(threads=1), []  # A worker has many of these tasks.
    for part in parts:
        edges = out_of(sources, part)
        lists.append(
            to_part(
                edges
                if live_in is None
                else backend.presample(placed(to_part(edges), backend), *live_in)
            )
        )
    return lists


def _group(hardware: Hardware, sources: range, *lists: list[Part]) -> Part:
    backend = hardware.open()
    parts = [placed(part, backend) for some in lists for part in some]
    parts = [replace(edges, sources=edges.sources - np.int32(sources.start)) for edges in parts]
    return to_part(backend.assemble(parts, len(sources)))


def _paste(copy: Copy, ranges: list[range], *slabs: Part) -> None:
    for sources, slab in zip(ranges, slabs, strict=True):
        copy.paste(sources, slab)


class WholeGraph:
    """The copies of the whole graph, which selection and evaluation share."""

    def __init__(self, job: Job, graph: Renewed[ClusterGraph], hardware: Hardware) -> None:
        self._job, self._graph, self._hardware = job, graph, hardware
        self._held: Renewed[list[Residents[Copy]]] = Renewed(job, list)

    @property
    def copies(self) -> Residents[Copy] | None:
        return next(iter(self._held.get()), None)

    def make(self, workers: Sequence[str]) -> Residents[Copy]:
        """Copy the graph to these workers. There must be no copies yet."""
        self._held.get().append(copy_whole(self._job, self._graph.get(), self._hardware, workers))
        return self._held.get()[0]

    def drop(self) -> None:
        for copies in self._held.take() or ():
            copies.close()

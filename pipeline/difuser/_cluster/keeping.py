"""For a graph that stays on the workers: reloads, variants, and a copy on the client."""

from collections.abc import Callable
from dataclasses import replace
from operator import getitem

import numpy as np
import pandas as pd

from difuser._clean.graph import Graph
from difuser._clean.groups import stable_order
from difuser._clean.linear_threshold import floor_bytes
from difuser._clean.threads import slice_length
from difuser._clean.variants import Variant, reweighed
from difuser._cluster.cleaning import Contents, finish_part
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.parts import Part, listed, on_host, placed
from difuser._cluster.ranges import Grid
from difuser._cluster.reduction import add, combine
from difuser._cluster.roster import MORE_MEMORY
from difuser._errors import InputError, ResourceError
from difuser._memory import require_memory
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.edges import EdgeList, unblocked
from difuser_kernels.host import free_bytes

_GATHERED_BYTES = 80  # for each edge: its part, the joined and the sorted columns, and their order


class Reloading:
    """Loads a graph, and again after a worker is lost. It must then be the same graph."""

    def __init__(self, load: Callable[[], ClusterGraph], name: str) -> None:
        self._load, self._name = load, name
        self._first: tuple[Size, int] | None = None

    def __call__(self) -> ClusterGraph:
        changed = ResourceError(
            f"A worker was lost, and {self._name} has changed or gone since it was loaded.\n"
            "Load it again."
        )
        try:
            graph = self._load()
        except InputError as error:
            if self._first is None:
                raise
            raise changed from error
        if self._first not in (None, (graph.size, graph.digest)):
            raise changed
        self._first = graph.size, graph.digest
        return graph


def vary(
    job: Job, loaded: Renewed[ClusterGraph], variant: Variant, hardware: Hardware
) -> ClusterGraph:
    """Change each part where it is."""
    graph, tasks, parts, contents = loaded.get(), Tasks(job), [], []
    homes = [home for _, home in graph.parts]
    for at, (part, home) in enumerate(graph.parts):
        given = hardware, variant, graph.size, graph.labels, part, *graph.counts[at : at + 1]
        varied = tasks.add(hardware.sharing(_vary, homes.count(home)), *given, on=home, named=_vary)
        parts.append(tasks.add(getitem, varied, 0, on=home))
        contents.append(tasks.add(getitem, varied, 1, on=home))
    *futures, total = tasks.submit([*parts, combine(tasks, add, contents, homes)])
    [whole] = job.gather([total])
    return replace(
        graph,
        summary=variant.summary_of(graph.summary),
        size=Size.of(graph.size.vertices, whole, variant.model == "lt"),
        parts=list(zip(futures, homes, strict=True)),
        sources=whole.sources,
        counts=[],
    )


def gather(job: Job, graph: ClusterGraph) -> Graph:
    """Bring the whole graph to the client."""
    size, tasks = graph.size, Tasks(job)
    what = f"Gathering {size.edges:,} edges from the workers"
    require_memory(_GATHERED_BYTES * size.edges, free_bytes(), what, "Use a larger client machine.")
    fetched = [
        tasks.add(_fetch, part, *graph.counts[at : at + 1], on=home)
        for at, (part, home) in enumerate(graph.parts)
    ]
    labels, *parts = job.gather([graph.labels, *tasks.submit(fetched)])
    counts, *columns = map(np.concatenate, zip(*parts, strict=True))
    order = stable_order(columns[0])  # The parts ascend by target.
    edges = EdgeList(*columns).take(order).grouped(size.vertices)
    return Graph(edges, labels, graph.summary, counts[order] if (counts != 1).any() else None)


def _vary(
    hardware: Hardware,
    variant: Variant,
    size: Size,
    labels: pd.Index,
    part: Part,
    counts: Array | None = None,
) -> tuple[Part, Contents]:
    edges, is_uniform = replace(placed(part, hardware.open()), floors=None), size.is_uniform
    needed, has_floors = variant.bytes_needed(len(edges)), variant.model == "lt"
    needed += has_floors * floor_bytes(size.vertices, len(edges), slice_length(edges.targets))
    require_memory(needed, hardware.free_bytes(1), f"Changing {len(edges):,} edges", MORE_MEMORY)
    if variant.probability is not None:
        thresholds = reweighed(edges, counts, variant.probability, variant.random_seed)
        edges, is_uniform = replace(edges, thresholds=thresholds), variant.probability.kind == "wc"
    if variant.blocked:
        edges = unblocked(edges, np.array(variant.blocked), size.vertices)
    return finish_part(edges, has_floors, is_uniform, labels, Grid(size.vertices))


def _fetch(part: Part, counts: Array | None = None) -> list[np.ndarray]:
    """A part's counts, and then its columns."""
    edges = listed(on_host(part))
    counts = np.ones(len(edges), dtype=np.int64) if counts is None else to_host(counts)
    return [counts, *(np.ascontiguousarray(c) for c in vars(edges).values() if c is not None)]

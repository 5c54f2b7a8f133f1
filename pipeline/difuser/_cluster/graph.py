"""A clean graph in parts on a cluster, and the tasks that make chunks of it for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.task_spec import TaskRef
from distributed import Future

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.directions import Directions
from difuser._clean.graph import GraphSummary
from difuser._clean.scratch import open_space
from difuser._clean.variants import Variant
from difuser._cluster.job import Job, release
from difuser._cluster.shuffle import Held, cut_buckets, futures_in, hold, pick
from difuser._cluster.tasks import Tasks
from difuser._memory import require_memory
from difuser._parts import chunks
from difuser._parts.disk import Disk
from difuser._parts.runs import cut
from difuser._parts.weights import Size, Weights, join_parts
from difuser_kernels.host import free_bytes

_GATHERED_BYTES = 24  # for each edge: its part, the joined columns, and the other direction


class Part(NamedTuple):
    targets: range
    edges: int
    arrays: Held


@dataclass(frozen=True)
class ClusterGraph:
    """What the client holds of a graph."""

    labels: pd.Index
    summary: GraphSummary
    parts: list[Part]
    weights: Weights
    fingerprint: bytes  # of its rows, unless it is on the shared disk
    runs: Sequence[Future] = ()
    """Without a shared disk these are kept, so that a lost part needs only the lost rows again."""

    @property
    def size(self) -> Size:
        return Size(self.summary.vertices, self.summary.edges, self.weights)

    @property
    def futures(self) -> list[Future]:
        return [*self.runs, *futures_in(part.arrays for part in self.parts)]

    def varied(self, variant: Variant) -> "ClusterGraph":
        weights = self.weights.varied(variant)
        return replace(self, summary=variant.summary_of(self.summary), weights=weights)

    def on_each(self, tasks: Tasks, *call: Any) -> list[TaskRef]:
        """Add a task for each part: `call`, with the weights and the part as further arguments."""
        return [tasks.add(*call, self.weights, part.targets, part.arrays) for part in self.parts]

    def in_chunks(self, job: Job, disk: Disk) -> list[Held]:
        """Start on the chunks of the in-edges. A part has most of one already."""
        (ranges, edges, held), tasks, weights = zip(*self.parts, strict=True), Tasks(), self.weights
        records = disk.reserve((np.uint64, 2), list(map(len, ranges)))
        thresholds = disk.reserve(np.uint32, edges, bool(weights.rule) and not weights.is_uniform)
        floors = disk.reserve(np.uint32, edges, weights.is_linear and not weights.is_uniform)
        places = zip(records, thresholds, floors, strict=True)
        given = zip(ranges, held, accumulate([0, *edges]), places, strict=False)
        return job.submit(tasks, [tasks.add(chunks.describe, weights, *g) for g in given])

    def out_chunks(self, job: Job, disk: Disk) -> list[Held]:
        """Make the chunks of the out-edges, by partitioning the edges again: by source."""
        tasks, scratch = Tasks(), disk.inner()
        held, sizes = hold(job, scratch, tasks, self.on_each(tasks, chunks.transpose, scratch))
        spans, tasks, outputs = cut_buckets(job, sizes), Tasks(), []
        cuts = pairwise([*(span.first_owner for span in spans), self.summary.vertices])
        ranges, edges = [range(*ends) for ends in cuts], [span.pairs for span in spans]
        offsets = disk.reserve(np.int64, [len(sources) + (not sources.start) for sources in ranges])
        thresholds = disk.reserve(np.uint32, edges, self.weights.out_threshold is None)
        floors = disk.reserve(np.uint32, edges, self.weights.is_linear)
        places = zip(offsets, disk.reserve(np.int32, edges), thresholds, floors, strict=True)
        for span, *given in zip(spans, ranges, accumulate([0, *edges]), places, strict=False):
            runs = [pick(tasks, cut, some, span.buckets) for some in held]
            outputs.append(tasks.add(chunks.group, self.weights, *given, *runs))
        found = job.results(tasks, outputs) if disk else job.submit(tasks, outputs)
        release(futures_in(held))
        scratch.discard()
        return found

    def gather(self, job: Job) -> CsrGraph:
        """The whole graph on the client, with none blocked."""
        held, summary = [part.arrays for part in self.parts], self.summary
        if futures_in(held):
            needed, what = _GATHERED_BYTES * summary.edges, f"Gathering {summary.edges:,} edges"
            require_memory(needed, free_bytes(), what, "Use a larger client machine.")
            held = job.gather(held)
        direction, is_symmetric = join_parts(held), summary.direction == "undirected"
        directions = Directions(lambda: direction, None, is_symmetric, open_space(None))
        rule, random_seed = self.weights.rule, self.weights.random_seed
        return CsrGraph(directions, self.labels, summary, rule, random_seed)

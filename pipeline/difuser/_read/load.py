"""Read and clean a whole graph in this process."""

from typing import Any

import numpy as np
import pandas as pd

from difuser._clean.graph import Graph
from difuser._clean.labels import distinct_labels, look_alikes
from difuser._clean.merge import merge
from difuser._clean.parts import Part, count_reverses, number_rows, sort_in_place
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._read.limits import Budget
from difuser._read.plan import Plan, ReadyPiece
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser_kernels.arrays import array_module
from difuser_kernels.edges import Edges


def load_graph(source: Any, options: GraphOptions, random_seed: int, device: bool = False) -> Graph:
    """Load a file, a folder, a table or a graph object. With `device`, the edges are on the GPU."""
    plan = open_source(source, options)
    labels, part, tally = load_rows(plan, device)
    edges, merged = merge(part, plan.probability, tally, random_seed)
    xp = array_module(edges.sources)
    offsets = xp.searchsorted(edges.sources, xp.arange(len(labels) + 1, dtype=np.int32))
    return Graph(
        Edges(offsets.astype(np.int64, copy=False), edges.targets, edges.thresholds),
        labels,
        plan.summarize(len(labels), tally + merged, look_alikes(labels)),
    )


def load_rows(plan: Plan, device: bool = False) -> tuple[pd.Index, Part, Tally]:
    """Everything up to the merge: the labels, all the rows numbered and sorted, and the counts."""
    batches = _read(plan, device)
    tally = count_rows(batches)
    labels = plan.vertices(distinct_labels(batches), tally)
    part = number_rows(batches, labels, plan.undirected)
    del batches
    part = sort_in_place(part)
    return labels, part, tally + count_reverses(part)


def _read(plan: Plan, device: bool) -> list[Rows]:
    budget = Budget(plan, device)
    batches = []
    for piece in plan.pieces:
        for rows in piece.read(device):
            budget.spend(rows)
            batches.append(rows)
    # A file may declare vertices and list no edges.
    return batches or list(ReadyPiece(Rows(*np.empty((2, 0), dtype=np.int32))).read(device))

"""Read and clean a whole graph in this process."""

import threading
from itertools import chain, takewhile
from typing import Any

import numpy as np
import pandas as pd

from difuser._clean.graph import Graph
from difuser._clean.labels import distinct_labels, look_alikes, unite_labels
from difuser._clean.merge import merge, merge_and_count
from difuser._clean.parts import Part, count_reverses, number_rows, sort_in_place
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._clean.threads import on_threads, threads_for
from difuser._read.limits import Budget
from difuser._read.plan import Piece, Plan, ReadyPiece
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser_kernels.host import cores

PIECE_BYTES = 32 << 20


def load_graph(
    source: Any,
    options: GraphOptions,
    random_seed: int,
    device: bool = False,
    keeps_counts: bool = False,
) -> Graph:
    """Load a file, a folder, a table or a graph object. With `device`, the edges are on the GPU."""
    return load_plan(open_source(source, options, PIECE_BYTES), random_seed, device, keeps_counts)


def load_plan(plan: Plan, random_seed: int, device: bool, keeps_counts: bool = False) -> Graph:
    """The same for an input that is open. With `keeps_counts`, it can take new probabilities."""
    if plan.prepared and not device:
        from difuser._read.formats.prepared import load_prepared

        if graph := load_prepared(plan, random_seed, keeps_counts):
            return graph
    labels, part, tally = _load_rows(plan.counting() if keeps_counts else plan, device)
    if keeps_counts:
        edges, merged, counts = merge_and_count(part, plan.probability, tally, random_seed)
    else:
        (edges, merged), counts = merge(part, plan.probability, tally, random_seed), None
    del part
    summary = plan.summarize(len(labels), tally + merged, look_alikes(labels))
    return Graph(edges.grouped(len(labels)), labels, summary, counts)


def _load_rows(plan: Plan, device: bool) -> tuple[pd.Index, Part, Tally]:
    """Everything up to the merge: the labels, all the rows numbered and sorted, and the counts."""
    budget = Budget(plan, device)
    batches = _read(plan, device, budget)
    tally = count_rows(batches)
    labels = plan.vertices(_labels(batches), tally)
    budget.spend_on_vertices(len(labels))
    part = number_rows(batches, labels, plan.undirected)
    del batches
    part = sort_in_place(part)
    return labels, part, tally + count_reverses(part)


def _labels(batches: list[Rows]) -> pd.Index:
    plain = [rows for rows in batches if rows.labels is None]
    threads = min(threads_for(batches[0].sources), len(plain))
    if threads < 2:
        return distinct_labels(batches)
    found = on_threads(distinct_labels, [plain[at::threads] for at in range(threads)], threads)
    return unite_labels(found + [rows.labels for rows in batches if rows.labels is not None])


def _read(plan: Plan, device: bool, budget: Budget) -> list[Rows]:
    ended = threading.Event()

    def read(piece: Piece) -> list[Rows]:
        wanted = takewhile(lambda _: not ended.is_set(), piece.read(device))
        return [budget.spend(rows) for rows in wanted]

    try:
        batches = list(chain.from_iterable(on_threads(read, plan.pieces, 1 if device else cores())))
    finally:
        ended.set()
    # A file may declare vertices and list no edges.
    return batches or list(ReadyPiece(Rows(*np.empty((2, 0), dtype=np.int32))).read(device))

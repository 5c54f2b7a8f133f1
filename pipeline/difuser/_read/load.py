"""Read and clean a whole graph in this process.

A small graph, or one on a GPU, is cleaned as a single range, which leaves its edges by source.
A large one goes to `building`, and a mapped one is used as it lies.
"""

import threading
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any

import numpy as np
import pandas as pd

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph
from difuser._clean.labels import distinct_labels, doubts_about, unite_labels
from difuser._clean.merge import merge, merge_and_count
from difuser._clean.parts import Part, count_reverses, number_rows, sort_in_place
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._clean.scratch import open_space
from difuser._clean.threads import on_threads, threads_for
from difuser._progress import Progress
from difuser._read.limits import Budget, TooLarge
from difuser._read.plan import Piece, Plan, ReadyPiece
from difuser._read.sources import open_source
from difuser._read.text.delimited import TextPiece
from difuser._read.text.planning import rows_in_archive
from difuser._request.reading import GraphOptions
from difuser_kernels.host import cores

PIECE_BYTES = 32 << 20

LEAST_BUILT_ROWS = 1 << 23
"""Fewer rows are cleaned before the kernels that build by ranges could be loaded."""


def load_graph(
    source: Any,
    options: GraphOptions,
    random_seed: int,
    device: bool = False,
    keeps_counts: bool = False,
) -> Graph:
    """Load a file, a folder, a table or a graph object. With `device`, the edges are on the GPU."""
    return load_plan(open_plan(source, options), random_seed, device, keeps_counts).by_source()


def open_plan(source: Any, options: GraphOptions) -> Plan:
    return replace(open_source(source, options, PIECE_BYTES), scratch=options.scratch)


def load_plan(
    plan: Plan,
    random_seed: int,
    device: bool = False,
    keeps_counts: bool = False,
    progress: Progress | None = None,
    is_checked: bool = False,
) -> Graph | CsrGraph:
    """Load an input that is open. With `keeps_counts`, it can take new probabilities.

    If it `is_checked`, all of a mapped graph is checked now, and not only what is used.
    """
    if plan.is_mapped:
        from difuser._read.formats.mapped_rows import load_mapped

        if mapped := load_mapped(plan, random_seed, open_space(plan.scratch)):
            for by_target in (True, False) if is_checked else ():
                mapped.direction(by_target)
            return mapped
    rows = 0 if device else plan.expected_rows or _rows_in_archives(plan)
    if plan.prepared or rows << plan.undirected < LEAST_BUILT_ROWS:  # Prepared rows need no sort.
        try:
            return _load_at_once(plan, random_seed, device, keeps_counts)
        except TooLarge:
            if device:
                raise
    from difuser._read.building import build  # It imports Numba.

    return build(plan, rows, random_seed, open_space(plan.scratch), progress or Progress())


def _rows_in_archives(plan: Plan) -> int:
    """An estimate for packed text, whose plan gives none."""
    files = [piece.file for piece in plan.pieces if isinstance(piece, TextPiece)]
    return sum(map(rows_in_archive, files))


def _load_at_once(plan: Plan, random_seed: int, device: bool, keeps_counts: bool) -> Graph:
    if plan.prepared and not plan.is_mapped and not device:
        from difuser._read.formats.prepared import load_prepared

        if graph := load_prepared(plan, random_seed, keeps_counts):
            return graph
    labels, part, tally = _load_rows(plan.counting() if keeps_counts else plan, device)
    if keeps_counts:
        edges, merged, counts = merge_and_count(part, plan.probability, tally, random_seed)
    else:
        (edges, merged), counts = merge(part, plan.probability, tally, random_seed), None
    del part
    summary = plan.summarize(len(labels), tally + merged, doubts_about(labels))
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

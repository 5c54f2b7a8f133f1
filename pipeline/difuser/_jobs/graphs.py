"""The jobs that only read a graph. On a small one they load no kernel."""

import os
from dataclasses import replace
from typing import Any

from difuser._clean.graph import GraphSummary
from difuser._jobs.holding import visiting
from difuser._progress import Progress
from difuser._read.load import load_plan, open_plan
from difuser._report.files import check_output, local_folder
from difuser._report.graphs import check_room, save_graph
from difuser._request.choices import GRAPH_SUFFIXES
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Request
from difuser_kernels.host import using_threads


def summarise(request: Request, progress: Progress) -> GraphSummary:
    """Read and clean the graph. Unless a GPU or a cluster is asked for, no kernel is loaded."""
    if request.cluster == ClusterOptions() and request.settings.backend != "cuda":
        progress.update("load")
        with using_threads(request.settings.threads):
            plan, seed = open_plan(request.graph, request.options), request.settings.random_seed
            return load_plan(plan, seed, progress=progress, is_checked=True).summary
    with visiting(request, progress) as visit:
        return visit.graph.summary


def run_preparation(
    source: Any,
    options: GraphOptions,
    random_seed: int,
    path: str | os.PathLike,
    progress: Progress | None = None,
) -> GraphSummary:
    """Clean a graph and write it to `path`, whose folder is the usual place for scratch files."""
    check_output(path, GRAPH_SUFFIXES)
    plan = open_plan(source, replace(options, scratch=options.scratch or local_folder(path)))
    check_room(path, plan.expected_rows)
    graph = load_plan(plan, random_seed, keeps_counts=True, progress=progress)
    save_graph(path, graph, progress or Progress(), options.scratch)
    return graph.summary

"""The stages of learning: read the log and the graph, fit, and hold the result."""

from dataclasses import replace
from typing import Any

from difuser._clean.graph import Graph
from difuser._clean.probability import LEARNT
from difuser._jobs.holding import Held, side_file
from difuser._jobs.origin import Origin
from difuser._learn.learning import learn_thresholds
from difuser._learn.log.reading import read_log
from difuser._learn.report import Report
from difuser._placement import COMPILING, load_on_host, open_on_cpu
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser._request.log import LogOptions
from difuser._request.request import Request
from difuser_kernels.cpu.compiling import announcing
from difuser_kernels.host import using_threads


def run_learning(
    request: Request, log: Any, columns: LogOptions, progress: Progress
) -> tuple[Graph, Report]:
    """The request's graph on the host, with the probabilities that the log gives it."""
    progress.update("load")
    with using_threads(request.settings.threads):
        rows = read_log(side_file(request, log), columns)
        graph = _on_host(request, progress)
        with announcing(lambda: progress.note(COMPILING)):
            thresholds, report = learn_thresholds(
                graph, rows, request.settings.random_seed, progress
            )
    edges = replace(graph.edges, thresholds=thresholds)
    return replace(graph, edges=edges, summary=replace(graph.summary, probability=LEARNT)), report


def hold(graph: Graph, request: Request, progress: Progress) -> Held:
    """Keep a learnt graph in this process, wherever the request's own graph is."""
    origin = request.graph.origin if isinstance(request.graph, Held) else Origin.of(request)
    origin = replace(origin, settings=request.settings, cluster=ClusterOptions())
    return Held(origin, open_on_cpu(graph, request.settings, progress))


def _on_host(request: Request, progress: Progress) -> Graph:
    if isinstance(held := request.graph, Held):
        held.origin.variant_for(request, held.summary, held.place)  # refuses reading keywords
        with held.using(progress) as engine:
            return engine.on_host().by_source()
    # Any setting will do that leaves the graph's further columns unread.
    options = replace(request.options, probability="wc")
    return load_on_host(request.graph, options, request.settings)

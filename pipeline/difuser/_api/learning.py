"""`difuser.learn`."""

from os import PathLike
from typing import Any

from difuser._api.docstrings import documented
from difuser._graph import Graph, held_or_source
from difuser._jobs.learning import hold, run_learning
from difuser._progress.showing import python_progress
from difuser._request.cluster import ClusterOptions
from difuser._request.log import LogOptions
from difuser._request.reading import GraphOptions
from difuser._request.request import Constraints, checked_switch, make_request


@documented
def learn(
    graph: Any,
    log: Any,
    *,
    cascade: str | int | None = None,
    vertex: str | int | None = None,
    time: str | int | None = None,
    undirected: bool = False,
    random_seed: int = 0,
    progress: bool = True,
    threads: int | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    labels: str | None = None,
    scratch: str | PathLike | None = None,
) -> Graph:
    """Learn each edge's probability from a log of who did what, and when.

    The result is a new graph, on this machine's CPU. Its `report` says how far to trust it, and
    any warning also goes to the logger `difuser`.

    Args:
        log: A path; a pandas, Polars, Arrow, cuDF or Dask table; or a list of (cascade, vertex,
            time). The keywords from `source` on describe the graph's file, not the log's.
        {settings}

    `graph`, `progress` and the errors are those of `maximize`.
    """
    options = GraphOptions.among(locals())
    given = held_or_source(graph), options, ClusterOptions(), Constraints()
    request = make_request(*given, random_seed=random_seed, threads=threads)
    with python_progress(checked_switch("progress", progress)) as shown:
        learnt, report = run_learning(request, log, LogOptions(cascade, vertex, time), shown)
        for note in report.notes:
            shown.note(note)
        return Graph(hold(learnt, request, shown), report)

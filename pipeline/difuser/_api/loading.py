"""`difuser.load`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal

from difuser._api.docstrings import documented
from difuser._errors import InputError
from difuser._graph import Graph
from difuser._jobs.holding import Held
from difuser._progress.showing import python_progress
from difuser._request.reading import GraphOptions
from difuser._request.request import Constraints, checked_cluster, checked_switch, make_request
from difuser._storage.location import locate, with_options


@documented
def load(
    graph: Any,
    probability: float | str | None = None,
    *,
    undirected: bool = False,
    random_seed: int = 0,
    progress: bool = True,
    backend: Literal["auto", "cpu", "cuda"] = "auto",
    threads: int | None = None,
    devices: str | None = None,
    workers: int | None = None,
    scheduler: str | PathLike | None = None,
    client: Any = None,
    protocol: Literal["tcp", "ucx"] | None = None,
    dask_config: str | PathLike | None = None,
    timeout: float = 30.0,
    repeats: Literal["merge", "once"] = "merge",
    counts: str | int | None = None,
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
    storage_options: Mapping[str, Any] | None = None,
) -> Graph:
    """Read and clean a graph once, and keep it where `maximize` and `evaluate` will use it.

    Args:
        {settings}
        storage_options: For a graph at a URL, the keywords of its fsspec driver, such as
            credentials. They also serve the graph's side files and `save` at the same service.

    `graph`, `client`, `progress` and the errors are those of `maximize`.
    """
    if isinstance(graph, Graph):
        raise InputError("The graph is loaded already.\nPass it to maximize or evaluate as it is.")
    request = make_request(
        with_options(graph, storage_options),
        GraphOptions.among(locals()),
        checked_cluster(workers, scheduler, client, protocol, dask_config, timeout, devices),
        Constraints(),
        random_seed=random_seed,
        backend=backend,
        threads=threads,
    )
    with python_progress(checked_switch("progress", progress)) as shown:
        if storage_options and not locate(graph):
            shown.note("The graph is not at a remote URL, so storage_options is not used.")
        return Graph(Held.load(request, shown, is_kept=True))

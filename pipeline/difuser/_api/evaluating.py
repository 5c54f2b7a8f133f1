"""`difuser.evaluate`."""

from os import PathLike
from typing import Any, Literal

from difuser._api.docstrings import documented
from difuser._graph import held_or_source
from difuser._jobs.seeds import run_evaluation
from difuser._progress.showing import python_progress
from difuser._request.reading import GraphOptions
from difuser._request.request import Constraints, checked_cluster, checked_switch, make_request
from difuser._result import Result


@documented
def evaluate(
    graph: Any,
    seeds: Any,
    probability: float | str | None = None,
    *,
    undirected: bool = False,
    model: Literal["ic", "lt"] = "ic",
    existing: Any = None,
    values: Any = None,
    blocked: Any = None,
    steps: int | None = None,
    per_vertex: bool = False,
    trace: bool = False,
    certify: bool = False,
    simulations: int | None = None,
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
) -> Result:
    """Measure the spread of given seeds.

    Args:
        seeds: Labels, a `Result`, or the path of a list of labels or of an output of `difuser run`.
        per_vertex: Whether to fill `Result.per_vertex` with each vertex's probability of being
            reached.
        trace: Whether to fill `Result.trace` with who was reached when, and by whom.
        {settings}

    `graph`, `client`, `progress` and the errors are those of `maximize`.
    """
    request = make_request(
        held_or_source(graph),
        GraphOptions.among(locals()),
        checked_cluster(workers, scheduler, client, protocol, dask_config, timeout, devices),
        Constraints(existing=existing, values=values, blocked=blocked, steps=steps),
        model=model,
        certify=certify,
        simulations=simulations,
        random_seed=random_seed,
        backend=backend,
        threads=threads,
    )
    tables = checked_switch("per_vertex", per_vertex), checked_switch("trace", trace)
    with python_progress(checked_switch("progress", progress)) as shown:
        return run_evaluation(request, seeds, *tables, shown)

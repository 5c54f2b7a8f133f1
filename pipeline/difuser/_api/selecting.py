"""`difuser.maximize`."""

from os import PathLike
from typing import Any, Literal

from difuser._api.docstrings import documented
from difuser._graph import held_or_source
from difuser._jobs.seeds import run_selection
from difuser._progress.showing import python_progress
from difuser._request.reading import GraphOptions
from difuser._request.request import Constraints, checked_cluster, checked_switch, make_request
from difuser._result import Result


@documented
def maximize(
    graph: Any,
    k: int | None = None,
    probability: float | str | None = None,
    *,
    undirected: bool = False,
    model: Literal["ic", "lt"] = "ic",
    candidates: Any = None,
    exclude: Any = None,
    existing: Any = None,
    values: Any = None,
    costs: Any = None,
    budget: float | None = None,
    target_spread: float | str | None = None,
    blocked: Any = None,
    steps: int | None = None,
    compare: bool = False,
    certify: bool = False,
    guarantee: float | None = None,
    method: Literal["auto", "reverse", "refined", "paper"] = "auto",
    tolerance: float | None = None,
    samples: int | None = None,
    sampling: Literal["independent", "fasst", "naive"] | None = None,
    estimator: Literal["arithmetic", "harmonic"] | None = None,
    rebuild_threshold: float | None = None,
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
    """Choose the seeds that spread furthest, and measure their spread.

    Each keyword is a flag of `difuser run`. None means: work it out from the input or the machine.
    Where the command takes a file of labels, a path, a collection or an earlier `Result` will do.
    Where it takes labels with numbers, a path, a mapping or a series will.

    Args:
        graph: A `Graph`; a path; a pandas, Polars, Arrow, cuDF or Dask table of edges; a NumPy
            array or SciPy sparse matrix; or a NetworkX, igraph or cuGraph graph.
        progress: Whether long work shows bars, in a terminal or a notebook.
        client: A `distributed.Client`, in place of `workers` or `scheduler`.
        {settings}

    Raises:
        InputError: The graph, a side file or a setting is wrong.
        ResourceError: The memory, GPU, cluster or optional package that the run needs is missing.
    """
    request = make_request(
        held_or_source(graph),
        GraphOptions.among(locals()),
        checked_cluster(workers, scheduler, client, protocol, dask_config, timeout, devices),
        Constraints(
            candidates, exclude, existing, values, costs, budget, blocked, steps, target_spread
        ),
        k=k,
        method=method,
        guarantee=guarantee,
        tolerance=tolerance,
        model=model,
        certify=certify,
        samples=samples,
        sampling=sampling,
        estimator=estimator,
        rebuild_threshold=rebuild_threshold,
        simulations=simulations,
        random_seed=random_seed,
        backend=backend,
        threads=threads,
    )
    with python_progress(checked_switch("progress", progress)) as shown:
        return run_selection(request, checked_switch("compare", compare), shown)

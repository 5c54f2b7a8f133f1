"""Decide where a run's graph lives, and load it there."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph
from difuser._engine.backends import choose_backend, cpu_backend
from difuser._engine.embedded import EmbeddedEngine
from difuser._engine.protocol import Engine
from difuser._progress import Progress
from difuser._read.load import load_graph, load_plan, open_plan
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser_kernels.backend import Backend
from difuser_kernels.host import using_threads

LEAST_GPU_EDGES = 4_000_000
"""Below this, `auto` stays on the CPU, which is done before CuPy and cuDF could be ready."""

_DASK_PACKAGES = {"dask", "dask_expr", "dask_cudf"}
COMPILING = "Compiling the kernels for this machine. Later runs reuse them."


@contextmanager
def open_engine(
    source: Any,
    options: GraphOptions,
    settings: Settings,
    cluster: ClusterOptions,
    progress: Progress,
    keeps_counts: bool = False,
) -> Iterator[Engine]:
    """Yield the clean graph with its kernels ready: on a cluster if one is called for.

    With `keeps_counts`, its variants may have other probabilities.
    """
    source = _without_cugraph(source)
    if _wants_cluster(source, settings, cluster):
        from difuser._cluster import open_cluster_engine

        with open_cluster_engine(source, options, settings, cluster, progress) as engine:
            yield engine
        return
    progress.update("load")
    with _threads(settings.threads):
        graph, backend = _load(source, options, settings, progress, keeps_counts)
    del source  # An engine may long outlive its input.
    yield _embedded(graph, backend, settings, progress)


def load_on_host(source: Any, options: GraphOptions, settings: Settings) -> Graph:
    """The clean graph in this process, wherever its source is. No kernel is loaded."""
    source = _without_cugraph(source)
    if _package(source) in _DASK_PACKAGES:
        source = source.compute()
    with _threads(settings.threads):
        return load_graph(source, options, settings.random_seed, keeps_counts=True)


@contextmanager
def open_on_cpu(graph: Graph, settings: Settings, progress: Progress) -> Iterator[Engine]:
    """Yield a graph that is clean already, with its kernels ready."""
    yield _embedded(graph, cpu_backend(settings.threads), settings, progress)


def _embedded(
    graph: Graph | CsrGraph, backend: Backend, settings: Settings, progress: Progress
) -> Engine:
    lean = settings.method in ("auto", "reverse")
    backend.load_kernels(lambda: progress.note(COMPILING), lean)
    if isinstance(graph, Graph):
        return EmbeddedEngine(graph, settings.model, backend)
    from difuser._engine.csr import CsrEngine  # It imports Numba.

    return CsrEngine(graph, settings.model, backend)


def _without_cugraph(source: Any) -> Any:
    """A cuGraph graph's rows, or any other source as it is."""
    if _package(source) == "cugraph":
        from difuser._gpu.frames import edge_frame

        source = edge_frame(source)
    return source


def _load(
    source: Any, options: GraphOptions, settings: Settings, progress: Progress, keeps_counts: bool
) -> tuple[Graph | CsrGraph, Backend]:
    def choose(edges: int) -> Backend:
        is_small = edges < LEAST_GPU_EDGES and _package(source) != "cudf"
        requested = "cpu" if settings.backend == "auto" and is_small else settings.backend
        return choose_backend(requested, settings.threads, progress.note)

    plan = open_plan(source, options)
    expected = plan.expected_rows * (2 if plan.undirected else 1)
    backend = choose(expected)
    graph = load_plan(plan, settings.random_seed, backend.name == "cuda", keeps_counts, progress)
    if backend.name == "cpu" and expected < LEAST_GPU_EDGES <= graph.summary.edges:
        backend = choose(graph.summary.edges)  # An archive or a pipe shows its size only now.
    return graph, backend


@contextmanager
def _threads(threads: int | None) -> Iterator[None]:
    """Hold our own threads to this number, and Arrow's."""
    usual = pa.cpu_count()
    pa.set_cpu_count(threads or usual)
    try:
        with using_threads(threads):
            yield
    finally:
        pa.set_cpu_count(usual)


def _wants_cluster(source: Any, settings: Settings, cluster: ClusterOptions) -> bool:
    named = cluster.workers, cluster.scheduler, cluster.client, cluster.devices
    if any(choice is not None for choice in named) or _package(source) in _DASK_PACKAGES:
        return True
    if settings.backend != "cuda":
        return False
    from difuser._gpu.cluster import device_count

    return device_count(cluster.devices) > 1


def _package(source: Any) -> str:
    """The package that an object's class comes from, without importing any."""
    return type(source).__module__.partition(".")[0]

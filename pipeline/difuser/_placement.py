"""Decide where a run's graph lives, and load it there."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from difuser._engine.backends import choose_backend
from difuser._engine.embedded import EmbeddedEngine
from difuser._engine.protocol import Engine
from difuser._progress import Progress
from difuser._read.load import load_graph
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings

_DASK_PACKAGES = {"dask", "dask_expr", "dask_cudf"}
_COMPILING = "Compiling the kernels for this machine. Later runs reuse them."


@contextmanager
def open_engine(
    source: Any,
    options: GraphOptions,
    settings: Settings,
    cluster: ClusterOptions,
    progress: Progress,
) -> Iterator[Engine]:
    """Yield the clean graph with its kernels ready: on a cluster if one is called for."""
    if _package(source) == "cugraph":
        from difuser._gpu.frames import edge_frame

        source = edge_frame(source)
    if _wants_cluster(source, settings, cluster):
        from difuser._cluster import open_cluster_engine

        with open_cluster_engine(source, options, settings, cluster, progress) as engine:
            yield engine
        return
    backend = choose_backend(settings.backend, settings.threads, progress.note)
    progress.update("load")
    graph = load_graph(source, options, settings.random_seed, device=backend.name == "cuda")
    backend.load_kernels(lambda: progress.note(_COMPILING))
    yield EmbeddedEngine(graph, settings.model, backend)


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

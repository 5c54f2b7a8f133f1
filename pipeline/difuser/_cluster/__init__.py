"""Run on Dask. Dask only places the work: each worker runs the embedded run's kernels."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from difuser._engine.protocol import Engine
from difuser._extras import require
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings


@contextmanager
def open_cluster_engine(
    source: Any,
    options: GraphOptions,
    settings: Settings,
    cluster: ClusterOptions,
    progress: Progress,
    keeps_counts: bool = False,
) -> Iterator[Engine]:
    """Clean a graph on a cluster's workers. On exit, nothing of the run is left on them."""
    require("distributed", "dask", "Running on a Dask cluster")
    from difuser._cluster.connect import calling, connect
    from difuser._cluster.engine import ClusterEngine
    from difuser._cluster.job import Job
    from difuser._cluster.reading import Reader

    progress.update("load")
    # A mistake in the input should not wait for a cluster.
    reader = Reader(source, options, keeps_counts)
    with (
        connect(cluster, settings) as client,
        closing(Job(client, cluster.timeout, progress)) as job,
    ):
        with calling(cluster):
            engine = ClusterEngine.load(job, reader, settings, cluster)
        yield engine

"""Run on Dask. Every step is a pure task, in which a worker runs the embedded run's kernels."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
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
) -> Iterator[Engine]:
    """Clean a graph on a cluster's workers. On exit, nothing of the run is left on them."""
    require("distributed", "dask", "Running on a Dask cluster")
    from difuser._cluster.connect import calling, connect
    from difuser._cluster.engine import EDGES_A_THREAD, Call, ClusterEngine
    from difuser._cluster.job import Job
    from difuser._cluster.loading import Reloading
    from difuser._cluster.reading import Reader, choose_hardware
    from difuser._parts.disk import open_disk

    progress.update("load")
    # A mistake in the input should not wait for a cluster.
    reader = Reader(source, options)
    with ExitStack() as stack:
        disk = stack.enter_context(open_disk(options.scratch))
        client = stack.enter_context(connect(cluster, settings))
        job = stack.enter_context(closing(Job(client, cluster.timeout, progress)))
        with calling(cluster) as job.workers.blocked:
            job.want(reader.plan.expected_rows / EDGES_A_THREAD)
            hardware = choose_hardware(job, settings, reader, disk)
            call = Call(cluster, job.retry(job.members))
            engine = ClusterEngine(job, hardware, Reloading(job, reader, settings, hardware), call)
        yield engine

"""Start warm one-thread workers, for the benchmarks of clusters."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import dask
from distributed import Client, LocalCluster

import difuser
from benchmarks.generate import power_law, write_edges
from difuser._cluster.local import CONFIG
from difuser._parts.disk import Disk

EDGES_PER_VERTEX = 14  # as in LiveJournal


@contextmanager
def warm_workers(count: int, shares_disk: bool = True) -> Iterator[Client]:
    """They have each run a small job, so that a later one pays for no import."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    ports = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    no_disk = patch("difuser._parts.disk.open_disk", lambda _: nullcontext(Disk()))
    with (
        dask.config.set(CONFIG),
        LocalCluster(
            n_workers=count, threads_per_worker=1, memory_limit=0, **options, **ports
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        nullcontext() if shares_disk else no_disk,
    ):
        client.run(run_small_job)
        difuser.maximize(power_law(100, 1000), 2, client=client, backend="cpu")
        yield client


def run_small_job() -> None:
    """Load in this process every kernel that a large graph needs."""
    rows = power_law(1000, 10_000)
    with tempfile.TemporaryDirectory() as folder:
        write_edges(rows, path := Path(folder, "small.txt"))
        with patch("difuser._read.load.LEAST_BUILT_ROWS", 0):
            difuser.maximize(path, 5, "wc", backend="cpu", threads=1, certify=True)

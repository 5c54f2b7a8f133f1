"""A job's hold on a worker: a task that lasts as long as the job, and takes none of its threads.

While it runs, the scheduler does not think the worker idle, and so neither retires it nor shuts
down. It owns the objects that the job keeps there, out of the way of Dask's spilling. They go when
its future does, even if the client has died. All of this runs on the worker.
"""

import time
from typing import Any

from dask.typing import Key
from distributed import Worker, get_worker, secede
from distributed.core import Status

_LOOK_SECONDS = 0.05  # Dask does not tell a running task that it is no longer wanted.
_ENDED = Status.closing, Status.closed, Status.failed

stores: dict[Key, dict[Key, Any]] = {}
"""The objects of each running lease, by name."""


def hold(lease: Key) -> None:
    """The task itself, whose key is `lease`."""
    worker = get_worker()
    task = worker.state.tasks[lease]
    secede()
    stores[lease] = {}
    try:
        while task.state != "cancelled" and worker.status not in _ENDED:
            time.sleep(_LOOK_SECONDS)
    finally:
        del stores[lease]


def has_begun(leases: dict[str, Key], dask_worker: Worker) -> bool:
    """Whether this worker's lease is running."""
    return leases[dask_worker.address] in stores


def has_tasks(token: str, dask_worker: Worker) -> bool:
    """Whether this worker knows a task with this token in its key."""
    return any(token in str(key) for key in dask_worker.state.tasks)

"""Look into workers and upset them. Functions that take `dask_worker` run on one."""

import gc
import os
import signal
import time

from distributed import WorkerPlugin

from difuser._cluster import leases
from difuser_kernels.cpu.shard import CpuShard
from difuser_kernels.shard import Shard


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The condition never held."
        time.sleep(0.02)


def addresses(client):
    described = client.scheduler_info(n_workers=-1)["workers"]
    return sorted(address for address, about in described.items() if about["status"] == "running")


def assert_nothing_left(client):
    def left():
        return client.run_on_scheduler(_scheduler_keys), *client.run(_leftovers).values()

    wait_until(lambda: not any(left()), seconds=20)  # A task that was running has to end first.


def _scheduler_keys(dask_scheduler):
    return [str(key) for key in dask_scheduler.tasks]


def _leftovers(dask_worker):
    return [str(key) for key in (*dask_worker.state.tasks, *dask_worker.data, *leases.stores)]


def shards_here():
    """The shards that any Python object on this worker still refers to."""
    gc.collect()
    return [each for each in gc.get_objects() if type(each) is CpuShard]


def live_shards():
    return len(shards_here())


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


class _Trap(WorkerPlugin):
    def __init__(self, task):
        self.task = task

    def transition(self, key, start, finish, **_):
        if finish == "executing" and str(key[0]).startswith(f"difuser-{self.task}-"):
            die()


def die_on_task(task, dask_worker):
    """Kill this worker when it starts a task of this name."""
    dask_worker.plugins["trap"] = _Trap(task)


def die_in(operation):
    """Kill this worker in the middle of an operation of its shard."""
    assert hasattr(Shard, operation)
    setattr(CpuShard, operation, die)

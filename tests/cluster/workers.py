"""Look into workers and upset them. Functions that take `dask_worker` run on one."""

import gc
import os
import signal
import time

from distributed import SchedulerPlugin, WorkerPlugin

from difuser._cluster import cache
from difuser_kernels.cpu import CpuBackend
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
    if cache._entries:
        gc.collect()  # A task's error may hold its frames in a cycle.
    return [str(key) for key in (*dask_worker.state.tasks, *dask_worker.data, *cache._entries)]


class TaskLog(SchedulerPlugin):
    """The names of the tasks that have finished, each with its worker."""

    name = "task-log"

    def __init__(self):
        self.finished = []

    def transition(self, key, start, finish, *_, worker=None, **__):
        if (start, finish) == ("processing", "memory") and key[0].startswith("difuser-"):
            self.finished.append((key[0].removeprefix("difuser-").rpartition("-")[0], worker))

    def workers_of(self, task):
        return [worker for name, worker in self.finished if name == task]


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
    CpuBackend(1).load_kernels()  # Loading runs each operation once.
    setattr(CpuShard, operation, die)

"""Start a cluster on this machine, for one graph, listening on loopback only."""

import asyncio
import logging
import multiprocessing.resource_tracker
import os
import signal
import sys
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from importlib.machinery import ModuleSpec
from typing import Any, ClassVar

import dask
import psutil
from distributed import Client, LocalCluster, Nanny
from distributed.core import Status

from difuser._errors import ResourceError
from difuser._gpu.cluster import cuda_cluster, device_count
from difuser._request.cluster import ClusterOptions
from difuser._request.settings import Settings
from difuser_kernels.host import cores

CONFIG = {
    # Only a dashboard could show what the profiler finds, and it takes the GIL 100 times a second.
    "distributed.worker.profile.enabled": False,
    # Dask always opens these ports, on loopback here. They then serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask has glibc return all memory at once, so each temporary array would fault its pages in.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}
_SET_BY_NANNY = "PYTHONHASHSEED", "__DASK_PARENT_PID"


@contextmanager
def local_client(options: ClusterOptions, settings: Settings) -> Iterator[Client]:
    """Yield a client of a new cluster: a worker for each GPU if there are enough, else CPU ones."""
    with ExitStack() as stack:
        with (
            dask.config.set(CONFIG),
            _environment_restored(),
            _main_not_imported(),
            _interrupts_held(),
        ):
            try:
                cluster = stack.enter_context(_start(options, settings))
            except (OSError, RuntimeError) as error:
                raise ResourceError(
                    f"The local Dask cluster did not start: {error.__cause__ or error}\n"
                    "Check the Dask settings, or run without --workers."
                ) from error
            client = stack.enter_context(Client(cluster, set_as_default=False))
        try:
            yield client
        except BaseException:
            cluster.sync(_kill_workers, cluster)
            raise


def keep_ucx_off_stdout() -> None:
    """UCX prints its warnings to stdout, where they would spoil --json. Call before it loads."""
    os.environ.setdefault("UCX_LOG_FILE", "stderr")


def _start(options: ClusterOptions, settings: Settings) -> LocalCluster:
    workers = options.workers or 1
    gpus = 0 if settings.backend == "cpu" else device_count(options.devices)
    if gpus >= workers:
        keep_ucx_off_stdout()
        return cuda_cluster(options, _Nanny)
    if options.devices is not None or (gpus and settings.backend == "cuda"):
        raise ResourceError(
            f"Each worker needs a GPU of its own, and there are {gpus} for {workers}.\n"
            "Pass fewer --workers or other --devices, or run `difuser doctor` for the details."
        )
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=settings.threads or max(1, cores() // workers),
        worker_class=_Nanny,
        memory_limit=0,  # A limit would count the mapped graph against every worker.
        protocol=options.protocol or "tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # None would mean port 8787.
        silence_logs=logging.CRITICAL,  # A task's error reaches the user as an exception.
    )


class _Nanny(Nanny):
    """Starts its later workers as it did the first, whatever is set by then."""

    _turns: ClassVar[weakref.WeakKeyDictionary] = weakref.WeakKeyDictionary()

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["config"] = deepcopy(dask.config.config)
        super().__init__(*arguments, **options)

    async def instantiate(self) -> Status:
        if self.status != Status.running:
            return await super().instantiate()
        async with self._turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
            with _environment_restored(*self.pre_spawn_env), _main_not_imported():
                return await super().instantiate()


async def _kill_workers(cluster: LocalCluster) -> None:
    """A worker may be deep in a kernel, for which Dask would wait longer than Ctrl-C should."""
    for nanny in cluster.workers.values():
        if nanny.status == Status.running and nanny.pid:
            nanny.close_gracefully()  # Or it would start another.
            with suppress(psutil.Error):
                psutil.Process(nanny.pid).kill()


@contextmanager
def _environment_restored(*others: str) -> Iterator[None]:
    """Dask sets the workers' variables, such as OMP_NUM_THREADS=1, in this process as well."""
    names = *dask.config.get("distributed.nanny.pre-spawn-environ"), *_SET_BY_NANNY, *others
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _main_not_imported() -> Iterator[None]:
    """Keep new processes from running the user's script, so that it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)  # multiprocessing skips a module of this name.
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold Ctrl-C back. Workers started meanwhile inherit that, and leave the stopping to us."""
    if sys.platform == "win32":
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

"""The workers' kernels and memory. Their hardware decides the back end, never the client's."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import psutil
from distributed import get_worker

from difuser._cluster.job import Job, Tasks
from difuser._cluster.roster import WorkerLost
from difuser._engine.backends import choose_backend
from difuser._errors import ResourceError
from difuser._request.settings import Settings
from difuser._version import __version__
from difuser_kernels.backend import Backend
from difuser_kernels.host import using_threads

# A question in the standard library alone: a task that a worker cannot unpickle brings it down.
_VERSION = pkgutil.resolve_name, "difuser:__version__"


@dataclass(frozen=True)
class Hardware:
    """The back end that all the workers of a run use. Its kernels open on a worker."""

    backend: str
    threads: int | None  # None gives each worker as many as it has.

    def open(self, threads: int | None = None) -> Backend:
        """This worker's kernels."""
        threads = threads or self.threads or get_worker().state.nthreads
        return choose_backend(self.backend, threads, lambda _: None)

    def sharing(self, function: Callable[..., Any], tasks: int) -> Callable[..., Any]:
        """The function, on its share of the threads of a worker that has so many such tasks."""
        return partial(_on_threads, self, tasks, function)

    def free_bytes(self, neighbours: int) -> int:
        """The room on this worker, which is one of `neighbours` on its host."""
        free = self.open().free_bytes()
        if self.backend == "cuda":
            return free
        free //= neighbours
        if limit := get_worker().memory_manager.memory_limit:
            # Dask starts no task on a worker beyond this level, and a shard cannot be spilled.
            limit *= dask.config.get("distributed.worker.memory.pause") or 1
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
        return max(free, 0)


def _on_threads(
    hardware: Hardware, tasks: int, function: Callable[..., Any], *arguments: Any
) -> Any:
    with using_threads(max((hardware.threads or get_worker().state.nthreads) // tasks, 1)):
        return function(*arguments)


def choose_hardware(job: Job, settings: Settings) -> Hardware:
    """Let every worker choose its back end and load the kernels, and settle on a common one."""
    _check_scheduler(job)
    chosen: dict[str, str] = {}
    job.vet = partial(_vet, job, Hardware(settings.backend, settings.threads), chosen)
    names = {chosen[member.address] for member in job.retry(job.members)}
    if len(names) > 1:
        job.progress.note("Some workers have no usable GPU, so all of them use the CPU.")
    hardware = Hardware("cpu" if "cpu" in names else "cuda", settings.threads)
    job.vet = partial(_vet, job, hardware, {})
    return hardware


def _check_scheduler(job: Job) -> None:
    async def version() -> object:
        try:
            return await job.client.run_on_scheduler(*_VERSION)
        except (ImportError, AttributeError) as error:
            return error

    if reason := _why_not_installed(job.link.ask(version), "the scheduler"):
        raise ResourceError(reason)


def _vet(job: Job, hardware: Hardware, chosen: dict[str, str], workers: list[str]) -> None:
    """Lease the workers that can run these kernels, and add each one's back end to `chosen`."""
    for worker, version in job.attempt(*_VERSION, on=workers).items():
        if isinstance(version, OSError):
            raise WorkerLost from version
        if reason := _why_not_installed(version, f"worker {worker}"):
            job.roster.refuse(worker, reason)
    if not (workers := [m.address for m in job.roster.members if m.address in workers]):
        return
    job.lease(workers)
    tasks = Tasks(job)
    answers = tasks.results([tasks.add(_load_kernels, hardware, on=worker) for worker in workers])
    for note in dict.fromkeys(note for _, notes in answers for note in notes):
        job.progress.note(note)
    for worker, (outcome, _) in zip(workers, answers, strict=True):
        if isinstance(outcome, ResourceError):
            job.roster.refuse(worker, str(outcome))
        else:
            chosen[worker] = outcome


def _why_not_installed(version: object, place: str) -> str | None:
    remedy = f"Install difuser {__version__} for the scheduler and every worker."
    if isinstance(version, Exception):
        return f"Cannot import difuser on {place} ({version}).\n{remedy}"
    return None if version == __version__ else f"Found difuser {version} on {place}.\n{remedy}"


def _load_kernels(hardware: Hardware) -> tuple[str | ResourceError, list[str]]:
    notes: list[str] = []
    try:
        backend = choose_backend(hardware.backend, hardware.threads, notes.append)
    except ResourceError as error:
        return error, notes
    backend.load_kernels(
        lambda: notes.append("The workers compiled the kernels, for later runs too.")
    )
    return backend.name, notes

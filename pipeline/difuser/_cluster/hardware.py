"""The workers' kernels and memory. Their hardware decides the back end, never the client's."""

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask
import psutil
from distributed import get_worker

from difuser._cluster.job import Job, Member, Tasks
from difuser._engine.backends import choose_backend
from difuser._errors import ResourceError
from difuser._request.settings import Settings
from difuser._version import __version__
from difuser_kernels.backend import Backend


@dataclass(frozen=True)
class Hardware:
    """The back end that all the workers of a run use. Its methods run on a worker."""

    backend: str
    threads: int | None  # None gives each worker as many as it has.

    def open(self, threads: int | None = None) -> Backend:
        """This worker's kernels."""
        threads = threads or self.threads or get_worker().state.nthreads
        return choose_backend(self.backend, threads, lambda _: None)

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


def neighbours_of(member: Member, members: Sequence[Member]) -> int:
    """The number of workers on a worker's host, itself included."""
    return sum(other.host == member.host for other in members)


def free_on(job: Job, hardware: Hardware, members: Sequence[Member]) -> list[int]:
    """The bytes that each of these workers can still allocate."""
    tasks = Tasks(job)
    free = [
        tasks.add(hardware.free_bytes, neighbours_of(m, members), on=m.address) for m in members
    ]
    return tasks.results(free)


def choose_hardware(job: Job, settings: Settings) -> Hardware:
    """Let every worker choose its back end and load the kernels, and settle on a common one."""
    job.retry(partial(_check_installation, job))
    hardware = Hardware(settings.backend, settings.threads)
    names = job.retry(partial(_prepare_workers, job, hardware))
    if len(names) > 1:
        job.progress.note("Some workers have no usable GPU, so all of them use the CPU.")
        names = job.retry(partial(_prepare_workers, job, Hardware("cpu", settings.threads)))
    return Hardware(names.pop(), settings.threads)


def _check_installation(job: Job) -> None:
    """Ask with the standard library alone: a task that a worker cannot unpickle brings it down."""
    remedy = f"Install difuser {__version__} for the scheduler and every worker."
    question = pkgutil.resolve_name, "difuser:__version__"
    try:
        versions = job.call(*question, on=[member.address for member in job.members()])
        versions["the scheduler"] = job.client.run_on_scheduler(*question)
    except ImportError as error:
        raise ResourceError(f"The cluster cannot import difuser ({error}).\n{remedy}") from error
    for place, version in versions.items():
        if version != __version__:
            raise ResourceError(f"Found difuser {version} on {place}.\n{remedy}")


def _prepare_workers(job: Job, hardware: Hardware) -> set[str]:
    tasks = Tasks(job)
    answers = tasks.results(
        [tasks.add(_load_kernels, hardware, on=m.address) for m in job.members()]
    )
    for note in dict.fromkeys(note for _, notes in answers for note in notes):
        job.progress.note(note)
    return {name for name, _ in answers}


def _load_kernels(hardware: Hardware) -> tuple[str, list[str]]:
    notes: list[str] = []
    backend = choose_backend(hardware.backend, hardware.threads, notes.append)
    backend.load_kernels(
        lambda: notes.append("The workers compiled the kernels, for later runs too.")
    )
    return backend.name, notes

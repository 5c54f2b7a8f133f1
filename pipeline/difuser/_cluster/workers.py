"""Which of a cluster's workers a job can use. One unfit worker must not stop the others."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dask
import psutil

from difuser._engine.backends import choose_backend
from difuser._errors import ResourceError
from difuser._parts.disk import Disk
from difuser_kernels.backend import Backend

MORE_MEMORY = "Give the workers more memory, or stop other work on them."
_HEARTBEAT_SECONDS = 5  # the longest that the scheduler takes to hear of a running task


@dataclass(frozen=True)
class Worker:
    """A worker process, as the scheduler describes it."""

    address: str
    folder: str  # Each process makes its own, so this tells a restart at the same address.
    threads: int = field(compare=False)
    memory_limit: int = field(compare=False)  # or 0
    neighbours: int = field(compare=False)  # the workers on its host, itself included
    is_paused: bool = field(compare=False)  # for lack of memory
    is_busy: bool = field(compare=False)
    is_allowed: bool = field(compare=False)  # by the caller's annotations


@dataclass(frozen=True)
class Hardware:
    """What all the workers of a run have in common. Its methods run on a worker."""

    backend: str
    threads: int | None  # None gives each worker as many as it has.
    disk: Disk

    @property
    def maps(self) -> bool:
        """Whether kernels read the edges where they lie on the disk."""
        return bool(self.disk) and self.backend == "cpu"

    def open(self, threads: int) -> Backend:
        """The kernels, on a worker with so many threads."""
        return choose_backend(self.backend, self.threads or threads, lambda _: None)

    def free_bytes(self, worker: Worker, mapped: int = 0) -> int:
        """The room on this worker. So many bytes of what it will hold are a mapped file."""
        free = self.open(1).free_bytes()
        if self.backend == "cuda":
            return free
        free = free // worker.neighbours + mapped
        if limit := worker.memory_limit:
            # Dask starts no task on a worker beyond this level, and counts mapped pages too.
            limit *= dask.config.get("distributed.worker.memory.pause") or 1
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
        return max(free, 0)


class Workers:
    """The workers that are present, and what a job has found out about them."""

    def __init__(self, timeout: float, note: Callable[[str], None]) -> None:
        self._timeout, self._note = timeout, note
        self.present: list[Worker] = []
        self.checked: set[Worker] = set()
        self.refused: dict[Worker, str] = {}
        self.lost = 0
        self.has_small_ones = False  # that a step has passed over
        self.blocked: str | None = None
        """The address of a worker that has a thread waiting for this job."""
        self._stalled_since: dict[Worker, float] = {}

    @property
    def available(self) -> list[Worker]:
        """Those that could start a task of ours now."""
        return [each for each in self.present if not (each.is_paused or self._why_not(each))]

    @property
    def are_alike(self) -> bool:
        """Whether any worker may run any task, so that Dask can move tasks as it sees fit."""
        is_narrowed = dask.get_annotations().keys() & {"workers", "resources"}
        return not (is_narrowed or self.refused or self.blocked or self.has_small_ones)

    def update(self, described: Mapping[str, Any], probed: Iterable[Worker]) -> bool:
        """Take in the scheduler's list. Return whether a task may now be stuck for good."""
        hosts, now = [about["host"] for about in described.values()], time.monotonic()
        self.present = [
            _worker(address, about, hosts.count(about["host"]))
            for address, about in sorted(described.items())
            if about["status"] in ("running", "paused")  # A retiring one starts no task.
        ]
        if gone := self.checked.difference(self.present):
            self.checked -= gone
            self.lost += len(gone)
            names = ", ".join(sorted(each.address for each in gone))
            self._note(f"Lost the worker {names}. Its work will be done again.")
        # A task that is still running may free some memory, or what our probe waits for.
        waiting = {*probed, *(w for w in self.present if w in self.checked and w.is_paused)}
        waiting.difference_update(self.refused)
        stalled = [each for each in self.present if each in waiting and not each.is_busy]
        self._stalled_since = {each: self._stalled_since.get(each, now) for each in stalled}
        overdue = [
            worker
            for worker, since in self._stalled_since.items()
            if now - since > self._timeout + _HEARTBEAT_SECONDS * (not worker.is_paused)
        ]
        for worker in overdue:
            self.lost += 1
            self.refuse(worker, self._why_stalled(worker))
        # Dask moves a lost worker's tasks only to workers that are running when it is lost.
        can_move = self.are_alike and not self.checked.isdisjoint(self.available)
        return bool(overdue or (gone and not can_move))

    def refuse(self, worker: Worker, reason: str) -> None:
        """Do without a worker. `reason` is a cause and a remedy, and the error if none is left."""
        self.checked.discard(worker)
        self.refused[worker] = reason
        if self.available:
            self._note(f"The run goes on without worker {worker.address}. {_one_line(reason)}")

    def require_hope(self, scheduler: str, is_late: bool) -> None:
        """With none available, raise if all have been refused, or if the wait `is_late`."""
        if self.present and all(each in self.refused for each in self.present):
            raise ResourceError(self.refused[self.present[0]])
        if not is_late:
            return
        for worker in self.present:
            raise ResourceError(self._why_not(worker) or self._why_stalled(worker))
        raise ResourceError(
            f"The Dask scheduler at {scheduler} has had no worker for {self._timeout:g} s.\n"
            "Start one with `dask worker`, or raise --timeout if workers are on their way."
        )

    def _why_not(self, worker: Worker) -> str | None:
        if not worker.is_allowed:
            asked = {name: dask.get_annotations().get(name) for name in ("workers", "resources")}
            terms = ", ".join(f"{name}={value!r}" for name, value in asked.items() if value)
            return (
                f"No worker has met dask.annotate({terms}) within {self._timeout:g} s.\n"
                "Start one that does, or call difuser outside that annotation."
            )
        if worker.address == self.blocked and worker.threads == 1:
            return (
                f"This call runs on the only thread of worker {worker.address}, whose executor "
                "cannot give it back.\nAdd a worker, or call difuser without client=."
            )
        return self.refused.get(worker)

    def _why_stalled(self, worker: Worker) -> str:
        if not worker.is_paused:
            return (
                f"Worker {worker.address} is idle, but has started no task of ours for "
                f"{self._timeout:g} s.\nCheck that no other task holds their resources."
            )
        return (
            f"Worker {worker.address} has been paused for {self._timeout:g} s, because its "
            f"memory is nearly full.\n{MORE_MEMORY}"
        )


def _worker(address: str, about: Mapping[str, Any], neighbours: int) -> Worker:
    annotations = dask.get_annotations()
    named, needed = annotations.get("workers"), annotations.get("resources")
    named = [named] if isinstance(named, str | int) else named
    names = {address, address.partition("://")[2], about["name"], about["host"]}
    is_allowed = (not named or callable(named) or not names.isdisjoint(named)) and (
        not isinstance(needed, dict)
        or all(about["resources"].get(name, 0) >= amount for name, amount in needed.items())
    )
    return Worker(
        address,
        about["local_directory"],
        about["nthreads"],
        int(about["memory_limit"] or 0),
        neighbours,
        about["status"] == "paused",
        bool(about["metrics"].get("task_counts", {}).get("executing")),
        is_allowed,
    )


def _one_line(text: str) -> str:
    return " ".join(text.split())

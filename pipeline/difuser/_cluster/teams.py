"""Keep a copy of the graph and a shard on each of some workers, and put questions to the shards."""

import time
import uuid
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from dask.task_spec import TaskRef
from distributed import Future

from difuser._cluster.cache import Cached, cache
from difuser._cluster.job import Job, release
from difuser._cluster.shuffle import Held, futures_in
from difuser._cluster.tasks import Replan, Tasks, add
from difuser._cluster.workers import Hardware, Worker
from difuser._errors import ResourceError
from difuser._parts.disk import Disk

T = TypeVar("T")

Answer: TypeAlias = tuple[Any, int, float]
"""A value, the bytes that moved between workers to form it, and the seconds that it took.

It is a tuple because Dask sees into one, and so sends a device array in it over UCX as it is.
"""

Recipe: TypeAlias = tuple[int, bool, tuple[Any, ...]]
"""The arguments of `cache` for a shard: its size, whether to keep the call, and the call."""

_LEAST_GROWTH = 1.25  # of a team, so that all its new starts together cost as much as five


@dataclass
class Traffic:
    """What selection has sent to the workers, from them and between them."""

    edge_shares: list[float] = field(default_factory=list)
    reduced_bytes: int = 0
    communication_seconds: float = 0.0
    partition_seconds: float = 0.0


class Copies:
    """One direction of a graph on each worker that has needed it, with the worker's kernels."""

    def __init__(
        self,
        job: Job,
        hardware: Hardware,
        make_chunks: Callable[[Disk], list[Held]],
        open_edges: Callable[..., Any],
    ) -> None:
        self._job, self._hardware, self._name = job, hardware, uuid.uuid4().hex
        self._make_chunks, self._open_edges = make_chunks, open_edges
        self._disk, self._replans = Disk(), -1
        self._chunks: list[Held] = []
        self.handles: dict[Worker, Future] = {}
        job.spares.append(self.drop)

    def chunks(self) -> list[Held]:
        if self._replans != self._job.replans:
            self.drop()
            self._disk = self._hardware.disk.inner()
            self._chunks, self._replans = self._make_chunks(self._disk), self._job.replans
        return self._chunks

    def on(self, workers: Iterable[Worker], size: int) -> dict[Worker, Future]:
        """The handles, of these workers too. A copy has this size, unless it is mapped."""
        chunks, hardware, tasks = self.chunks(), self._hardware, Tasks()
        if new := [each for each in workers if each not in self.handles]:
            start = self._name, size * (not hardware.maps), bool(hardware.disk), _open
            given = hardware, self._open_edges
            outputs = [
                tasks.add(cache, *start, *given, w.threads, *chunks, on=w.address, name="open")
                for w in new
            ]
            self.handles |= zip(new, self._job.submit(tasks, outputs), strict=True)
        return self.handles

    def drop(self) -> None:
        release(list(self.handles.values()))
        self.handles = {}

    def close(self) -> None:
        self._job.spares.remove(self.drop)
        self.drop()
        release(futures_in(self._chunks))
        self._disk.remove()


def _open(hardware: Hardware, open_edges: Callable[..., T], threads: int, *chunks: tuple) -> tuple:
    backend = hardware.open(threads)
    edges = open_edges(backend, *chunks)
    weakref.finalize(edges, hardware.disk.remove_if_abandoned)
    return backend, edges


class Team:
    """The handles of some shards. `plan` chooses their workers, and may add tasks for them."""

    def __init__(
        self, job: Job, plan: Callable[[Tasks], dict[Worker, Recipe]], traffic: Traffic
    ) -> None:
        self._job, self._plan, self.traffic = job, plan, traffic
        self.handles: list[Future] = []
        self._known: set[Worker] = set()
        self._replans = self._lost = -1
        self._disk = Disk()
        job.spares.append(self.drop)

    def renew(self) -> bool:
        """Place the shards, if that is needed or newcomers make it worth while. Say if it was."""
        job, start = self._job, time.monotonic()
        present = set(job.members_now())
        is_lopsided = self._lost != job.workers.lost  # Then one worker may have two shards.
        has_grown = is_lopsided or len(present) >= _LEAST_GROWTH * len(self._known)
        if self._replans == job.replans and not (has_grown and present - self._known):
            return False
        self.drop()
        self._known, self._lost, tasks = set(job.members(0)), job.workers.lost, Tasks()
        outputs = [
            tasks.add(cache, uuid.uuid4().hex, size, is_kept, *call, on=w.address, name="shard")
            for w, (size, is_kept, call) in self._plan(tasks).items()
        ]
        self.handles, self._replans = job.submit(tasks, outputs), job.replans
        self.traffic.partition_seconds += time.monotonic() - start
        return True

    def new_disk(self, disk: Disk) -> Disk:
        """A folder for files that go with the shards that are being placed."""
        self._disk = disk.inner()
        return self._disk

    def ask_all(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        return self.ask(function, dict.fromkeys(range(len(self.handles)), arguments))

    def ask(self, function: Callable[..., T], arguments: Mapping[int, Sequence[Any]]) -> list[T]:
        """One round: `function(shard, *arguments)` on each of the shards with these numbers."""
        tasks = Tasks()
        answers = [self.add(tasks, at, function, *given) for at, given in arguments.items()]
        return self.results(tasks, answers)

    def add(self, tasks: Tasks, shard: int, function: Callable[..., Any], *given: Any) -> TaskRef:
        """Add such a task. Its result is an `Answer`."""
        return tasks.add(_answer, self.handles[shard], function, *given, name=function.__name__)

    def results(self, tasks: Tasks, outputs: Sequence[TaskRef]) -> list[Any]:
        """The values of some `Answer`s."""
        job, traffic, start = self._job, self.traffic, time.monotonic()
        try:
            answers = job.results(tasks, outputs) if outputs else []
        except ResourceError as error:
            if self._lost != job.workers.lost:  # A worker may lack the room for a second shard.
                raise Replan from error
            raise
        slowest = max((seconds for _, _, seconds in answers), default=0.0)
        traffic.communication_seconds += time.monotonic() - start - slowest
        traffic.reduced_bytes += tasks.sent_bytes
        traffic.reduced_bytes += sum(getattr(value, "nbytes", 0) + n for value, n, _ in answers)
        job.want(slowest * len(self.handles))  # a thread for each second of work
        return [value for value, _, _ in answers]

    def drop(self) -> None:
        release(self.handles)
        self._disk.remove()
        self._replans = -1

    def close(self) -> None:
        self._job.spares.remove(self.drop)
        self.drop()


def _answer(handle: Cached, function: Callable[..., Any], *arguments: Any) -> Answer:
    shard, start = handle.get(), time.monotonic()
    return function(shard, *arguments), 0, time.monotonic() - start


def add_answers(*answers: Answer) -> Answer:
    values, moved, seconds = zip(*answers, strict=True)
    arriving = sum(getattr(each, "nbytes", 0) for each in values[1:])
    return add(*values), sum(moved) + arriving, max(seconds)

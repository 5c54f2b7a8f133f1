"""One run's tasks on a Dask cluster: submit them, wait without ever hanging, and clean up.

Tasks go only to the job's members: the workers that it has checked and holds a lease on. A task
that is pinned to a dead worker waits for ever, so every wait watches them. When one has gone, the
job drops all its futures and `Job.retry` plans again with those that are left. That wastes little:
after a shuffle, any lost part of the graph depends on all of the input.
"""

import asyncio
import concurrent.futures
import itertools
import time
import uuid
import weakref
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Generic, TypeVar

import dask
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from distributed import Client, Future, KilledWorker

from difuser._cluster import leases
from difuser._cluster.link import Link, Member
from difuser._cluster.roster import MORE_MEMORY, Roster, WorkerLost
from difuser._errors import ResourceError
from difuser._progress import Progress

T = TypeVar("T")

_WATCH_SECONDS = 0.25  # A result ends a wait at once; this only paces the look at the workers.
_ATTEMPTS = 5
_CLEAN_UP_SECONDS = 1.0


class Job:
    """The tasks on one graph. Their keys are its own, so that runs can share a cluster.

    Whatever waits for the cluster may raise `WorkerLost`, and so belongs inside `retry`.
    """

    def __init__(self, client: Client, timeout: float, progress: Progress) -> None:
        self.client, self.progress = client, progress
        self.link = Link(client, timeout)
        self.roster = Roster(self.link, lambda message: self.progress.note(message))
        self.vet: Callable[[list[str]], None] = self.lease
        """Leases the workers that are new to the job, or has the roster refuse them."""
        self.leases: dict[str, Future] = {}
        self.spares: list[Callable[[], None]] = []
        """Each frees memory on the workers at the cost of time, for a step that is short of it."""
        self.restarts = 0
        self._token = uuid.uuid4().hex
        self._numbers = itertools.count()
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()

    def key(self, name: str) -> Key:
        """A new key. Dask groups tasks by `name`, in its dashboard and its time estimates."""
        return (f"difuser-{name}-{self._token}", next(self._numbers))

    def own(self, futures: Iterable[Future]) -> list[Future]:
        """See that these futures are released in the end, whoever still refers to them."""
        futures = list(futures)
        self._futures.update(futures)
        return futures

    def members(self) -> list[Member]:
        """The workers to plan with, by address. Takes in newcomers; waits if there is nobody."""
        deadline, summons = time.monotonic() + self.link.timeout, None
        while True:
            self.roster.recruit()
            if new := [m.address for m in self.roster.members if m.address not in self.leases]:
                self.vet(new)
            members = self.roster.members
            release(self.leases.pop(w) for w in set(self.leases) - {m.address for m in members})
            if members:
                return members
            self.roster.require_hope(is_late=time.monotonic() > deadline)
            # An adaptive cluster starts a worker only for a task. Any worker can run this one.
            summons = summons or self.own([self.client.submit(int, key=self.key("summons"))])
            time.sleep(_WATCH_SECONDS)

    def lease(self, workers: Sequence[str]) -> None:
        """Hold these workers until the job ends or starts anew."""
        keys, held = {worker: self.key("lease") for worker in workers}, self.leases
        for worker, key in keys.items():
            [held[worker]] = self.own(
                [self.client.submit(leases.hold, key, key=key, workers=[worker])]
            )

        async def begun() -> None:
            pause = 0.01
            while self.leases is held:  # A restart or the end of the job replaces them.
                answers = await self.client.run(leases.has_begun, keys, workers=[*keys])
                if all(answers.values()):
                    return
                await asyncio.sleep(pause := min(2 * pause, _WATCH_SECONDS))

        self._reach(begun)

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        """The results of these futures."""
        return self._wait(lambda: self.client.gather(list(futures), asynchronous=True))

    def homes(self, futures: Sequence[Future]) -> list[str]:
        """A member that holds each of these finished results."""
        holders = self.link.ask(
            lambda: self.client.scheduler.who_has(keys=[f.key for f in futures])
        )
        homes = [sorted(set(holders[future.key]) & set(self.leases)) for future in futures]
        if not all(homes):
            raise WorkerLost
        return [some[0] for some in homes]

    def call(self, function: Callable[..., Any], *arguments: Any, on: list[str]) -> dict[str, Any]:
        """Call a function on these workers at once, outside any task; return each one's result."""
        return self._reach(lambda: self.client.run(function, *arguments, workers=on))

    def attempt(self, function: Callable[..., Any], *arguments: Any, on: list[str]) -> dict:
        """Like `call`, with its error as the result of a worker on which the function fails."""
        return self._reach(
            lambda: self.client.run(function, *arguments, workers=on, on_error="return")
        )

    def send(self, value: Any, worker: str) -> Future:
        """Put a value of the client's on a worker."""
        key = self.key("sent")
        sent = self._reach(lambda: self.client.scatter({key: value}, workers=[worker]))
        return self.own([sent[key]])[0]

    def retry(self, attempt: Callable[[], T]) -> T:
        """Run `attempt`, and again from nothing each time that a worker is lost."""
        for _ in range(_ATTEMPTS):
            with suppress(WorkerLost):
                return attempt()
            release(self._futures)
            self.leases = {}
            self.restarts += 1
            time.sleep(_WATCH_SECONDS)  # The scheduler may hear of a death later than we do.
            with suppress(WorkerLost):
                self.roster.watch()
        raise ResourceError(
            f"The cluster lost the work of one step {_ATTEMPTS} times. Workers may be dying for "
            "lack of memory, or a Dask frame may rest on data that is gone or on another cluster.\n"
            "Read the workers' logs. Give them more memory, or make the frame again."
        )

    def close(self) -> None:
        """Release every result and stop every task, and give the workers a moment to comply."""
        workers, self.leases = list(self.leases), {}
        release(self._futures)
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        while any(self.tidy(leases.has_tasks, self._token, on=workers).values()):
            if time.monotonic() > deadline:
                break
            time.sleep(0.01)

    def tidy(self, function: Callable[..., Any], *arguments: Any, on: list[str]) -> dict[str, Any]:
        """Like `call`, for cleaning up: the run's outcome matters more than a missing answer."""
        with suppress(Exception):
            if self.client.status == "running":
                asked = self.link.start(lambda: self.client.run(function, *arguments, workers=on))
                return asked.result(_CLEAN_UP_SECONDS)
        return {}

    def _reach(self, request: Callable[[], Awaitable[T]]) -> T:
        try:
            return self._wait(request)
        except OSError as error:
            raise WorkerLost from error

    def _wait(self, request: Callable[[], Awaitable[T]]) -> T:
        pending = self.link.start(request)
        try:
            while not concurrent.futures.wait([pending], _WATCH_SECONDS).done:
                self.roster.watch()
            return pending.result()
        except (concurrent.futures.CancelledError, KilledWorker) as error:
            raise WorkerLost from error
        except MemoryError as error:
            raise ResourceError(f"A worker ran out of memory ({error}).\n{MORE_MEMORY}") from error


class Renewed(Generic[T]):
    """Futures that are made at their first use, and again after the job has dropped them."""

    def __init__(self, job: Job, make: Callable[[], T]) -> None:
        self._job, self._make = job, make
        self._restarts = -1

    def get(self) -> T:
        if self._restarts != self._job.restarts:
            self.latest, self._restarts = self._make(), self._job.restarts
        return self.latest

    def take(self) -> T | None:
        """Hand over the futures if they exist. The next use makes new ones."""
        is_current, self._restarts = self._restarts == self._job.restarts, -1
        return self.latest if is_current else None


class Tasks:
    """Tasks that go to the scheduler in one message. They run `among` some workers, or members."""

    def __init__(self, job: Job, among: Sequence[str] = ()) -> None:
        self._job, self._among = job, among
        self._tasks: dict[Key, Task] = {}
        self._places: dict[Key, list[str]] = {}

    def add(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        on: str | None = None,
        named: Callable[..., Any] | None = None,
    ) -> TaskRef:
        """Add a task, pinned to worker `on` if given. Futures and tasks stand for their results."""
        key = self._job.key((named or function).__name__.strip("_").replace("_", "-").lower())
        arguments = tuple(TaskRef(a.key) if isinstance(a, Future) else a for a in arguments)
        self._tasks[key] = Task(key, function, *arguments)
        self._places[key] = list(self._among or self._job.leases) if on is None else [on]
        return TaskRef(key)

    def submit(self, outputs: Sequence[TaskRef]) -> list[Future]:
        """Start the tasks. Only the results of `outputs` are kept."""
        keys = [output.key for output in outputs]
        with dask.annotate(workers=self._places.get):
            return self._job.own(self._job.client.get(self._tasks, keys, sync=False))

    def results(self, outputs: Sequence[TaskRef]) -> list[Any]:
        """Run the tasks, and return the results of some."""
        return self._job.gather(self.submit(outputs))

    def result(self, output: TaskRef) -> Any:
        """Run the tasks, and return the result of one."""
        return self.results([output])[0]


def release(futures: Iterable[Future]) -> None:
    """Let Dask free these results now, without waiting for the last reference to go."""
    for future in list(futures):
        future.release()

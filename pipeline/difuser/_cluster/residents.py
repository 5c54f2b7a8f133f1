"""Keep an object on each of some workers, and call functions on those objects.

A worker's lease owns its object, which is never copied, moved or spilled. Dask sees a receipt that
reports the object's size. After a restart of the job the objects are gone, so keep `Residents` in
a `Renewed`, and use them inside `Job.retry`.
"""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from dask.sizeof import sizeof
from dask.task_spec import TaskRef
from dask.typing import Key
from distributed import Worker

from difuser._cluster import leases
from difuser._cluster.job import Job, Tasks, release
from difuser._cluster.roster import WorkerLost
from difuser_kernels.arrays import array_module

T = TypeVar("T")
A = TypeVar("A")


@dataclass(frozen=True)
class Resident(Generic[T]):
    """The name of an object on a worker. Pass it to a task that is pinned there."""

    lease: Key
    name: Key

    @property
    def value(self) -> T:
        try:
            return leases.stores[self.lease][self.name]
        except KeyError:  # The worker has restarted at the same address.
            raise WorkerLost from None


class Residents(Generic[T]):
    """One object on each of some members, in the order given."""

    def __init__(self, job: Job, tasks: Tasks, makers: Mapping[str, tuple[Any, ...]]) -> None:
        """Run `tasks`, and on each worker its (function, *arguments), whose result stays there.

        The arguments may be futures, or outputs of `tasks`.
        """
        self._job, name = job, job.key("resident")
        self.at: dict[str, Resident[T]] = {w: Resident(job.leases[w].key, name) for w in makers}
        self.workers = list(makers)
        self.waited = 0.0
        """The seconds of all rounds, less those of each round's slowest worker."""
        settled = [
            tasks.add(_settle, self.at[w], *maker, on=w, named=maker[0])
            for w, maker in makers.items()
        ]
        self._receipts = tasks.submit(settled)
        job.gather(self._receipts)

    def ask(self, question: Callable[[T], A], workers: Sequence[str] | None = None) -> list[A]:
        """Call `question(object)` on these workers, or on all, and return each one's answer.

        This is one round trip and no task, so questions and answers should be small, and answers
        on the host. A question runs on a thread of the worker, but cannot call `get_worker`.
        """
        return self.ask_each(dict.fromkeys(self.workers if workers is None else workers, question))

    def ask_each(self, questions: Mapping[str, Callable[[T], A]]) -> list[A]:
        """The same with a question for each worker. The answers come in the order given."""
        start = time.perf_counter()
        asked = {worker: (self.at[worker], question) for worker, question in questions.items()}
        replies = self._job.call(_answer, asked, on=list(asked))
        slowest = max((seconds for _, seconds in replies.values()), default=0.0)
        self.waited += time.perf_counter() - start - slowest
        return [replies[worker][0] for worker in asked]

    def add(self, tasks: Tasks, worker: str, function: Callable[..., Any], *given: Any) -> TaskRef:
        """Add the task `function(object, *given)`, for inputs or results that are large."""
        return tasks.add(_apply, self.at[worker], function, *given, on=worker, named=function)

    def close(self) -> None:
        """Free the objects now, and not only when the job ends."""
        release(self._receipts)
        self._job.tidy(_evict, self.at, on=self.workers)


@dataclass(frozen=True)
class _Receipt:
    """Tells Dask how much memory an object takes. Spilling or moving it costs nothing."""

    nbytes: int

    def __sizeof__(self) -> int:
        return self.nbytes


def _settle(resident: Resident, make: Callable[..., Any], *arguments: Any) -> _Receipt:
    if (store := leases.stores.get(resident.lease)) is None:
        raise WorkerLost
    before = _bytes_in(store, set())  # Objects may share arrays.
    store[resident.name] = make(*arguments)
    return _Receipt(max(_bytes_in(store, set()) - before, 0))


def _bytes_in(value: Any, seen: set[int]) -> int:
    """The bytes of the distinct arrays in some containers and in objects of this project."""
    if hasattr(value, "dtype") and isinstance(value, array_module(value).ndarray):
        value = value if getattr(value, "base", None) is None else value.base
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, dict | list | tuple):
        inside = value.values() if isinstance(value, dict) else value
        return sum(_bytes_in(each, seen) for each in inside)
    if type(value).__module__.startswith("difuser"):
        return _bytes_in(getattr(value, "__dict__", None), seen)
    return sizeof(value)


def _apply(resident: Resident[T], function: Callable[..., A], *arguments: Any) -> A:
    return function(resident.value, *arguments)


async def _answer(
    asked: dict[str, tuple[Resident[T], Callable[[T], A]]], dask_worker: Worker
) -> tuple[A, float]:
    def timed() -> tuple[A, float]:
        start = time.perf_counter()
        return _apply(*asked[dask_worker.address]), time.perf_counter() - start

    # The threads that run tasks run this too, so it shares the worker fairly with other jobs.
    return await asyncio.get_running_loop().run_in_executor(dask_worker.executor, timed)


def _evict(residents: dict[str, Resident], dask_worker: Worker) -> None:
    resident = residents[dask_worker.address]
    leases.stores.get(resident.lease, {}).pop(resident.name, None)

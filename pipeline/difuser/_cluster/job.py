"""One graph's tasks on a Dask cluster: check the workers, wait without hanging, and clean up.

Dask places the tasks, and runs them again if a worker is lost. The job steps in only where Dask
would wait for ever: when no worker is left, when one stays paused, or when one is lost to which a
task was bound. It then gives an error, or `Job.retry` plans the step again.
"""

import concurrent.futures
import math
import pkgutil
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import dask
from dask.task_spec import TaskRef
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from difuser._cluster.tasks import Replan, Tasks
from difuser._cluster.workers import MORE_MEMORY, Worker, Workers
from difuser._errors import InputError, ResourceError
from difuser._parts.disk import changed
from difuser._progress import Progress
from difuser._version import __version__

T = TypeVar("T")

_LOOK_SECONDS = 0.25  # A result ends a wait at once; this only paces the look at the workers.
_ATTEMPTS = 5
_MOST_SPENT = 256
_MOST_WANTED = 256  # threads


class Job:
    """Whatever waits for the cluster may raise `Replan`, and so belongs inside `retry`."""

    def __init__(self, client: Client, timeout: float, progress: Progress) -> None:
        self.client, self.timeout, self.progress = client, timeout, progress
        self.workers = Workers(timeout, lambda message: self.progress.note(message))
        self._probe: Callable[[Worker], Any] = bool
        self.profiles: dict[Worker, Any] = {}
        """What the probe has returned for each worker."""
        self.replans = 0
        self.loaded: str | None = None
        """The input's name, once it has been read without an error."""
        self.spares: list[Callable[[], None]] = []
        """Each frees memory on the workers at the cost of time, for a step that is short of it."""
        self._address, self._looked, self._last_seen = client.scheduler.address, -math.inf, 0.0
        self._probes: dict[Worker, tuple[list[Future], float]] = {}
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()
        self._lasting: weakref.WeakSet[Future] = weakref.WeakSet()
        self._spent: list[Future] = []
        self._wanted: list[Future] = []

    @property
    def among(self) -> list[str] | None:
        """The workers that may run a task, unless all may."""
        return None if self.workers.are_alike else [each.address for each in self.members()]

    def submit(self, tasks: Tasks, outputs: Sequence[TaskRef]) -> list[Future]:
        return self.own(tasks.submit(self.client, outputs, self.among))

    def results(self, tasks: Tasks, outputs: Sequence[TaskRef]) -> list[Any]:
        """Run the tasks, and return the results of some."""
        start, futures = time.monotonic(), self.submit(tasks, outputs)
        results = self.gather(futures)
        # Dask sends a client's messages 10 ms apart, so a release would hold up the next round.
        self._spent += futures
        if len(self._spent) > _MOST_SPENT or time.monotonic() - start > _LOOK_SECONDS:
            release(self._spent)
        return results

    def ask_each(self, calls: Mapping[Worker, tuple]) -> dict[Worker, Any]:
        """The results of tasks that are about the very worker that they run on."""
        tasks = Tasks()
        outputs = [tasks.add(*call, on=worker.address) for worker, call in calls.items()]
        self._spent += (futures := tasks.submit(self.client, outputs, []))
        return dict(
            zip(calls, self._wait(partial(self.client.gather, futures), calls), strict=True)
        )

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        return self._wait(partial(self.client.gather, list(futures)))

    def send(self, value: Any, worker: Worker) -> Future:
        """Put a value of the client's on a worker. Dask cannot make it again."""
        try:
            sending = partial(self.client.scatter, [value], [worker.address], hash=False)
            return self.own(self._wait(partial(sending, timeout=self.timeout), [worker]))[0]
        except OSError as error:
            raise Replan from error

    def own(self, futures: Iterable[Future]) -> list[Future]:
        """See that these futures are released in the end, whoever still refers to them."""
        self._futures.update(futures := list(futures))
        return futures

    def keep(self, futures: Iterable[Future]) -> None:
        """Let these outlast a new plan."""
        self._lasting.update(futures)

    def check_with(self, probe: Callable[[Worker], Any]) -> None:
        """Run this on each new worker. It raises `ResourceError` if one cannot take part."""
        self._probe, self._probes = probe, {}

    def members(self, age: float = _LOOK_SECONDS) -> list[Worker]:
        """The workers to plan with, as of so long ago. It checks newcomers, and waits for one."""
        pause = 0.001
        self._look(age)
        while True:
            self._look()
            self._check_newcomers()
            # A worker that is taken up with other people's tasks must not hold up the rest.
            since = time.monotonic() - self.timeout
            if self._members() and all(asked < since for _, asked in self._probes.values()):
                return self._members()
            time.sleep(pause := min(1.2 * pause, _LOOK_SECONDS))

    def members_now(self) -> list[Worker]:
        """The same without waiting, as of a moment ago."""
        self._look()
        self._check_newcomers()
        return self._members()

    def want(self, threads: float) -> None:
        """Ask an adaptive cluster for so many threads, until the call ends.

        It sizes itself by the tasks that wait, and none waits between rounds. So these tasks stand
        for the rounds to come. They need a resource that no worker has, and never run.
        """
        names = "adaptive.target-duration", "scheduler.unknown-task-duration"
        target, each = (parse_timedelta(dask.config.get(f"distributed.{name}")) for name in names)
        # Dask rounds up, so the last thread needs one task, and real ones do not ask for another.
        count = math.ceil(min(max(threads, 1), _MOST_WANTED) - 1) * max(int(target / each), 1) + 1
        if count > len(self._wanted):
            tasks = Tasks()
            more = [tasks.add_plain("wanted", int) for _ in range(count - len(self._wanted))]
            with dask.annotate(resources={"difuser-wanted": 1}):
                self._wanted += tasks.submit(self.client, more, [])

    def retry(self, step: Callable[[], T]) -> T:
        """Run a step, and again with a new plan for as long as it asks for one."""
        for _ in range(_ATTEMPTS):
            with suppress(Replan):
                return step()
            release(list(self._futures - self._lasting))
            self.replans += 1
            time.sleep(_LOOK_SECONDS)  # The scheduler may hear of a death later than we do.
        raise ResourceError(
            f"The cluster lost the work of one step {_ATTEMPTS} times. Workers may be dying for "
            "lack of memory, or a Dask frame may rest on data that is gone or on another cluster.\n"
            "Read the workers' logs. Give them more memory, or make the frame again."
        )

    def count_lost(self) -> int:
        """The workers that have left or been given up. A cluster's state is no error here."""
        with suppress(ResourceError):
            self.retry(partial(self._look, 0))
        return self.workers.lost

    def rest(self) -> None:
        """Between calls, ask nothing of the cluster."""
        probes, self._probes = self._probes, {}
        for futures in self._spent, self._wanted, *(asked for asked, _ in probes.values()):
            release(futures)
        self._looked, self._last_seen = -math.inf, 0.0

    def close(self) -> None:
        self.rest()
        release(list(self._futures))

    def _members(self) -> list[Worker]:
        return [each for each in self.workers.available if each in self.workers.checked]

    def _look(self, age: float = _LOOK_SECONDS) -> None:
        if time.monotonic() - self._looked < age:
            return
        asked = _in_background(partial(_describe_workers, self.client))
        is_late = not concurrent.futures.wait([asked], self.timeout).done
        if is_late or asked.exception() or self.client.status != "running":
            raise ResourceError(
                f"The Dask scheduler at {self._address} has stopped answering (time-out "
                f"{self.timeout:g} s).\nCheck that it is running, then run again."
            )
        self._looked = now = time.monotonic()
        if self.workers.update(asked.result(), self._probes):
            raise Replan
        is_working = any(each.is_busy for each in self.workers.present if each.is_paused)
        if self.workers.available or is_working or not self._last_seen:
            self._last_seen = now
        if not self.workers.available:
            self.workers.require_hope(self._address, now - self._last_seen > self.timeout)

    def _check_newcomers(self) -> None:
        """Probe the workers that are new, and judge those that have answered."""
        workers, were_alike = self.workers, self.workers.are_alike
        new = [each for each in workers.available if each not in workers.checked]
        has_lost_one = not self._probes.keys() <= set(workers.present)
        self._probes = {each: self._probes[each] for each in new if each in self._probes}
        if has_lost_one and not self._members():  # So that probes cannot kill workers for ever.
            raise Replan
        if unasked := [each for each in new if each not in self._probes]:
            tasks, outputs = Tasks(), []
            for worker in unasked:
                version = pkgutil.resolve_name, "difuser:__version__"
                outputs.append(tasks.add_plain("version", *version, on=worker.address))
                outputs.append(tasks.add(self._probe, worker, on=worker.address, name="probe"))
            futures, now = tasks.submit(self.client, outputs, []), time.monotonic()
            self._probes |= {w: (futures[2 * at :][:2], now) for at, w in enumerate(unasked)}
        ready = [w for w, (asked, _) in self._probes.items() if all(f.done() for f in asked)]
        for worker in ready:
            self._spent += (asked := self._probes.pop(worker)[0])
            if reason := self._judge(worker, *asked):
                workers.refuse(worker, reason)
        if were_alike and not workers.are_alike and len(self._futures):
            raise Replan

    def _judge(self, worker: Worker, version: Future, profile: Future) -> str | None:
        """Take a worker in, or give the reason against it."""
        asked = _in_background(lambda: (version.result(), profile.result()))
        with suppress(TimeoutError):
            error = asked.exception(self.timeout)
            if isinstance(error, ResourceError):
                return str(error)
            remedy = f"Install difuser {__version__} for every worker."
            found = __version__ if version.status != "finished" else version.result(self.timeout)
            if found != __version__:
                return f"Found difuser {found} on worker {worker.address}.\n{remedy}"
            if error:
                return f"Cannot import difuser on worker {worker.address} ({error}).\n{remedy}"
            self.workers.checked.add(worker)
            self.profiles[worker] = asked.result()[1]
        return None

    def _wait(self, request: Callable[[], T], needed: Iterable[Worker] = ()) -> T:
        pending = _in_background(request)
        while not concurrent.futures.wait([pending], _LOOK_SECONDS).done:
            self.members_now()
            if not self.workers.checked.issuperset(needed):
                raise Replan
        if (error := pending.exception()) is None:
            return pending.result()
        self.members(0)  # The task may have gone to a newcomer that turns out to be unfit.
        if isinstance(error, concurrent.futures.CancelledError | KilledWorker):
            raise Replan from error
        if isinstance(error, MemoryError):
            raise ResourceError(f"A worker ran out of memory ({error}).\n{MORE_MEMORY}") from error
        if self.loaded and type(error) is InputError:
            raise changed(self.loaded) from error
        raise error


def release(futures: list[Future]) -> None:
    """Empty the list, and let Dask free the results without waiting for the last reference."""
    while futures:
        futures.pop().release()


def _describe_workers(client: Client) -> dict[str, Any]:
    """The client's own periodic look lists no workers, and may overwrite ours before we get it."""
    while True:
        about = client.scheduler_info(n_workers=-1)
        if len(about["workers"]) == about["n_workers"] or client.status != "running":
            return about["workers"]


def _in_background(request: Callable[[], T]) -> "concurrent.futures.Future[T]":
    """The client's methods take no time limit, so they block a thread that we can abandon."""
    outcome: concurrent.futures.Future[T] = concurrent.futures.Future()

    def call() -> None:
        try:
            outcome.set_result(request())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, name="difuser-wait", daemon=True).start()
    return outcome

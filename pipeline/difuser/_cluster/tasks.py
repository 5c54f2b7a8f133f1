"""Build a graph of pure tasks, and send it to the scheduler in one message.

A task names its function only inside pickled bytes, which the task itself opens. So the scheduler
needs no difuser, and a worker with another release fails that one task. It would drop its line to
the scheduler over a task that it could not unpickle.
"""

import operator
import pickle
import pkgutil
import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import cloudpickle
import dask
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from distributed import Client, Future

from difuser._version import __version__

# Wide enough that a handful of workers need one level, and so one exchange with the scheduler.
FAN_IN = 4
_LARGE_GRAPH = 1 << 23  # bytes, a little under those at which Dask warns


class Replan(Exception):
    """Dask cannot finish the tasks as they were placed, so the step must be planned again."""


class Tasks:
    """Some tasks, and the workers that they prefer."""

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex
        self._tasks: dict[Key, Task] = {}
        self._places: dict[Key, str | None] = {}
        self._pickled: dict[int, tuple[Any, bytes]] = {}
        self._inputs: list[Future] = []  # They must not be released before the tasks are sent.
        self.sent_bytes = 0
        """Those of all the arguments, as the workers receive them."""

    def add(
        self, function: Callable[..., Any], *arguments: Any, on: str | None = None, name: str = ""
    ) -> TaskRef:
        """Add a task that prefers the worker `on`. Futures and tasks stand for their results."""
        self._inputs += [each for each in arguments if isinstance(each, Future)]
        given = [
            TaskRef(each.key) if isinstance(each, Future | TaskRef) else self._pickle(each)
            for each in (function, *arguments)
        ]
        are_pickled = tuple(isinstance(each, bytes) for each in given)
        opener = Task(None, pkgutil.resolve_name, f"{__name__}:run")
        name = (name or function.__name__).strip("_")
        return self.add_plain(name, operator.call, opener, __version__, are_pickled, *given, on=on)

    def add_plain(
        self, name: str, function: Callable[..., Any], *arguments: Any, on: str | None = None
    ) -> TaskRef:
        """The same for a function of the standard library. The dashboard shows the name."""
        key = f"difuser-{name.replace('_', '-').lower()}-{self._token}", len(self._tasks)
        self._tasks[key] = Task(key, function, *arguments)
        self._places[key] = on
        return TaskRef(key)

    def shrink(self, function: Callable[..., Any], leaves: Sequence[Any]) -> list[Any]:
        """Fold results with `function(*some)` in a tree, from worker to worker, down to a few."""
        while len(leaves) > FAN_IN:
            starts = range(0, len(leaves), FAN_IN)
            leaves = [self.add(function, *leaves[first : first + FAN_IN]) for first in starts]
        return list(leaves)

    def submit(
        self, client: Client, outputs: Sequence[TaskRef], among: Sequence[str] | None
    ) -> list[Future]:
        """Start the tasks. Only the results of `outputs` are kept.

        Given workers to run `among`, a task is bound to the one that it prefers, or else to those.
        """
        places = {key: [on] if on else among or [] for key, on in self._places.items()}
        is_large = sum(len(data) for _, data in self._pickled.values()) > _LARGE_GRAPH
        quiet = {"distributed.admin.large-graph-warning-threshold": "1PB"}
        with (
            dask.annotate(workers=places.get, allow_other_workers=among is None),
            dask.config.set(quiet) if is_large else nullcontext(),
        ):
            return client.get(self._tasks, [each.key for each in outputs], sync=False)

    def _pickle(self, value: Any) -> bytes:
        """A value that several tasks take goes to the scheduler once."""
        if id(value) not in self._pickled:
            self._pickled[id(value)] = value, cloudpickle.dumps(value)
        self.sent_bytes += len(data := self._pickled[id(value)][1])
        return data


def run(version: str, are_pickled: Sequence[bool], *given: Any) -> Any:
    """Open a task on its worker, and call its function."""
    if version != __version__:
        raise ImportError(f"this task is for difuser {version}, and not for {__version__}")
    function, *arguments = (
        pickle.loads(each) if is_pickled else each
        for each, is_pickled in zip(given, are_pickled, strict=True)
    )
    return function(*arguments)


def add(first: Any, *others: Any) -> Any:
    """Sum without changing an input, which a task that is retried would need again."""
    return sum(others, first)

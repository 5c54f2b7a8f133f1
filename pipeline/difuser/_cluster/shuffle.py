"""Move pairs from the tasks that partition them to the tasks that each take a range of owners.

With a shared disk a range reads its slices of the runs there. Without one, Dask brings them.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from operator import getitem
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from dask.task_spec import TaskRef
from distributed import Future

from difuser._cluster.job import Job, release
from difuser._cluster.tasks import Tasks
from difuser._parts.disk import Disk
from difuser_kernels.cpu.ranges.runs import BUCKET_BITS, run_length

Held: TypeAlias = Any
"""A task's arrays, as the client holds them: references to the shared disk, or else a future."""

_RUNS_A_TASK = 2


class Span(NamedTuple):
    """Some buckets, and the pairs in them."""

    buckets: range
    pairs: int

    @property
    def first_owner(self) -> int:
        return self.buckets.start << BUCKET_BITS


def count_tasks(job: Job, pairs: int) -> int:
    """The tasks for so many pairs. Each thread gets equally many."""
    threads = sum(worker.threads for worker in job.members())
    return threads * max(-(-pairs // (threads * _RUNS_A_TASK * run_length(pairs))), 1)


def cut_buckets(job: Job, sizes: Sequence[np.ndarray]) -> list[Span]:
    """One or more spans with about equally many pairs, from each task's `bucket_sizes`."""
    totals = np.zeros(max(map(len, sizes)) + 1, dtype=np.int64)
    for some in sizes:
        totals[1 : len(some) + 1] += some
    count = count_tasks(job, int(totals.cumsum(out=totals)[-1]))
    # A bucket goes to the task in whose share of the pairs its middle lies.
    middles, shares = (totals[:-1] + totals[1:]) / 2, totals[-1] * np.arange(1, count) / count
    inner = {totals[at]: at for at in np.searchsorted(middles, shares).tolist()}
    cuts = pairwise([0, *(at for n, at in inner.items() if 0 < n < totals[-1]), len(totals) - 1])
    return [Span(range(start, stop), int(totals[stop] - totals[start])) for start, stop in cuts]


def hold(
    job: Job, disk: Disk, tasks: Tasks, outputs: Sequence[TaskRef]
) -> tuple[list[Held], list[Any]]:
    """Run tasks that each return (arrays, facts). Only the facts need come to the client."""
    if disk:
        results = job.results(tasks, outputs)
        return [arrays for arrays, _ in results], [facts for _, facts in results]
    halves = job.submit(tasks, [tasks.add(getitem, each, at) for at in (0, 1) for each in outputs])
    facts = job.gather(asked := halves[len(outputs) :])
    release(asked)
    return halves[: len(outputs)], facts


def pick(tasks: Tasks, function: Callable[..., Any], held: Held, *arguments: Any) -> Any:
    """An argument for a task: what `function` picks from some arrays, where they are."""
    if isinstance(held, Future):
        return tasks.add(function, held, *arguments)
    return function(held, *arguments)


def futures_in(held: Iterable[Held]) -> list[Future]:
    return [each for each in held if isinstance(each, Future)]

"""Hand runs of pairs from one process to another. `difuser_kernels.cpu.ranges` describes them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from difuser._parts.disk import Disk, read
from difuser_kernels.cpu.ranges.runs import Run, Runs

SentRuns: TypeAlias = list[tuple[Any, ...]]
"""For each run, the starts of its buckets and then its columns, stored or in memory.

Dask sees into lists and tuples, and so knows the size of their arrays and can spill them.
"""


def put_run(disk: Disk, run: Run) -> tuple[Any, ...]:
    return run.starts, *map(disk.put, run.columns)


def cut(runs: SentRuns, buckets: range) -> SentRuns:
    """The pairs that are in these buckets."""
    found = []
    for starts, *columns in runs:
        starts = starts[: buckets.stop + 1]
        first, last = int(starts[min(buckets.start, len(starts) - 1)]), int(starts[-1])
        if last > first:
            found.append((starts.clip(min=first) - first, *(each[first:last] for each in columns)))
    return found


def open_runs(lists: Iterable[SentRuns]) -> Runs:
    return Runs.borrowing(
        Run(starts, [*map(read, columns)]) for runs in lists for starts, *columns in runs
    )

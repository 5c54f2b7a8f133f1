"""Hand runs of pairs from one process to another. `difuser_kernels.cpu.ranges` describes them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from difuser._parts.disk import Disk, join, read
from difuser_kernels.cpu.ranges.runs import Run, Runs

SentRuns: TypeAlias = list[tuple[Any, ...]]
"""For each run, the starts of its buckets and then its columns, stored or in memory.

Dask sees into lists and tuples, and so knows the size of their arrays and can spill them.
"""

_MOST_MAPPED = 64  # runs, as each map keeps a file open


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
    runs = [run for some in lists for run in some]
    opening = read if len(runs) > _MOST_MAPPED else lambda column: join([column])
    return Runs.borrowing(Run(starts, [*map(opening, columns)]) for starts, *columns in runs)

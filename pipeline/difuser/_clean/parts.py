"""Numbered rows, each packed in one integer so that a plain sort brings repeats together.

A key is `source << 32 | target << 1 | reversed`, where the last bit marks the reverse of an
undirected row. Whether reverses are needed is decided after the sort, by `count_reverses`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from difuser._clean.groups import run_starts, stable_order
from difuser._clean.labels import numbering
from difuser._clean.rows import Rows, Tally, count
from difuser._clean.threads import gathered, on_threads, slice_length, sort, spans, threads_for
from difuser_kernels.arrays import Array, array_module

LOOP = 2**63 - 1
"""The key of a loop, which sorts last. Its ends are no vertex."""


@dataclass(frozen=True)
class Part:
    """Some numbered rows. Index it with a slice, a mask or positions."""

    keys: Array  # int64
    numbers: Array | None = None  # float64

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, which: Array) -> "Part":
        return Part(self.keys[which], None if self.numbers is None else self.numbers[which])

    @property
    def sources(self) -> Array:
        return (self.keys >> 32).astype(np.int32)

    @property
    def targets(self) -> Array:
        return ((self.keys >> 1) & (2**31 - 1)).astype(np.int32)


def number_rows(batches: Sequence[Rows], labels: pd.Index, undirected: bool) -> Part:
    """Number the endpoints of one batch or more, mark loops and add reverses.

    `labels` are those of the whole graph.
    """
    xp = array_module(batches[0].sources)
    jobs, size = [], 0
    for rows, number in zip(batches, numbering(labels, batches), strict=True):
        # A batch with labels of its own would look all of them up for each slice.
        for here in spans(rows.sources) if rows.labels is None else [slice(None)]:
            jobs.append((rows, here, number, size))
            size += len(rows.sources[here]) * (2 if undirected else 1)
            size += 0 if undirected or rows.both_ways is None else count(rows.both_ways[here])
    keys = xp.empty(size, dtype=np.int64)
    numbers = (
        None if batches[0].numbers is None else xp.empty((size, *batches[0].numbers.shape[1:]))
    )

    def fill(job: tuple[Rows, slice, Callable[[Array], Array], int]) -> None:
        rows, here, number, start = job
        sources = number(rows.sources[here]).astype(np.int64, copy=False)
        targets = number(rows.targets[here]).astype(np.int64, copy=False)
        given = None if rows.numbers is None else rows.numbers[here]
        found = [Part((sources << 32) | (targets << 1), given)]
        if undirected or rows.both_ways is not None:
            found.append(Part((targets << 32) | (sources << 1) | 1, given))
        for part in found:
            part.keys[sources == targets] = LOOP
        if not undirected and rows.both_ways is not None:
            found[1] = found[1][rows.both_ways[here]]
        for part in found:
            keys[start : start + len(part)] = part.keys
            if numbers is not None:
                numbers[start : start + len(part)] = part.numbers
            start += len(part)

    on_threads(fill, [job for job in jobs if len(job[0])], threads_for(keys))
    return Part(keys, numbers)


def sort_in_place(part: Part) -> Part:
    """Sort a part that nothing else refers to, and return it without its loops."""
    if part.numbers is None:
        sort(part.keys)
    else:
        order = stable_order(part.keys)
        part.keys[:] = gathered(part.keys, order)
        part.numbers[:] = gathered(part.numbers, order)
    xp = array_module(part.keys)
    return part[: int(xp.searchsorted(part.keys, xp.full(1, LOOP, dtype=np.int64))[0])]


def slices(part: Part) -> Iterator[Part]:
    """Cut a sorted part between edges, to bound the memory of the work on it."""
    xp = array_module(part.keys)
    start, step = 0, slice_length(part.keys)
    while start < len(part):
        stop = min(start + step, len(part))
        stop = int(xp.searchsorted(part.keys, part.keys[stop - 1 : stop] | 1, side="right")[0])
        yield part[start:stop]
        start = stop


def count_reverses(part: Part) -> Tally:
    """Count the distinct reverses in a sorted part, and those that are rows too."""
    return sum(on_threads(_count_reverses, slices(part), threads_for(part.keys)), Tally())


def _count_reverses(some: Part) -> Tally:
    is_reverse = (some.keys & 1) == 1
    if not is_reverse.any():
        return Tally()
    listed = is_reverse[1:] & (some.keys[1:] == some.keys[:-1] + 1)
    return Tally(reverses=count(is_reverse & run_starts(some.keys)), listed=count(listed))

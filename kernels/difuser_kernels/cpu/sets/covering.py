"""Index the logs by candidate, and run greedy and the prices' steps on that index.

Candidate i is in the sets from sets[starts[i]] up to sets[starts[i + 1]]. covered[s] is 1 if set s
holds a seed.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu.compiling import inlined, kernel, uint64
from difuser_kernels.cpu.crew import claim
from difuser_kernels.cpu.sets.counting import is_listed
from difuser_kernels.cpu.sets.drawing import USED, Log
from difuser_kernels.sets.shard import WHOLE

_ROWS_AT_ONCE = 16
_REFRESH_SHARE = 8


class Index(NamedTuple):
    starts: np.ndarray
    sets: np.ndarray
    counts: np.ndarray  # all the sets of each candidate, with those that hold it alone


@kernel
def fill_index(
    log: Log,
    first_set: int,
    bitmap: np.ndarray,
    row_of: np.ndarray,
    cursors: np.ndarray,
    index: Index,
    spare: np.ndarray,
) -> None:
    """Copy the sets of the vertices in the bitmap to their rows' cursors."""
    for start in range(0, log.counts[USED], len(spare) - 1):
        found = uint64(0)
        for at in range(uint64(start), uint64(min(start + len(spare) - 1, log.counts[USED]))):
            spare[found] = at
            found += is_listed(bitmap, log.vertices[at])
        for at in spare[:found]:
            row = row_of[log.vertices[at]]
            index.sets[uint64(cursors[row])] = first_set + log.sets[at]
            cursors[row] += 1


@kernel
def add_gains(
    index: Index, covered: np.ndarray, rows: np.ndarray, commits: bool, gains: np.ndarray
) -> None:
    """Fill in the sets that each candidate adds, and cover them if it `commits`."""
    for at, row in enumerate(rows):
        gains[at] = _gain(index, covered, row)
        if commits:
            _commit(index, covered, row)


@kernel
def run_greedy(
    index: Index,
    covered: np.ndarray,
    costs: np.ndarray,
    divisors: np.ndarray,
    budget: float,
    least: float,
    bounds: np.ndarray,
    heap: np.ndarray,
    picks: np.ndarray,
) -> int:
    """Fill `picks` as `covering.cover` would from the rows in `heap`; return how many there are."""
    size, count, misses, cheapest = len(heap), 0, len(heap), np.inf
    for row in heap:
        cheapest = min(cheapest, costs[row])
    while size and cheapest <= budget:
        if misses * _REFRESH_SHARE >= size:  # As after a giant, when nearly all bounds are stale.
            size, misses = _refresh(index, covered, divisors, least, bounds, heap[:size]), 0
            continue
        row = heap[0]
        gain = _gain(index, covered, row) if costs[row] <= budget else 0
        is_best, bounds[row] = gain / divisors[row] == bounds[row], gain / divisors[row]
        misses = 0 if is_best else misses + 1
        if is_best:
            _commit(index, covered, row)
            picks[0, count], picks[1, count] = row, gain
            count, budget = count + 1, budget - costs[row]
        if is_best or bounds[row] <= least:
            size -= 1
            heap[0] = heap[size]
        _sink(heap, size, bounds, 0)
    return count


@inlined
def _refresh(
    index: Index,
    covered: np.ndarray,
    divisors: np.ndarray,
    least: float,
    bounds: np.ndarray,
    heap: np.ndarray,
) -> int:
    """Score every row, and make a heap of those above `least`. Return its size."""
    size = 0
    for row in heap:
        bounds[row], heap[size] = _gain(index, covered, row) / divisors[row], row
        size += bounds[row] > least
    for at in range(size // 2 - 1, -1, -1):
        _sink(heap, size, bounds, at)
    return size


@kernel
def lower_prices(index: Index, prices: np.ndarray, rows: np.ndarray, amounts: np.ndarray) -> None:
    """Take each candidate's amount off the prices of its sets, down to 0 at the least."""
    for place, row in enumerate(rows):
        for at in _span(index, row):
            prices[index.sets[at]] = max(prices[index.sets[at]] - amounts[place], 0)


@kernel
def sum_prices(index: Index, prices: np.ndarray, sums: np.ndarray, shared: np.ndarray) -> None:
    """Fill in the total price of each candidate's sets."""
    start = claim(shared, _ROWS_AT_ONCE)
    while start < len(sums):
        for row in range(start, min(start + _ROWS_AT_ONCE, len(sums))):
            total = WHOLE * index.counts[row]
            for at in _span(index, row):
                total += prices[index.sets[at]] - WHOLE
            sums[row] = total
        start = claim(shared, _ROWS_AT_ONCE)


@inlined
def _span(index: Index, row: int) -> range:
    return range(uint64(index.starts[row]), uint64(index.starts[row + 1]))


@inlined
def _gain(index: Index, covered: np.ndarray, row: int) -> int:
    gain = index.counts[row]
    for at in _span(index, row):
        gain -= covered[index.sets[at]]
    return gain


@inlined
def _commit(index: Index, covered: np.ndarray, row: int) -> None:
    for at in _span(index, row):
        covered[index.sets[at]] = 1


@inlined
def _sink(heap: np.ndarray, size: int, bounds: np.ndarray, at: int) -> None:
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _is_ahead(bounds, heap[child + 1], heap[child])
        if not _is_ahead(bounds, heap[child], heap[at]):
            return
        heap[at], heap[child], at = heap[child], heap[at], child


@inlined
def _is_ahead(bounds: np.ndarray, row: int, other: int) -> bool:
    return bounds[row] > bounds[other] or (bounds[row] == bounds[other] and row < other)

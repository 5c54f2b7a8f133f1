"""Greedy maximum coverage, and the steps of its dual, on a `Coverage`. These run on the client.

covered[s] is 1 if set s holds a seed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu.compiling import inlined, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.threads import ThreadPool, claim
from difuser_kernels.sets.coverage import WHOLE, Coverage

_ROWS_AT_ONCE = 16
_REFRESH_SHARE = 8
_WORTH_A_THREAD = 1 << 15  # entries


class Index(NamedTuple):
    """A `Coverage` for Numba."""

    starts: np.ndarray
    sets: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, coverage: Coverage) -> "Index":
        starts, counts = frozen(coverage.starts, np.int64), frozen(coverage.counts, np.int64)
        return cls(starts, frozen(coverage.sets, np.uint32), counts)


def merge(parts: Sequence[Coverage]) -> Coverage:
    """Join the coverages of one list on several shards."""
    first = parts[0]
    if len(parts) == 1:
        return first
    starts = np.sum([part.starts for part in parts], axis=0)
    sets, cursors, numbered = np.empty(starts[-1], np.uint32), starts[:-1].copy(), 0
    for part in parts:
        _append_rows(Index.of(part), numbered, cursors, sets)
        numbered += part.set_count
    gathered = [part.hits for part in parts if part.hits is not None]
    hits = np.sum(gathered, axis=0) if gathered else None
    counts = np.sum([part.counts for part in parts], axis=0)
    return Coverage(first.vertices, starts, sets, counts, numbered, hits)


def gains_in_turn(coverage: Coverage, rows: np.ndarray) -> np.ndarray:
    """The sets that each of these distinct rows adds to those before it."""
    return _cover(Index.of(coverage), np.zeros(coverage.set_count, np.uint8), rows)


def greedy(
    coverage: Coverage,
    taken: np.ndarray,
    rows: np.ndarray,
    costs: np.ndarray,
    divisors: np.ndarray,
    budget: float,
) -> np.ndarray:
    """int64[2, picks]: the `rows` that greedy adds to those `taken`, and the sets that each adds.

    A row's priority is its gain over its divisor, and ties go to the lower row. Greedy ends when
    nothing that the budget still buys adds a set.
    """
    index, covered = Index.of(coverage), np.zeros(coverage.set_count, np.uint8)
    _cover(index, covered, taken)
    heap, picks = rows.astype(np.int64), np.empty((2, len(rows)), dtype=np.int64)
    terms = frozen(costs, np.float64), frozen(divisors, np.float64), float(budget)
    count = _run_greedy(index, covered, *terms, np.empty(len(costs)), heap, picks)
    return picks[:, :count].copy()


class Duals:
    """A dual variable from 0 to WHOLE for each set. All start at WHOLE."""

    def __init__(self, coverage: Coverage, pool: ThreadPool) -> None:
        self._index, self._pool = Index.of(coverage), pool
        self._duals = np.full(coverage.set_count, WHOLE, dtype=np.uint16)

    def step(self, rows: np.ndarray, shares: np.ndarray, length: int) -> None:
        """Raise each set's by `length` times 1 less the shares of its members among these rows."""
        self._duals += np.uint16(length)
        _lower(self._index, self._duals, frozen(rows, np.int64), shares * length // WHOLE)
        np.minimum(self._duals, WHOLE, out=self._duals)

    def sums(self, rows: np.ndarray) -> tuple[int, np.ndarray]:
        """The sum of WHOLE less the dual over all sets; and that of each row's duals."""
        sums = np.empty(len(rows), dtype=np.int64)

        def work(thread: int, shared: np.ndarray) -> None:
            _sum_duals(self._index, self._duals, frozen(rows, np.int64), sums, shared)

        self._pool.run(work, 1 + len(self._index.sets) // _WORTH_A_THREAD, 0)
        return WHOLE * len(self._duals) - int(self._duals.sum(dtype=np.int64)), sums


def _cover(index: Index, covered: np.ndarray, rows: np.ndarray) -> np.ndarray:
    gains = np.empty(len(rows), dtype=np.int64)
    _cover_in_turn(index, covered, frozen(rows, np.int64), gains)
    return gains


@kernel
def _append_rows(index: Index, first_set: int, cursors: np.ndarray, sets: np.ndarray) -> None:
    for row in range(len(cursors)):
        for at in _span(index, row):
            sets[uint64(cursors[row])] = first_set + index.sets[at]
            cursors[row] += 1


@kernel
def _cover_in_turn(index: Index, covered: np.ndarray, rows: np.ndarray, gains: np.ndarray) -> None:
    for at, row in enumerate(rows):
        gains[at] = _gain(index, covered, row)
        _commit(index, covered, row)


@kernel
def _run_greedy(
    index: Index,
    covered: np.ndarray,
    costs: np.ndarray,
    divisors: np.ndarray,
    budget: float,
    bounds: np.ndarray,
    heap: np.ndarray,
    picks: np.ndarray,
) -> int:
    """Lazy greedy (CELF) on the rows in `heap`. Fill `picks`, and return how many there are."""
    size, count, misses, cheapest = len(heap), 0, 0, np.inf
    for row in heap:
        cheapest, bounds[row] = min(cheapest, costs[row]), index.counts[row] / divisors[row]
    _heapify(heap, size, bounds)
    while size and cheapest <= budget:
        if misses * _REFRESH_SHARE >= size:  # As after a giant, when nearly all bounds are stale.
            size, misses = _refresh(index, covered, divisors, bounds, heap[:size]), 0
            continue
        row = heap[0]
        gain = _gain(index, covered, row) if costs[row] <= budget else 0
        is_best = gain > 0 and gain / divisors[row] == bounds[row]
        bounds[row], misses = gain / divisors[row], 0 if is_best else misses + 1
        if is_best:
            _commit(index, covered, row)
            picks[0, count], picks[1, count] = row, gain
            count, budget = count + 1, budget - costs[row]
        if is_best or not gain:
            size -= 1
            heap[0] = heap[size]
        _sink(heap, size, bounds, 0)
    return count


@inlined
def _refresh(
    index: Index,
    covered: np.ndarray,
    divisors: np.ndarray,
    bounds: np.ndarray,
    heap: np.ndarray,
) -> int:
    """Score every row, and make a heap of those that add a set. Return its size."""
    size = 0
    for row in heap:
        bounds[row], heap[size] = _gain(index, covered, row) / divisors[row], row
        size += bounds[row] > 0
    _heapify(heap, size, bounds)
    return size


@kernel
def _lower(index: Index, duals: np.ndarray, rows: np.ndarray, amounts: np.ndarray) -> None:
    """Take each candidate's amount off the duals of its sets, down to 0 at the least."""
    for place, row in enumerate(rows):
        for at in _span(index, row):
            duals[index.sets[at]] = max(duals[index.sets[at]] - amounts[place], 0)


@kernel
def _sum_duals(
    index: Index, duals: np.ndarray, rows: np.ndarray, sums: np.ndarray, shared: np.ndarray
) -> None:
    start = claim(shared, _ROWS_AT_ONCE)
    while start < len(sums):
        for place in range(start, min(start + _ROWS_AT_ONCE, len(sums))):
            row = rows[place]
            total = WHOLE * index.counts[row]
            for at in _span(index, row):
                total += duals[index.sets[at]] - WHOLE
            sums[place] = total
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
def _heapify(heap: np.ndarray, size: int, bounds: np.ndarray) -> None:
    for at in range(size // 2 - 1, -1, -1):
        _sink(heap, size, bounds, at)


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

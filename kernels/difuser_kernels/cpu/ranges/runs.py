"""Hold (owner, neighbour) pairs by buckets of owners, and gather a range of them again.

A *run* is a few million pairs, grouped by their bucket, which is the owner's high bits. A pair
takes three uint16: the owner's low bits, and the halves of `neighbour << 1 | is_mirrored`. A
gathered pair is one key: `owner << 32 | neighbour << 1 | is_mirrored`.
"""

import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu.compiling import int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.ranges.numbering import Numbering, number_of
from difuser_kernels.space import Space

BUCKET_BITS = 16
PAIR_BYTES = 6
RANGE_PAIRS = 1 << 20
"""Buckets are joined into ranges of about this many pairs, which are sorted within the cache."""

_LEAST_RUN, _LONGEST_RUN, _RUNS = 1 << 21, 1 << 24, 128


class Pairs(NamedTuple):
    owners: np.ndarray  # int32, from 0 up
    neighbours: np.ndarray  # the same
    numbers: np.ndarray | None = None  # a row for each pair, which travels with it
    is_mirrored: bool = False


class Range(NamedTuple):
    """The owners from `low` up to `high`: whole buckets, or a part of one."""

    low: int
    high: int


@dataclass
class Run:
    """Pairs by ascending bucket."""

    starts: np.ndarray  # of each bucket
    columns: list[np.ndarray]  # the pairs, and any numbers. They have no rows once they are spilled
    positions: list[int] | None = None  # of the columns in the file
    released: int = 0  # pairs


def run_length(pairs: int) -> int:
    """Longer runs take more memory, and shorter ones make for smaller reads."""
    return min(max(pairs // _RUNS, _LEAST_RUN), _LONGEST_RUN)


def partition(parts: Sequence[Pairs]) -> Run:
    """Make a run of some pairs, in order within each bucket. There is at least one."""
    most = max(int(part.owners.max(initial=0)) for part in parts)
    starts = np.zeros((most >> BUCKET_BITS) + 2, dtype=np.int64)
    for part in parts:
        _count(frozen(part.owners, np.uint32), BUCKET_BITS, starts[1:])
    cursors, like = starts.cumsum(out=starts).copy(), parts[0].numbers
    columns = [pages.zeros(3 * starts[-1], np.uint16).reshape(-1, 3)]
    columns += [] if like is None else [np.empty((starts[-1], *like.shape[1:]), like.dtype)]
    for owners, neighbours, numbers, is_mirrored in parts:
        places = np.empty(0 if numbers is None else len(owners), dtype=np.int64)
        ends = frozen(owners, np.uint32), frozen(neighbours, np.uint32)
        _place(*ends, int(is_mirrored), BUCKET_BITS, cursors, columns[0].ravel(), places)
        if numbers is not None:
            columns[1][places] = numbers
    return Run(starts, columns)


def bucket_sizes(runs: Iterable[Run]) -> np.ndarray:
    """The pairs in each bucket, up to the last that a run has."""
    each = [np.diff(run.starts) for run in runs]
    sizes = np.zeros(max(map(len, each), default=0), dtype=np.int64)
    for some in each:
        sizes[: len(some)] += some
    return sizes


class Runs:
    """Threads add runs, and then gather ranges. Runs that do not fit go to one scratch file."""

    def __init__(self, space: Space) -> None:
        self._space, self._lock = space, threading.Lock()
        self._runs: list[Run] = []
        self._file: IO[bytes] | None = None

    @classmethod
    def borrowing(cls, runs: Iterable[Run]) -> "Runs":
        """Runs whose memory belongs to someone else, and so is never discarded."""
        held = cls(Space(0))
        held._runs = [replace(run, released=int(run.starts[-1])) for run in runs]
        return held

    def __len__(self) -> int:
        return sum(int(run.starts[-1]) for run in self._runs)

    def add(self, run: Run) -> None:
        """Keep a run after those that were added before it."""
        with self._lock:
            if not self._space.claim(sum(column.nbytes for column in run.columns)):
                file = self._file = self._file or self._space.file()
                run.positions = []
                for column in run.columns:
                    run.positions.append(file.tell())
                    file.write(column.data)
                file.flush()
                run.columns = [column[:0].copy() for column in run.columns]
            self._runs.append(run)

    def ranges(self, most_pairs: int) -> list[Range]:
        """Cut the owners into ranges. Only a single owner's has much more than `most_pairs`."""
        sizes, ranges = bucket_sizes(self._runs), []
        for first, last in _cut(sizes, min(RANGE_PAIRS, most_pairs)):
            first += int(np.argmax(sizes[first:last] > 0))
            low, high = first << BUCKET_BITS, last << BUCKET_BITS
            if last - first > 1 or sizes[first] <= most_pairs:
                ranges.append(Range(low, high))
                continue
            lows = (self._read(run, first, last)[0][:, 0] for run in self._runs)
            owned = np.sum([np.bincount(some, minlength=high - low) for some in lows], axis=0)
            ranges += [Range(low + start, low + stop) for start, stop in _cut(owned, most_pairs)]
        return ranges

    def gather(self, owners: Range, numbering: Numbering) -> tuple[np.ndarray, np.ndarray | None]:
        """The keys of a range's pairs, with both ends numbered, and their numbers."""
        first, last = owners.low >> BUCKET_BITS, (owners.high - 1 >> BUCKET_BITS) + 1
        is_part, parts = owners.high - owners.low < 1 << BUCKET_BITS, []
        for run in self._runs:
            columns, starts = self._read(run, first, last), run.starts[first : last + 1]
            if is_part:
                lows = columns[0][:, 0].astype(np.int64) + (first << BUCKET_BITS)
                columns = [each[(lows >= owners.low) & (lows < owners.high)] for each in columns]
                starts = np.array([0, len(columns[0])])
            parts += [(starts, columns)] * bool(len(columns[0]))
        keys, at = np.empty(sum(len(columns[0]) for _, columns in parts), dtype=np.int64), 0
        for starts, columns in parts:
            given = frozen(columns[0].ravel(), np.uint16), starts, first, BUCKET_BITS, numbering
            _make_keys(*given, keys[at:])
            at += len(columns[0])
        numbers = [columns[1] for _, columns in parts if len(columns) > 1]
        return keys, np.concatenate(numbers) if numbers else None

    def discard_before(self, owner: int) -> None:
        """Free the memory of the buckets below this owner's."""
        for run in self._runs:
            count = int(run.starts[min(owner >> BUCKET_BITS, len(run.starts) - 1)])
            if not run.positions and (count - run.released) * PAIR_BYTES >= pages.HUGE_PAGE // 2:
                pages.discard_start(run.columns[0], count * PAIR_BYTES)
                run.released = count

    def close(self) -> None:
        with self._lock:
            self._space.release(sum(each.nbytes for run in self._runs for each in run.columns))
            self._runs = []
            if self._file:
                self._file.close()

    def _read(self, run: Run, first: int, last: int) -> list[np.ndarray]:
        """A run's columns for some buckets."""
        most = len(run.starts) - 1
        start, stop = int(run.starts[min(first, most)]), int(run.starts[min(last, most)])
        if not run.positions or not self._file:
            return [column[start:stop] for column in run.columns]
        found = []
        for like, position in zip(run.columns, run.positions, strict=True):
            width = like.itemsize * int(np.prod(like.shape[1:]))
            data = os.pread(self._file.fileno(), (stop - start) * width, position + start * width)
            found.append(np.frombuffer(data, like.dtype).reshape(stop - start, *like.shape[1:]))
        return found


def _cut(sizes: np.ndarray, most: int) -> list[tuple[int, int]]:
    """Spans of the sizes that add up to at most so much, or have just one. None adds up to 0."""
    sums, cuts = np.append(0, sizes.cumsum()), [0]
    while cuts[-1] < len(sizes):
        cuts.append(max(int(sums.searchsorted(sums[cuts[-1]] + most, "right")) - 1, cuts[-1] + 1))
    return [(start, stop) for start, stop in pairwise(cuts) if sums[stop] > sums[start]]


@kernel
def _count(owners: np.ndarray, bits: int, counts: np.ndarray) -> None:
    for owner in owners:
        counts[uint64(owner) >> uint64(bits)] += 1


@kernel
def _place(
    owners: np.ndarray,
    neighbours: np.ndarray,
    is_mirrored: int,
    bits: int,
    cursors: np.ndarray,
    pairs: np.ndarray,
    places: np.ndarray,
) -> None:
    for at in range(uint64(len(owners))):
        bucket, word = uint64(owners[at]) >> uint64(bits), int64(neighbours[at]) << 1 | is_mirrored
        place = cursors[bucket]
        cursors[bucket] = place + 1
        pairs[uint64(3 * place)] = int64(owners[at]) & (1 << bits) - 1
        pairs[uint64(3 * place + 1)], pairs[uint64(3 * place + 2)] = word, word >> 16
        if len(places):
            places[at] = place


@kernel
def _make_keys(
    pairs: np.ndarray,
    starts: np.ndarray,
    first: int,
    bits: int,
    numbering: Numbering,
    keys: np.ndarray,
) -> None:
    for bucket in range(len(starts) - 1):
        for at in range(starts[bucket] - starts[0], starts[bucket + 1] - starts[0]):
            owner = first + bucket << bits | int64(pairs[uint64(3 * at)])
            word = int64(pairs[uint64(3 * at + 1)]) | int64(pairs[uint64(3 * at + 2)]) << 16
            ends = number_of(numbering, owner) << 32 | number_of(numbering, word >> 1) << 1
            keys[uint64(at)] = ends | word & 1

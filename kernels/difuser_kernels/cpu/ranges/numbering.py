"""Number integer ids below 2³¹ in their order, by counting the set bits before each in a bitmap."""

from typing import NamedTuple

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.edges import MAX_VERTICES


class Numbering(NamedTuple):
    """With an empty bitmap, the ids run on from `first` without a gap."""

    first: int
    bitmap: np.ndarray  # uint64
    before: np.ndarray  # uint32: the set bits in earlier words

    @classmethod
    def starting_at(cls, first: int) -> "Numbering":
        return cls(first, np.empty(0, np.uint64), np.empty(0, np.uint32))


class SeenIds:
    """The ids that one thread or several have seen. Only the pages that hold one take memory."""

    def __init__(self, is_shared: bool) -> None:
        self._is_shared = is_shared
        self._bitmap = pages.sparse_zeros(MAX_VERTICES // 64 + 1, np.uint64)
        self._largest = [0]

    def add(self, ids: np.ndarray) -> bool:
        """Note some int32 ids, unless one is negative. Return whether none is."""
        self._largest.append(
            largest := _mark(frozen(ids, np.uint32), self._bitmap, self._is_shared)
        )
        return largest <= MAX_VERTICES

    @property
    def bitmap(self) -> np.ndarray:
        """uint64: a bit for each id up to the largest."""
        return self._bitmap[: max(self._largest) // 64 + 1]


def number_ids(bitmap: np.ndarray) -> tuple[range | np.ndarray, Numbering]:
    """The ids in a bitmap in order, and their numbering."""
    before = np.empty(len(bitmap), dtype=np.uint32)
    count, first, last = _count(bitmap, before)
    if count == last - first + 1:
        return range(first, last + 1), Numbering.starting_at(first)
    _list(bitmap, ids := np.empty(count, dtype=np.int64))
    return ids, Numbering(0, bitmap, before)


@inlined
def number_of(numbering: Numbering, vertex_id: int) -> int:
    if not len(numbering.bitmap):
        return vertex_id - numbering.first
    word, below = uint64(vertex_id >> 6), (uint64(1) << uint64(vertex_id & 63)) - uint64(1)
    return int64(numbering.before[word]) + simd.bit_count(numbering.bitmap[word] & below)


@kernel
def _mark(ids: np.ndarray, bitmap: np.ndarray, is_shared: bool) -> int:
    """Return the largest id, and mark none if that is too large."""
    largest = np.uint32(0)
    for at in range(uint64(len(ids))):
        largest = max(largest, ids[at])
    for vertex_id in ids[: len(ids) * (largest <= MAX_VERTICES)]:
        word, bit = uint64(vertex_id) >> uint64(6), uint64(1) << (uint64(vertex_id) & uint64(63))
        if not is_shared:
            bitmap[word] |= bit
        elif not bitmap[word] & bit:
            simd.set_bits(bitmap, word, bit)
    return int64(largest)


@kernel
def _count(bitmap: np.ndarray, before: np.ndarray) -> tuple[int, int, int]:
    """Fill `before`. Return how many ids there are, the first and the last."""
    count, first, last = 0, 0, -1
    for at, word in enumerate(bitmap):
        before[at] = count
        if word:
            first = first if count else 64 * at + simd.lowest_bit(word)
            count, last = count + simd.bit_count(word), 64 * at + simd.bit_length(word) - 1
    return count, first, last


@kernel
def _list(bitmap: np.ndarray, ids: np.ndarray) -> None:
    count = 0
    for at, word in enumerate(bitmap):
        while word:
            ids[count], count = 64 * at + simd.lowest_bit(word), count + 1
            word &= word - uint64(1)

"""A graph's topology in one direction, apart from its probabilities: compressed sparse rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Csr:
    """The neighbours of vertex v are neighbours[offsets[v]:offsets[v + 1]], in ascending order.

    An edge's *place* is its position in `neighbours`, and its *owner* is v.
    """

    offsets: np.ndarray  # int64
    neighbours: np.ndarray  # int32

    def __len__(self) -> int:
        return len(self.neighbours)

    @property
    def vertices(self) -> int:
        return len(self.offsets) - 1

    def spans(self, length: int) -> Iterator[slice]:
        """Cut the places into spans of at most this length."""
        return (slice(at, min(at + length, len(self))) for at in range(0, len(self), length))

    def owners_in(self, span: slice) -> np.ndarray:
        """The int32 owner of each edge in a span."""
        low, high = self.owners_at(np.array([span.start, span.stop - 1])).tolist()
        degrees = np.diff(self.offsets[low : high + 2].clip(span.start, span.stop))
        return np.repeat(np.arange(low, high + 1, dtype=np.int32), degrees)

    def owners_at(self, places: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, places, side="right") - 1

    def places_of(self, owners: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
        """Find some edges, all of which exist, by one binary search for all."""
        low, high = self.offsets[owners], self.offsets[owners + 1] - 1
        while (low < high).any():
            middle = (low + high) // 2
            is_before = self.neighbours[middle] < neighbours
            low, high = np.where(is_before, middle + 1, low), np.where(is_before, high, middle)
        return low


class Sparse(NamedTuple):
    """Numbers for some of the edges. All the others have one usual number."""

    places: np.ndarray  # int64, ascending
    numbers: np.ndarray

    def over(self, span: slice, usual: int) -> np.ndarray:
        """The number of every edge in a span."""
        here = slice(*np.searchsorted(self.places, [span.start, span.stop]))
        dense = np.full(span.stop - span.start, usual, dtype=self.numbers.dtype)
        dense[self.places[here] - span.start] = self.numbers[here]
        return dense

"""A shard: some blocks of samples, the edges live in them, their visited bits and registers.

Every operation names the seeds chosen so far and is a pure function of its arguments. The shard
keeps state only to save work, and replays the seeds when that state does not match. So a task may
be retried, reordered or run on a freshly rebuilt shard. Results are int64 arrays on the shard's
device, and the sum over all shards is the answer for all samples.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import Edges
from difuser_kernels.samples import Samples
from difuser_kernels.values import Values

VISITED = -1
"""The register of a vertex that the seeds already reach in that sample."""

RANKS = 64
"""Registers are below this, so a table of weights has this many entries."""


class Shard(ABC):
    """The bookkeeping that all back ends share.

    Seeds and candidates are int32 host arrays. `upto` limits an operation to the blocks numbered
    below it; blocks that are never asked for cost no memory. `weights` is an int64 host table with
    RANKS entries.
    """

    _active: int  # how many of the shard's blocks have visited bits
    _seeds: np.ndarray  # those committed
    _gains: list[Array]  # theirs, by block
    _built: np.ndarray | None  # the seeds under which the kept registers converged
    _latest: dict[tuple, Array]  # the latest union sums, by their arguments

    def __init__(
        self, edges: Edges, samples: Samples, blocks: np.ndarray, values: Values | None
    ) -> None:
        self.edges, self.samples, self.blocks, self.values = edges, samples, blocks, values
        self._xp = array_module(edges.offsets)
        self._lock = threading.Lock()
        self._forget()

    def commit(self, seeds: np.ndarray, upto: int) -> Array:
        """[seeds]: the value that each seed adds to those before it, summed over the samples."""
        with self._holding(upto) as count:
            if not count or not len(seeds):
                return self._zeros(len(seeds))
            self._advance(seeds, count)
            self._gains = [self._xp.concatenate(self._gains)]
            return self._gains[0][:, :count].sum(axis=1)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> Array:
        """[2, candidates, upto]: by block, the value and the vertex count that each one adds."""
        with self._holding(upto) as count:
            scores = self._zeros(2, len(candidates), upto)
            if count and len(candidates):
                self._advance(seeds, count)
                scores[:, :, self._xp.asarray(self.blocks[:count])] = self._score(candidates, count)
            return scores

    def score_in_turn(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> Array:
        """[candidates]: the value that each one would add to the seeds and to those before it."""
        with self._holding(upto) as count:
            if not count or not len(candidates):
                return self._zeros(len(candidates))
            self._advance(seeds, count)
            return self._score_in_turn(candidates, count).sum(axis=1)

    def sketch(self, seeds: np.ndarray, weights: np.ndarray, upto: int) -> Array:
        """[2, vertices]: sums over registers that are built one block at a time, then dropped.

        Row 0 counts the samples in which the vertex is unvisited. Over those samples, row 1 sums
        weights[converged register] - weights[own register].
        """
        with self._holding(upto) as count:
            if not count:
                return self._zeros(2, self.edges.vertices)
            self._advance(seeds, count)
            return self._sketch(weights, count)

    def union_sums(self, seeds: np.ndarray, built: int, weights: np.ndarray) -> Array:
        """[3, vertices]: sums over all registers, as built after the first `built` seeds.

        The union is the lane-wise maximum of the registers of the later seeds. Row 0 counts the
        samples in which all the seeds leave the vertex unvisited. Over those samples, row 1 sums
        weights[max(register, union)], and row 2 sums weights[max(0, union)].
        """
        with self._holding(self.samples.blocks) as count:
            if not count:
                return self._zeros(3, self.edges.vertices)
            asked = seeds.tobytes(), built, weights.tobytes()
            if asked in self._latest:
                return self._latest[asked]
            self._latest = {}
            if self._built is None or not np.array_equal(self._built, seeds[:built]):
                self._advance(seeds[:built], count)
                self._build()
                self._built = seeds[:built].copy()
            self._advance(seeds, count)
            self._latest = {asked: self._union_sums(seeds[built:], weights)}
            return self._latest[asked]

    @abstractmethod
    def _clear(self, count: int) -> None:
        """Make the first `count` blocks active, with only the lanes that hold no sample visited."""

    @abstractmethod
    def _cascade(self, seeds: np.ndarray) -> Array:
        """Mark what each seed reaches in turn; return the value added, [seeds, active blocks]."""

    @abstractmethod
    def _score(self, candidates: np.ndarray, count: int) -> Array:
        """Return [2, candidates, count] for the first `count` blocks, and leave no mark."""

    @abstractmethod
    def _score_in_turn(self, candidates: np.ndarray, count: int) -> Array:
        """Return what `_cascade` would for the first `count` blocks, and leave no mark."""

    @abstractmethod
    def _sketch(self, weights: np.ndarray, count: int) -> Array:
        """Return what `sketch` does, for the first `count` blocks."""

    @abstractmethod
    def _build(self) -> None:
        """Fill and converge the registers of all blocks, and keep them."""

    @abstractmethod
    def _union_sums(self, recent: np.ndarray, weights: np.ndarray) -> Array:
        """Return what `union_sums` does, from the kept registers and today's visited bits."""

    @contextmanager
    def _holding(self, upto: int) -> Iterator[int]:
        """Take the shard for one operation, and yield how many of its blocks are below `upto`."""
        with self._lock:
            try:
                yield int(np.searchsorted(self.blocks, upto))
            except BaseException:
                self._forget()  # An operation that stopped halfway may have left marks.
                raise

    def _advance(self, seeds: np.ndarray, count: int) -> None:
        done = len(self._seeds)
        if count > self._active or not self._continues(seeds):
            self._clear(count)
            self._active, self._gains, done = count, [], 0
        if done < len(seeds):
            self._gains.append(self._cascade(seeds[done:]))
        self._seeds = seeds.copy()

    def _continues(self, seeds: np.ndarray) -> bool:
        """Whether these seeds start with the ones already committed."""
        return seeds[: len(self._seeds)].tobytes() == self._seeds.tobytes()

    def _forget(self) -> None:
        self._active = 0
        self._seeds = np.empty(0, dtype=np.int32)
        self._gains = []
        self._built = None
        self._latest = {}

    def _zeros(self, *shape: int) -> Array:
        return self._xp.zeros(shape, dtype=np.int64)

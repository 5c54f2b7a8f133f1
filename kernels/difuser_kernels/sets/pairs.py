"""RR sets as flat (member, set) pairs, with all but their drawing in NumPy or CuPy."""

from abc import abstractmethod

import numpy as np

from difuser_kernels.arrays import Array, to_host
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.batch import MOST_READS
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.shard import SetShard


class PairShard(SetShard):
    """A subclass draws sets, hands them to `_store`, and counts `_hit_counts` and `_visits`."""

    def _clear(self) -> None:
        self._pairs: list[tuple[Array, Array]] = []
        self._sets = 0
        self._totals = self._xp.zeros(self.graph.vertices, dtype=np.int64)
        self._hit_counts = self._xp.zeros(self.graph.vertices, dtype=np.uint32)
        self._visits = self._xp.zeros(self.graph.vertices, dtype=np.uint32)

    def _store(self, members: Array, sets: Array, count: int) -> None:
        """Keep `count` more sets, numbered from 0. The caller adds their members to `_totals`."""
        self._pairs.append((members.astype(np.int32), (sets + self._sets).astype(np.int32)))
        self._sets += count

    def _drop(self, sentinels: np.ndarray) -> None:
        xp, is_sentinel = self._xp, self._mask_of(sentinels)
        met = xp.zeros(self._sets, dtype=bool)
        for at, (members, sets) in enumerate(self._pairs):
            met[sets[is_sentinel[members]]] = True
            xp.add.at(self._totals, members[met[sets]], -1)
            self._pairs[at] = members[~met[sets]], sets[~met[sets]]

    def _counts(self, vertices: Array) -> Array:
        return self._totals[vertices]

    def _above(self, count: int) -> Array:
        return self._xp.flatnonzero(self._totals > min(count, 1 << 62))

    def _work_at(self, vertices: Array) -> Array:
        words = self.graph.records[vertices, 1]
        reads = (1 + ((words >> 32) * (words & WORD) >> 31).astype(np.int64)).clip(max=MOST_READS)
        return (self._visits[vertices] - self._totals[vertices]) * (
            1 if self.graph.is_linear else reads
        )

    def _busier_than(self, work: int) -> Array:
        visited = self._xp.flatnonzero(self._visits)
        return visited[self._work_at(visited) > work]

    def _gather(self, listed: np.ndarray) -> Coverage:
        xp, row_of = self._xp, self._rows_of(listed)
        parts = [xp.zeros(0, dtype=np.int64)]
        for members, sets in self._pairs:
            found = xp.flatnonzero(row_of[members] >= 0)
            parts.append(row_of[members[found]].astype(np.int64) << 32 | sets[found])
        keys = xp.concatenate(parts)
        keys.sort()
        starts = xp.searchsorted(keys, xp.arange(len(listed) + 1, dtype=np.int64) << 32)
        columns = starts, keys.astype(np.uint32), self._totals[xp.asarray(listed)]
        starts, sets, counts = map(to_host, columns)
        return Coverage(listed, starts, sets, counts, self._sets)

    def _hits(self, listed: np.ndarray) -> tuple[Array, Array]:
        return self._hit_counts[self._xp.asarray(listed)], self._expected_hits(listed)

    @abstractmethod
    def _expected_hits(self, listed: np.ndarray) -> Array:
        """For each, the sum over its out-edges of the threshold times the visits to the target."""

    def _mask_of(self, vertices: np.ndarray) -> Array:
        mask = self._xp.zeros(self.graph.vertices, dtype=bool)
        mask[self._xp.asarray(vertices)] = True
        return mask

    def _rows_of(self, listed: np.ndarray) -> Array:
        """int32[vertices]: each one's place in the list, or -1."""
        row_of = self._xp.full(self.graph.vertices, -1, dtype=np.int32)
        row_of[self._xp.asarray(listed)] = self._xp.arange(len(listed), dtype=np.int32)
        return row_of

    def _running(self, numbers: Array) -> Array:
        """The sums of the first 0, 1, 2 and so on."""
        xp = self._xp
        return xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum(numbers, dtype=np.int64)])

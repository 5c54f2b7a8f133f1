"""Reverse sets as flat (member, set) pairs, with all but their drawing in NumPy or CuPy."""

import numpy as np

from difuser_kernels.arrays import Array, to_host
from difuser_kernels.sets.shard import WHOLE, SetShard, Step


class PairShard(SetShard):
    """A subclass draws sets, hands them to `_store`, and counts `_hits` and `_visits`."""

    def _clear(self) -> None:
        self._pairs: list[tuple[Array, Array]] = []
        self._sets = 0
        self._totals = self._xp.zeros(self.graph.vertices, dtype=np.int64)
        self._hits = self._xp.zeros(self.graph.vertices, dtype=np.uint32)
        self._visits = self._xp.zeros(self.graph.vertices, dtype=np.uint32)

    def _store(self, members: Array, sets: Array, count: int) -> None:
        """Keep `count` more sets, numbered from 0. The caller adds their members to `_totals`."""
        self._pairs.append((members.astype(np.int32), (sets + self._sets).astype(np.int32)))
        self._sets += count

    def _drop(self, stops: tuple[int, ...]) -> None:
        xp = self._xp
        is_stop, met = xp.zeros(self.graph.vertices, dtype=bool), xp.zeros(self._sets, dtype=bool)
        is_stop[xp.asarray(np.array(stops, dtype=np.int64))] = True
        for at, (members, sets) in enumerate(self._pairs):
            met[sets[is_stop[members]]] = True
            xp.add.at(self._totals, members[met[sets]], -1)
            self._pairs[at] = members[~met[sets]], sets[~met[sets]]

    def _counts(self, vertices: Array | slice) -> Array:
        return self._totals[vertices]

    def _above(self, bar: int) -> Array:
        return self._xp.flatnonzero(self._totals > min(bar, 1 << 62))

    def _hits_of(self, listed: np.ndarray) -> Array:
        return self._hits[self._xp.asarray(listed)]

    def _rows_of(self, listed: np.ndarray) -> Array:
        """int32[vertices]: each one's place in the list, or -1."""
        row_of = self._xp.full(self.graph.vertices, -1, dtype=np.int32)
        row_of[self._xp.asarray(listed)] = self._xp.arange(len(listed), dtype=np.int32)
        return row_of

    def _index(self, listed: np.ndarray) -> None:
        xp, vertices, row_of = self._xp, self._xp.asarray(listed), self._rows_of(listed)
        parts = [xp.zeros(0, dtype=np.int64)]
        for members, sets in self._pairs:
            found = xp.flatnonzero(row_of[members] >= 0)
            parts.append(row_of[members[found]].astype(np.int64) << 32 | sets[found])
        keys = xp.concatenate(parts)
        keys.sort()
        self._starts = xp.searchsorted(keys, xp.arange(len(listed) + 1, dtype=np.int64) << 32)
        self._lists = keys.astype(np.int32)
        self._alone = self._totals[vertices] - xp.diff(self._starts)
        self._covered = xp.zeros(self._sets, dtype=bool)

    def _commit(self, rows: np.ndarray, afresh: bool) -> None:
        if afresh:
            self._covered[...] = False
        self._covered[self._sets_of(rows)[0]] = True

    def _probe(self, rows: np.ndarray, in_turn: bool) -> np.ndarray:
        xp = self._xp
        sets, _, starts = self._sets_of(rows)
        new = ~self._covered[sets]
        gains = [self._sums(new, starts)]
        if in_turn:
            order = xp.argsort(sets, kind="stable")
            new[order[1:]] &= sets[order[1:]] != sets[order[:-1]]
            gains.append(self._sums(new, starts))
        return np.array([to_host(each + self._alone[xp.asarray(rows)]) for each in gains])

    def _reset_prices(self) -> None:
        self._prices = self._xp.full(self._sets, WHOLE, dtype=np.int64)

    def _move_prices(self, step: Step) -> None:
        xp = self._xp
        sets, owners, _ = self._sets_of(step.rows)
        self._prices += step.length
        xp.add.at(self._prices, sets, -xp.asarray(step.shares * step.length // WHOLE)[owners])
        self._prices = self._prices.clip(min=0, max=WHOLE)

    def _price_sums(self) -> np.ndarray:
        sums = self._sums(self._prices[self._lists], self._starts) + WHOLE * self._alone
        return np.array([int((WHOLE - self._prices).sum()), *to_host(sums)], dtype=np.int64)

    def _sets_of(self, rows: np.ndarray) -> tuple[Array, Array, Array]:
        """The candidates' sets in a row, the position of each one's candidate, and their starts."""
        xp, chosen = self._xp, self._xp.asarray(rows)
        starts = self._running(self._starts[chosen + 1] - self._starts[chosen])
        places = xp.arange(int(starts[-1]), dtype=np.int64)
        owners = xp.searchsorted(starts, places, side="right") - 1
        return self._lists[places + (self._starts[chosen] - starts[:-1])[owners]], owners, starts

    def _sums(self, numbers: Array, starts: Array) -> Array:
        return self._xp.diff(self._running(numbers)[starts])

    def _running(self, numbers: Array) -> Array:
        xp = self._xp
        return xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum(numbers, dtype=np.int64)])

"""A shard of reverse sets that stay on a GPU. sets.cu draws them, and CuPy does the rest."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import cupy
import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.cuda.device import Device
from difuser_kernels.cuda.memory import require_bytes
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import (
    FIGURES,
    MEMBERS,
    RATE_BITS,
    SIZE_CLASSES,
    SIZES,
    STOPPED,
    VISITS,
    Batch,
    Population,
)
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.pairs import PairShard
from difuser_kernels.sets.shard import Batches

# While sets grow: the table, the log, a set's own fields, and the arrays that sift them.
_PAIR_BYTES = 128
_STORED_BYTES = 56  # for each member: the pairs, and the sort that indexes them


class Incoming(NamedTuple):
    records: Array
    sources: Array
    thresholds: Array | None
    floors: Array | None
    is_linear: int


class Groups(NamedTuple):
    roots: Array | None
    firsts: Array | None
    starts: Array | None
    groups: int
    key: int
    dealt: int


class Growth(NamedTuple):
    table: Array
    members: Array
    sets: Array
    counters: Array
    roots: Array
    keys: Array
    sizes: Array
    stopped_at: Array
    stops: Array
    hits: Array
    visits: Array
    room: int
    most_members: int
    steps: int


class CudaSetShard(PairShard):
    """Takes every `shares`-th group, and grows as many at once as the scratch memory holds."""

    def __init__(
        self, device: Device, graph: InEdges, population: Population, share: int, shares: int
    ) -> None:
        super().__init__(graph, population, share, shares)
        self._device = device
        columns = graph.records, graph.sources, graph.thresholds, graph.floors
        self._incoming = Incoming(*columns, int(graph.is_linear))
        self._at_once = 1 << 10  # groups

    @staticmethod
    def bytes_needed(vertices: int, members: int, scratch_bytes: int) -> int:
        """The most that a shard allocates, unless one group outgrows the scratch memory."""
        return 96 * vertices + _STORED_BYTES * members + scratch_bytes

    @contextmanager
    def _holding(self, batches: Batches, listed: np.ndarray | None = None) -> Iterator[None]:
        with self._device.selected(), super()._holding(batches, listed):
            yield

    def _draw(self, batch: Batch) -> np.ndarray:
        roots, lows, highs = self._ranges(batch)
        counts = (highs - lows + LANES - 1) // LANES
        ends, stops = cupy.cumsum(counts), cupy.zeros(self.graph.vertices, dtype=np.uint8)
        stops[cupy.asarray(np.array(batch.stops, dtype=np.int64))] = 1
        figures = np.zeros(FIGURES, dtype=np.int64)
        left = range(self.share, int(ends[-1]), self.shares)
        room = 1 << max(self._device.tuning.scratch_bytes // _PAIR_BYTES, LANES).bit_length() - 1
        while left:
            some = left[: min(self._at_once, room // LANES)]
            numbers = cupy.arange(some.start, some.stop, some.step, dtype=np.int64)
            at = cupy.searchsorted(ends, numbers, side="right")
            firsts = lows[at] + LANES * (numbers - ends[at] + counts[at])
            starts = self._running(cupy.minimum(highs[at] - firsts, LANES))
            groups = Groups(roots[at], firsts, starts, len(some), batch.key, int(batch.dealt))
            growth = self._grow(groups, stops, room, batch)
            used, is_full, visits = growth.counters.get().tolist()
            if not is_full:
                figures += self._keep(growth, used, visits, batch.kept)
                left = left[len(some) :]
                self._at_once = max(self._at_once, 2 * len(some) * (4 * used < room))
            elif len(some) > 1:
                self._at_once = max(len(some) // 4, 1)
            else:
                room *= 4
                require_bytes(_PAIR_BYTES * room, "Growing the reverse sets")
        return figures

    def _chances(self, listed: np.ndarray) -> Array:
        chances, vertices = cupy.zeros(len(listed), dtype=np.uint64), self.graph.vertices
        given = self._incoming, self._visits, vertices, self._rows_of(listed), chances
        self._device.launch("add_chances", 32 * vertices, *given)
        return chances

    def _ranges(self, batch: Batch) -> tuple[Array, Array, Array]:
        """The roots, and the range of each one's set numbers."""
        roots, worths, vertices = self.population.roots, self.population.worths, self.graph.vertices
        if roots is None or worths is None:
            roots, worths = cupy.arange(vertices, dtype=np.int32), cupy.ones(vertices)
        lows, highs = (
            (worths * (r * 2**RATE_BITS)).astype(np.int64) for r in (batch.low, batch.high)
        )
        keyed = Groups(None, None, None, 0, batch.key, 0)
        self._device.launch("round_shares", len(roots), roots, len(roots), keyed, lows, highs)
        return roots, lows, highs

    def _grow(self, groups: Groups, stops: Array, room: int, batch: Batch) -> Growth:
        assert groups.starts is not None
        sets = int(groups.starts[-1])
        room = min(room, 1 << (sets * self.graph.vertices).bit_length())
        growth = Growth(
            table=cupy.zeros(2 * room, np.uint64),
            members=cupy.empty(room, np.int32),
            sets=cupy.empty(room, np.int32),
            counters=cupy.zeros(3, np.uint64),
            roots=cupy.empty(sets, np.int32),
            keys=cupy.empty(sets, np.uint32),
            sizes=cupy.zeros(sets, np.uint32),
            stopped_at=cupy.empty(sets, np.uint32),
            stops=stops,
            hits=cupy.zeros(self.graph.vertices, np.uint32),
            visits=cupy.zeros(self.graph.vertices, np.uint32),
            room=room,
            most_members=batch.most_members,
            steps=batch.steps,
        )
        self._device.launch("start_sets", groups.groups, self._incoming, groups, growth)
        begin, level = 0, 1
        while True:
            end, is_full, _ = growth.counters.get().tolist()
            if is_full or begin == end or level >= batch.steps:
                return growth
            self._device.launch("grow_sets", end - begin, self._incoming, growth, begin, end, level)
            begin, level = end, level + 1

    def _keep(self, growth: Growth, used: int, visits: int, kept: bool) -> np.ndarray:
        """Store the sets that were not stopped, and return the growth's figures."""
        whole, figures = growth.stopped_at == 0, np.zeros(FIGURES, dtype=np.int64)
        sizes, classes = growth.sizes[whole], cupy.zeros(SIZE_CLASSES, dtype=np.int64)
        limits = cupy.asarray(np.uint32(1) << np.arange(SIZE_CLASSES, dtype=np.uint32))
        cupy.add.at(classes, cupy.searchsorted(limits, sizes) * (not kept), 1)
        figures[STOPPED], figures[VISITS] = len(whole) - len(sizes), visits
        figures[SIZES:] = classes.get()
        if kept:
            self._hits += growth.hits
            self._visits += growth.visits
            members, sets = growth.members[:used], growth.sets[:used]
            eligible, grown = self.population.eligible, whole & (growth.sizes > 0)
            stored = cupy.flatnonzero(grown[sets] & eligible[members])
            alone = growth.roots[whole & ~grown & eligible[growth.roots]]
            cupy.add.at(self._totals, cupy.concatenate([members[stored], alone]), 1)
            numbers = self._running(grown)
            self._store(members[stored], numbers[sets[stored]], int(numbers[-1]))
            figures[MEMBERS] = len(stored)
        return figures

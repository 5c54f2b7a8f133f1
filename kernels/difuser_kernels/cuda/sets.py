"""A shard of RR sets that stay on a GPU. sets.cu draws them, and CuPy does the rest."""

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
    COUNTERS,
    EDGES,
    MAX_WIDTH,
    MEMBERS,
    RATE_BITS,
    STOPPED,
    WIDTH_CLASSES,
    WIDTHS,
    Batch,
    Population,
)
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.pairs import PairShard
from difuser_kernels.sets.shard import Batches

# While sets grow: the table, the log, a set's own fields, and the arrays that compact them.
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
    stratified: int


class Growth(NamedTuple):
    table: Array
    members: Array
    sets: Array
    counters: Array
    roots: Array
    keys: Array
    widths: Array
    has_grown: Array
    stopped_at: Array
    is_sentinel: Array
    hits: Array
    visits: Array
    room: int
    width_limit: int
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
    def _holding(self, batches: Batches) -> Iterator[None]:
        with self._device.selected(), super()._holding(batches):
            yield

    def _draw(self, batch: Batch, sentinels: np.ndarray) -> np.ndarray:
        roots, lows, highs = self._ranges(batch)
        counts = (highs - lows + LANES - 1) // LANES
        ends, is_sentinel = cupy.cumsum(counts), self._mask_of(sentinels).view(np.uint8)
        counters = np.zeros(COUNTERS, dtype=np.int64)
        left = range(self.share, int(ends[-1]), self.shares)
        room = 1 << max(self._device.tuning.scratch_bytes // _PAIR_BYTES, LANES).bit_length() - 1
        while left:
            some = left[: min(self._at_once, room // LANES)]
            numbers = cupy.arange(some.start, some.stop, some.step, dtype=np.int64)
            at = cupy.searchsorted(ends, numbers, side="right")
            firsts = lows[at] + LANES * (numbers - ends[at] + counts[at])
            starts = self._running(cupy.minimum(highs[at] - firsts, LANES))
            groups = Groups(roots[at], firsts, starts, len(some), batch.key, int(batch.stratified))
            growth = self._grow(groups, is_sentinel, room, batch)
            used, is_full, edges = growth.counters.get().tolist()
            if not is_full:
                counters += self._keep(growth, used, edges, batch.kept)
                left = left[len(some) :]
                self._at_once = max(self._at_once, 2 * len(some) * (4 * used < room))
            elif len(some) > 1:
                self._at_once = max(len(some) // 4, 1)
            else:
                room *= 4
                require_bytes(_PAIR_BYTES * room, "Growing the RR sets")
        return counters

    def _expected_hits(self, listed: np.ndarray) -> Array:
        expected, vertices = cupy.zeros(len(listed), dtype=np.uint64), self.graph.vertices
        given = self._incoming, self._visits, vertices, self._rows_of(listed), expected
        self._device.launch("add_expected_hits", 32 * vertices, *given)
        return expected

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

    def _grow(self, groups: Groups, is_sentinel: Array, room: int, batch: Batch) -> Growth:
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
            widths=cupy.empty(sets, np.uint64),
            has_grown=cupy.zeros(sets, np.uint32),
            stopped_at=cupy.empty(sets, np.uint32),
            is_sentinel=is_sentinel,
            hits=cupy.zeros(self.graph.vertices, np.uint32),
            visits=cupy.zeros(self.graph.vertices, np.uint32),
            room=room,
            width_limit=batch.width_limit,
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

    def _keep(self, growth: Growth, used: int, edges: int, kept: bool) -> np.ndarray:
        """Store the sets that were not stopped, and return the growth's counters."""
        whole, counters = growth.stopped_at == 0, np.zeros(COUNTERS, dtype=np.int64)
        widths = (growth.widths[whole].astype(np.int64) - 1) % MAX_WIDTH + 1
        classes = cupy.zeros(len(WIDTH_CLASSES), dtype=np.int64)
        cupy.add.at(classes, cupy.searchsorted(cupy.asarray(WIDTH_CLASSES), widths), 1)
        counters[STOPPED], counters[EDGES] = len(whole) - len(widths), edges
        counters[WIDTHS:] = classes.get()
        if kept:
            self._hit_counts += growth.hits
            self._visits += growth.visits
            members, sets = growth.members[:used], growth.sets[:used]
            eligible, grown = self.population.eligible, whole & (growth.has_grown > 0)
            stored = cupy.flatnonzero(grown[sets] & eligible[members])
            alone = growth.roots[whole & ~grown & eligible[growth.roots]]
            cupy.add.at(self._totals, cupy.concatenate([members[stored], alone]), 1)
            numbers = self._running(grown)
            self._store(members[stored], numbers[sets[stored]], int(numbers[-1]))
            counters[MEMBERS] = len(stored)
        return counters

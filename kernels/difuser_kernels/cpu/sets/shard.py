"""A shard of reverse sets on the CPU. Each thread keeps its own log, so kernels need no atomics."""

from dataclasses import dataclass, field

import numpy as np

from difuser_kernels.cpu import pages
from difuser_kernels.cpu.crew import Crew
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.sets import walking
from difuser_kernels.cpu.sets.covering import (
    Index,
    add_counts,
    add_gains,
    fill_index,
    lower_prices,
    run_greedy,
    sum_prices,
)
from difuser_kernels.cpu.sets.drawing import ENTRIES, Log, draw_sets, drop_stopped
from difuser_kernels.cpu.sets.roots import Deal, FirstStep
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.walking import ELIGIBLE, STOP, Walk
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import FIGURES, RATE_BITS, Batch, Population
from difuser_kernels.sets.covering import Goal
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import WHOLE, SetShard, Step

_UNITS = 1024  # of work for each shard, so that its threads end at about the same time
_FIRST_ENTRIES, _MOST_ENTRIES = 1 << 20, 1 << 24  # in a stretch of a log
_WORTH_A_THREAD = 1 << 15


@dataclass
class _Drawer:
    """What one thread owns."""

    walk: Walk
    step: FirstStep
    counts: np.ndarray
    logs: list[Log] = field(default_factory=list)


class CpuSetShard(SetShard):
    """Runs the operations of a `SetShard` with Numba kernels on a crew of threads."""

    def __init__(
        self, graph: InEdges, population: Population, share: int, shares: int, crew: Crew
    ) -> None:
        super().__init__(graph, population, share, shares)
        self._crew, self._incoming = crew, Incoming.of(graph)
        self._roots = frozen(population.roots, np.uint32), frozen(population.worths, np.float64)
        self._flags = pages.zeros(graph.vertices, np.uint8)
        np.multiply(population.eligible, np.uint8(ELIGIBLE), out=self._flags)
        self._stops: tuple[int, ...] = ()
        self._widest = int(graph.records.view(np.uint32)[:, 2].max())
        self._row_of = pages.zeros(graph.vertices, np.uint32)
        self._totals, self._totals_hold = pages.zeros(graph.vertices, np.int64), False
        self._room = np.empty(0, np.uint32), np.empty(0, np.uint64)
        self._drawers: dict[int, _Drawer] = {}
        self._marks_are_clean = True

    @staticmethod
    def bytes_needed(vertices: int, members: int, threads: int) -> int:
        """The most that a shard allocates for sets with so many members, and their index."""
        # A log must have room for a block that holds every vertex.
        per_thread = walking.BYTES_PER_VERTEX + 16 + 12
        return vertices * (threads * per_thread + 22) + 25 * members

    def _clear(self) -> None:
        if not self._marks_are_clean:
            self._drawers = {}
        for drawer in self._drawers.values():
            drawer.counts.fill(0)
            del drawer.logs[1:]
            drawer.logs[0].blocks[0] = 0
        self._totals_hold = False

    def _draw(self, batch: Batch) -> np.ndarray:
        deal, flags = self._deal(batch), self._flagged(batch.stops)
        figures = np.zeros((self._crew.threads, FIGURES + 16), dtype=np.int64)

        def work(thread: int, shared: np.ndarray) -> None:
            drawer, cursor = self._drawer(thread), np.zeros(4, dtype=np.int64)
            given = self._incoming, deal, flags, drawer.step, drawer.walk
            outputs = drawer.counts, figures[thread], cursor, shared
            while not draw_sets(*given, drawer.logs[-1], *outputs):
                entries = min(_FIRST_ENTRIES << len(drawer.logs), _MOST_ENTRIES)
                drawer.logs.append(Log.of(entries + self.graph.vertices))

        self._marks_are_clean = False
        sets = (batch.high - batch.low) * (self._roots[1].sum() or self.graph.vertices)
        self._crew.run(work, self._crew.threads, int(sets * self.graph.vertices))
        self._marks_are_clean, self._totals_hold = True, False
        return figures.sum(axis=0)[:FIGURES]

    def _drop(self, stops: tuple[int, ...]) -> None:
        flags = self._flagged(stops)

        def work(thread: int, drawer: _Drawer, shared: np.ndarray) -> None:
            for log in drawer.logs:
                drop_stopped(flags, log, drawer.counts)

        self._crew.each(work, list(self._drawers.values()), 0)
        self._totals_hold = False

    def _flagged(self, stops: tuple[int, ...]) -> np.ndarray:
        if stops != self._stops:
            self._flags[list(self._stops)] &= ELIGIBLE
            self._flags[list(stops)] |= STOP
            self._stops = stops
        return self._flags

    def _deal(self, batch: Batch) -> Deal:
        roots, worths = self._roots
        count, units = len(roots) or self.graph.vertices, _UNITS * self.shares
        heaviest = worths.max() / worths.sum() if len(worths) else 1 / count
        return Deal(
            np.uint64(batch.key),
            batch.low * 2**RATE_BITS,
            batch.high * 2**RATE_BITS,
            batch.dealt,
            batch.kept,
            min(batch.most_members, self.graph.vertices),
            batch.steps,
            roots,
            worths,
            -(-count // units),
            max(int(heaviest * units), 1),
            self.share,
            self.shares,
        )

    def _drawer(self, thread: int) -> _Drawer:
        if thread not in self._drawers:
            vertices = self.graph.vertices
            step = FirstStep.of(self._widest)
            counts = pages.zeros(2 * vertices, np.uint32).reshape(-1, 2)
            log = Log.of(_FIRST_ENTRIES + vertices)
            self._drawers[thread] = _Drawer(Walk.of(vertices, self._widest), step, counts, [log])
        return self._drawers[thread]

    def _counts(self) -> np.ndarray:
        if not self._totals_hold:
            for at, drawer in enumerate(self._drawers.values()):
                add_counts(drawer.counts, self._totals, at > 0)
            self._totals_hold = True
        return self._totals

    def _index(self, listed: np.ndarray) -> None:
        drawers = list(self._drawers.values())
        entries = np.stack([drawer.counts[listed, ENTRIES] for drawer in drawers], axis=1)
        ends = entries.cumsum(dtype=np.int64).reshape(entries.shape)
        cursors, starts = (ends - entries).T.copy(), np.append(0, ends[:, -1])
        if len(self._room[0]) < starts[-1]:  # The next index is likely to be twice as large.
            self._room = (
                pages.zeros(2 * starts[-1], np.uint32),
                pages.zeros(2 * starts[-1], np.uint64),
            )
        blocks_of, lanes = (column[: starts[-1]] for column in self._room)
        self._lists = index = Index(starts, blocks_of, lanes, self._counts()[listed])
        bits = np.zeros(self.graph.vertices, dtype=bool)
        bits[listed], self._row_of[listed] = True, np.arange(len(listed))
        bits = np.packbits(bits, bitorder="little")
        jobs: list[list[tuple[Log, int]]] = []
        blocks = size = 0
        for drawer in drawers:
            jobs.append([])
            for log in drawer.logs:
                jobs[-1].append((log, blocks))
                blocks, size = blocks + int(log.blocks[0]), size + int(log.ends[log.blocks[0]])

        def fill(thread: int, at: int, shared: np.ndarray) -> None:
            for log, first in jobs[at]:
                spare = np.empty(1024, dtype=np.int64)
                fill_index(log, first, bits, self._row_of, cursors[at], index, spare)

        if size < _WORTH_A_THREAD:
            for at in range(len(jobs)):
                fill(0, at, cursors)
        else:
            self._crew.each(fill, range(len(jobs)), 0)
        self._covered = np.zeros(blocks, dtype=np.uint64)

    def _commit(self, rows: np.ndarray, afresh: bool) -> None:
        if afresh:
            self._covered.fill(0)
        self._gains(self._covered, rows, commits=True)

    def _probe(self, rows: np.ndarray, in_turn: bool) -> np.ndarray:
        gains = [self._gains(self._covered, rows, commits=False)]
        if in_turn:
            gains.append(self._gains(self._covered.copy(), rows, commits=True))
        return np.array(gains)

    def _gains(self, covered: np.ndarray, rows: np.ndarray, commits: bool) -> np.ndarray:
        gains = np.empty(len(rows), dtype=np.int64)
        add_gains(self._lists, covered, frozen(rows, np.int64), commits, gains)
        return gains

    def _cover(self, goal: Goal) -> np.ndarray:
        covered, rows = np.zeros_like(self._covered), len(goal.costs)
        self._gains(covered, goal.first, commits=True)
        heap, picks = np.delete(np.arange(rows), goal.first), np.empty((2, rows), dtype=np.int64)
        costs = frozen(goal.costs, np.float64)
        count = run_greedy(
            self._lists, covered, costs, goal.budget, goal.least, np.empty(rows), heap, picks
        )
        return picks[:, :count].copy()

    def _reset_prices(self) -> None:
        self._prices = np.full(LANES * len(self._covered), WHOLE, dtype=np.uint16)

    def _move_prices(self, step: Step) -> None:
        self._prices += np.uint16(step.length)
        amounts = step.shares * step.length // WHOLE
        lower_prices(self._lists, self._prices, frozen(step.rows, np.int64), amounts)
        np.minimum(self._prices, WHOLE, out=self._prices)

    def _price_sums(self) -> np.ndarray:
        sums = np.empty(len(self._lists.starts), dtype=np.int64)
        sums[0] = WHOLE * len(self._prices) - int(self._prices.sum(dtype=np.int64))

        def work(thread: int, shared: np.ndarray) -> None:
            sum_prices(self._lists, self._prices, sums[1:], shared)

        self._crew.run(work, 1 + len(self._lists.lanes) // _WORTH_A_THREAD, 0)
        return sums

"""A shard of reverse sets on the CPU. Each thread keeps its own log, so kernels need no atomics."""

from dataclasses import dataclass

import numpy as np

from difuser_kernels.cpu import pages
from difuser_kernels.cpu.crew import Crew
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.sampling import CHUNK
from difuser_kernels.cpu.sets.counting import Counts
from difuser_kernels.cpu.sets.covering import (
    Index,
    add_gains,
    fill_index,
    lower_prices,
    run_greedy,
    sum_prices,
)
from difuser_kernels.cpu.sets.drawing import NUMBERED, USED, Log, draw_sets, drop_stopped
from difuser_kernels.cpu.sets.roots import LONGEST_RUN, Deal, Seats
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ELIGIBLE, ENTRIES, HITS, SETS, STOP
from difuser_kernels.cpu.sets.walking import Wave
from difuser_kernels.sets.batch import FIGURES, RATE_BITS, Batch, Population
from difuser_kernels.sets.covering import Goal
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import WHOLE, SetShard, Step

_UNITS = 256  # of work for each shard, so that its threads end at about the same time
_FIRST_ENTRIES, _MOST_ENTRIES = 1 << 20, 1 << 24  # in a stretch of a log
_WORTH_A_THREAD = 1 << 15


@dataclass
class _Drawer:
    """What one thread owns."""

    seats: Seats
    wave: Wave
    tallies: np.ndarray
    logs: list[Log]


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
        self._counted = Counts(graph.vertices, crew)
        self._room = np.empty(0, np.uint32)
        self._drawers: dict[int, _Drawer] = {}

    @staticmethod
    def bytes_needed(vertices: int, members: int, threads: int) -> int:
        """The most that a shard allocates for sets with so many members, and their index."""
        # A thread has tallies, and a log and a table with room for a set that holds every vertex.
        return vertices * (threads * (16 + 8 + 32) + 14) + 25 * members

    def _clear(self) -> None:
        for drawer in self._drawers.values():
            drawer.tallies.fill(0)
            drawer.seats.places.fill(0)
            del drawer.logs[1:]
            drawer.logs[0].counts.fill(0)

    def _draw(self, batch: Batch) -> np.ndarray:
        sets = (batch.high - batch.low) * (self._roots[1].sum() or self.graph.vertices)
        deal, flags = self._deal(batch, sets), self._flagged(batch.stops)
        figures = np.zeros((self._crew.threads, FIGURES + 16), dtype=np.int64)

        def work(thread: int, shared: np.ndarray) -> None:
            drawer, cursor = self._drawer(thread), np.zeros(4, dtype=np.int64)
            given = self._incoming, deal, flags, drawer.seats, drawer.wave
            outputs = drawer.tallies, figures[thread], cursor, shared
            while not draw_sets(*given, drawer.logs[-1], *outputs):
                entries = min(_FIRST_ENTRIES << len(drawer.logs), _MOST_ENTRIES)
                drawer.logs.append(Log.of(entries, self.graph.vertices))

        self._crew.run(work, self._crew.threads, int(sets * self.graph.vertices))
        return figures.sum(axis=0)[:FIGURES]

    def _drop(self, stops: tuple[int, ...]) -> None:
        flags = self._flagged(stops)

        def work(thread: int, drawer: _Drawer, shared: np.ndarray) -> None:
            for log in drawer.logs:
                met = np.zeros(log.counts[NUMBERED] + 1, dtype=np.uint8)
                drop_stopped(flags, log, met, drawer.tallies)

        self._crew.each(work, list(self._drawers.values()), 0)

    def _flagged(self, stops: tuple[int, ...]) -> np.ndarray:
        if stops != self._stops:
            self._flags[list(self._stops)] &= ELIGIBLE
            self._flags[list(stops)] |= STOP
            self._stops = stops
        return self._flags

    def _deal(self, batch: Batch, sets: float) -> Deal:
        roots, worths = self._roots
        count, units = len(roots) or self.graph.vertices, _UNITS * self.shares
        run = min(CHUNK * -(-count // (CHUNK * units)), LONGEST_RUN)
        heaviest = max(run / max(count, run), worths.max() / worths.sum() if len(worths) else 0)
        # Each piece lists all the roots again, which must not outweigh the sets.
        pieces = min(heaviest * units, max(sets, _WORTH_A_THREAD) / count)
        return Deal(
            np.uint64(batch.key),
            batch.low * 2.0**RATE_BITS,  # With a whole number, Numba would compile again.
            batch.high * 2.0**RATE_BITS,
            batch.dealt,
            batch.kept,
            min(batch.most_members, self.graph.vertices),
            batch.steps,
            roots,
            worths,
            run,
            max(int(pieces), 1),
            self.share,
            self.shares,
        )

    def _drawer(self, thread: int) -> _Drawer:
        if thread not in self._drawers:
            vertices = self.graph.vertices
            wave, log = Wave.of(vertices, self._widest), Log.of(_FIRST_ENTRIES, vertices)
            tallies = self._counted.tallies[thread]
            self._drawers[thread] = _Drawer(Seats.empty(), wave, tallies, [log])
        return self._drawers[thread]

    def _counts(self, vertices: np.ndarray | slice) -> np.ndarray:
        return self._counted.total(vertices, SETS)

    def _above(self, bar: int) -> np.ndarray:
        return self._counted.above(bar)

    def _hits_of(self, listed: np.ndarray) -> np.ndarray:
        return self._counted.total(listed, HITS)

    def _chances(self, listed: np.ndarray) -> np.ndarray:
        if self.graph.outgoing is None:
            return self._counted.chances_by_target(self._incoming, listed)
        return self._counted.chances_by_source(self.graph.outgoing, listed)

    def _index(self, listed: np.ndarray) -> None:
        drawers = list(self._drawers.values())
        entries = np.stack([drawer.tallies[listed, ENTRIES] for drawer in drawers], axis=1)
        ends = entries.cumsum(dtype=np.int64).reshape(entries.shape)
        cursors, starts = (ends - entries).T.copy(), np.append(0, ends[:, -1])
        if len(self._room) < starts[-1]:  # The next index is likely to be twice as large.
            self._room = pages.zeros(2 * starts[-1], np.uint32, may_stay_small=True)
        self._lists = index = Index(starts, self._room[: starts[-1]], self._counts(listed))
        lookup = self._counted.lookup(listed)
        jobs: list[list[tuple[Log, int]]] = []
        sets = size = 0
        for drawer in drawers:
            jobs.append([])
            for log in drawer.logs:
                jobs[-1].append((log, sets))
                sets, size = sets + int(log.counts[NUMBERED]), size + int(log.counts[USED])

        def fill(thread: int, at: int, shared: np.ndarray) -> None:
            for log, first in jobs[at]:
                spare = np.empty(1024, dtype=np.uint64)
                fill_index(log, first, *lookup, cursors[at], index, spare)

        if size < _WORTH_A_THREAD:
            for at in range(len(jobs)):
                fill(0, at, cursors)
        else:
            self._crew.each(fill, range(len(jobs)), 0)
        self._covered = np.zeros(sets + 1, dtype=np.uint8)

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
        terms = frozen(goal.costs, np.float64), frozen(goal.divisors, np.float64), goal.budget
        count = run_greedy(self._lists, covered, *terms, goal.least, np.empty(rows), heap, picks)
        return picks[:, :count].copy()

    def _reset_prices(self) -> None:
        self._prices = np.full(len(self._covered), WHOLE, dtype=np.uint16)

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

        self._crew.run(work, 1 + len(self._lists.sets) // _WORTH_A_THREAD, 0)
        return sums

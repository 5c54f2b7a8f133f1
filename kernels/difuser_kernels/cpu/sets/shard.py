"""A shard of RR sets on the CPU. Each thread keeps its own log."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.sampling import CHUNK
from difuser_kernels.cpu.sets.counting import Counts, fill_flags
from difuser_kernels.cpu.sets.describing import two_hop_scores
from difuser_kernels.cpu.sets.drawing import NUMBERED, USED, Log, draw_sets, drop_stopped
from difuser_kernels.cpu.sets.indexing import count_entries, fill_index
from difuser_kernels.cpu.sets.roots import LONGEST_RUN, Partition, Slots
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ENTRIES, HITS, READS_SHIFT, SENTINEL, SETS, VISITS
from difuser_kernels.cpu.sets.walking import Wave
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.sets.batch import COUNTERS, RATE_BITS, Batch, Population
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import Batches, SetShard

_TALLY_BYTES = 16  # for each vertex
_MOST_OWN_TALLIES = 1 << 26  # bytes. Threads' own tallies are faster only while they are cached.
_SET_BYTES = 8 + 32  # for each member of the set that a thread is growing: its log and its table
_USUAL_SET = 1 << 22  # A larger set counts against the stored members.
_SLOWEST_READ = 16  # A set may read all edges, and each so many times slower than a sweep does.
_UNITS = 256  # of work for each shard, so that its threads end at about the same time
_FIRST_ENTRIES, _MOST_ENTRIES = 1 << 20, 1 << 24  # in a stretch of a log
_WORTH_A_THREAD = 1 << 15


@dataclass
class _ThreadState:
    """What one thread owns."""

    slots: Slots
    wave: Wave
    tallies: np.ndarray
    logs: list[Log]


class CpuSetShard(SetShard):
    """Runs the operations of a `SetShard` with Numba kernels on a thread pool."""

    def __init__(
        self,
        graph: InEdges,
        population: Population,
        share: int,
        shares: int,
        pool: ThreadPool,
        spare_bytes: int,
    ) -> None:
        """As many threads draw sets as `spare_bytes` have room for, and one more."""
        super().__init__(graph, population, share, shares)
        self._pool, self._incoming = pool, Incoming.of(graph)
        self._threads = min(pool.threads, 1 + spare_bytes // _thread_bytes(graph.vertices))
        own = self._threads * _TALLY_BYTES * graph.vertices
        self._shares_tallies = self._threads > 1 and own > _MOST_OWN_TALLIES
        self._roots = frozen(population.roots, np.uint32), frozen(population.worths, np.float64)
        self._flags = pages.zeros(graph.vertices, np.uint16)
        self._widest = fill_flags(
            self._incoming, frozen(population.eligible, np.uint8), self._flags
        )
        self._flagged_sentinels = np.empty(0, dtype=np.int32)
        self._counted = Counts(graph.vertices, 1 if self._shares_tallies else self._threads, pool)
        self._states: dict[int, _ThreadState] = {}

    @staticmethod
    def bytes_needed(vertices: int, members: int) -> int:
        """The most that one thread allocates for sets with so many members, and their index."""
        return _thread_bytes(vertices) + 40 * vertices + 25 * members

    def visits(self, batches: Batches) -> np.ndarray:
        """This shard's visits to each vertex.

        Every shard visits most of the graph, so each would pass over most of it for its own
        expected hits. With the visits of all, `gather_part` passes over one part alone.
        """
        with self._holding(batches):
            return self._counted.visits()

    @property
    def part(self) -> slice:
        """This shard's targets. Those of each have about equally many in-edges."""
        starts, edges = self.graph.records[:, 0], len(self.graph.sources)
        first, last = (edges * share // self.shares for share in (self.share, self.share + 1))
        return slice(bisect_left(starts, first), bisect_left(starts, last))

    def gather_part(
        self, batches: Batches, listed: np.ndarray, visits: Iterable[np.ndarray]
    ) -> Coverage:
        """`gather` with hits, given every shard's visits to this one's `part`."""
        part = self.part
        total = np.zeros(part.stop - part.start, dtype=np.uint32)
        for some in visits:
            total += some
        with self._holding(batches):
            expected = self._counted.expected_hits_by_target(
                self._incoming, listed, part.start, total
            )
            hits = np.array([self._counted.total(listed, HITS), expected])
            return replace(self._gather(listed), hits=hits)

    def _clear(self) -> None:
        if self._states:
            self._counted.tallies.fill(0)
        for state in self._states.values():
            state.slots.places.fill(0)
            del state.logs[1:]
            state.logs[0].counts[[USED, NUMBERED]] = 0

    def _draw(self, batch: Batch, sentinels: np.ndarray) -> np.ndarray:
        sets = (batch.high - batch.low) * (self._roots[1].sum() or self.graph.vertices)
        partition, flags = self._partition(batch, sets), self._flagged(sentinels)
        counters = np.zeros((self._threads, COUNTERS + 16), dtype=np.int64)

        def work(thread: int, shared: np.ndarray) -> None:
            state, cursor = self._state(thread), np.zeros(4, dtype=np.int64)
            given = self._incoming, partition, flags, state.slots, state.wave
            outputs = state.tallies, counters[thread], cursor, shared
            while not draw_sets(*given, state.logs[-1], *outputs):
                if state.logs[-1].is_full:
                    entries = min(_FIRST_ENTRIES << len(state.logs), _MOST_ENTRIES)
                    state.logs.append(Log.of(entries, self.graph.vertices))

        self._pool.run(work, self._threads, _SLOWEST_READ * len(self.graph.sources))
        return counters.sum(axis=0)[:COUNTERS]

    def _drop(self, sentinels: np.ndarray) -> None:
        flags = self._flagged(sentinels)

        def work(thread: int, state: _ThreadState, shared: np.ndarray) -> None:
            for log in state.logs:
                met = np.zeros(log.counts[NUMBERED] + 1, dtype=np.uint8)
                drop_stopped(flags, log, met, state.tallies, self._shares_tallies)

        self._pool.each(work, list(self._states.values()), 0)

    def _flagged(self, sentinels: np.ndarray) -> np.ndarray:
        self._flags[self._flagged_sentinels] &= ~np.uint16(SENTINEL)
        self._flags[sentinels] |= SENTINEL
        self._flagged_sentinels = sentinels
        return self._flags

    def _partition(self, batch: Batch, sets: float) -> Partition:
        roots, worths = self._roots
        count, units = len(roots) or self.graph.vertices, _UNITS * self.shares
        run = min(CHUNK * -(-count // (CHUNK * units)), LONGEST_RUN)
        heaviest = max(run / max(count, run), worths.max() / worths.sum() if len(worths) else 0)
        # Each piece lists all the roots again, which must not outweigh the sets.
        pieces = min(heaviest * units, max(sets, _WORTH_A_THREAD) / count)
        return Partition(
            np.uint64(batch.key),
            batch.low * 2.0**RATE_BITS,  # With a whole number, Numba would compile again.
            batch.high * 2.0**RATE_BITS,
            batch.stratified,
            batch.kept,
            batch.width_limit,
            batch.steps,
            roots,
            worths,
            run,
            max(int(pieces), 1),
            self.share,
            self.shares,
            self._shares_tallies,
        )

    def _state(self, thread: int) -> _ThreadState:
        if thread not in self._states:
            vertices = self.graph.vertices
            wave, log = Wave.of(vertices, self._widest), Log.of(_FIRST_ENTRIES, vertices)
            tallies = self._counted.tallies[0 if self._shares_tallies else thread]
            self._states[thread] = _ThreadState(Slots.empty(), wave, tallies, [log])
        return self._states[thread]

    def _hub_scores(self) -> np.ndarray:
        return two_hop_scores(self._incoming)

    def _counts(self, vertices: np.ndarray) -> np.ndarray:
        return self._counted.total(vertices, SETS)

    def _above(self, count: int) -> np.ndarray:
        return self._counted.above(count)

    def _work_at(self, vertices: np.ndarray) -> np.ndarray:
        visits = self._counted.total(vertices, VISITS) - self._counts(vertices)
        return visits * (self._flags[vertices] >> READS_SHIFT)

    def _busier_than(self, work: int) -> np.ndarray:
        return self._counted.busier_than(work, self._flags)

    def _hits(self, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hits = self._counted.total(listed, HITS)
        if self.graph.outgoing is None:
            return hits, self._counted.expected_hits_by_target(self._incoming, listed)
        return hits, self._counted.expected_hits_by_source(self.graph.outgoing, listed)

    def _gather(self, listed: np.ndarray) -> Coverage:
        states, lookup = list(self._states.values()), self._counted.lookup(listed)
        entries = self._entries(states, listed, lookup).T
        ends = entries.cumsum(dtype=np.int64).reshape(entries.shape)
        cursors, starts = (ends - entries).T.copy(), np.append(0, ends[:, -1])
        sets = pages.zeros(starts[-1], np.uint32)
        jobs: list[list[tuple[Log, int]]] = []
        numbered = size = 0
        for state in states:
            jobs.append([])
            for log in state.logs:
                jobs[-1].append((log, numbered))
                numbered, size = numbered + int(log.counts[NUMBERED]), size + int(log.counts[USED])

        def fill(thread: int, at: int, shared: np.ndarray) -> None:
            for log, first in jobs[at]:
                spare = np.empty(1024, dtype=np.uint64)
                fill_index(log, first, *lookup, cursors[at], sets, spare)

        if size < _WORTH_A_THREAD:
            for at in range(len(jobs)):
                fill(0, at, cursors)
        else:
            self._pool.each(fill, range(len(jobs)), 0)
        return Coverage(listed, starts, sets, self._counts(listed), numbered + 1)

    def _entries(self, states: list[_ThreadState], listed: np.ndarray, lookup: tuple) -> np.ndarray:
        """For each thread, how often each listed vertex is in its log."""
        if not self._shares_tallies:
            return np.stack([state.tallies[listed, ENTRIES] for state in states])
        entries = np.zeros((len(states), len(listed)), dtype=np.int64)

        def count(thread: int, at: int, shared: np.ndarray) -> None:
            for log in states[at].logs:
                count_entries(log, *lookup, entries[at])

        self._pool.each(count, range(len(states)), 0)
        return entries


def _thread_bytes(vertices: int) -> int:
    tallies = min(_TALLY_BYTES * vertices, _MOST_OWN_TALLIES // 2)
    return tallies + _SET_BYTES * min(vertices, _USUAL_SET)

"""A shard on the CPU. Threads take whole blocks or cascades, so kernels need no atomics."""

from functools import cached_property
from typing import Any

import numpy as np

from difuser_kernels.backend import Footprint
from difuser_kernels.cpu import grouping
from difuser_kernels.cpu.cascade import add_in_turn, run_cascades
from difuser_kernels.cpu.frontier import SCRATCH_BYTES_PER_VERTEX, Adjacency, Scratch, frozen
from difuser_kernels.cpu.reaches import UNKNOWN, Reaches
from difuser_kernels.cpu.sampling import Sampler
from difuser_kernels.cpu.sketch import add_excess, add_union_sums, converge, repair
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges, edge_bytes
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import RANKS, Shard
from difuser_kernels.values import Values

# A build passes over each edge several times, at a higher cost than a cascade.
_BUILD_PASSES = 16
_VERTICES_PER_SUM = 4096
# Waking a thread costs as much as scanning this many logged entries, or walking far fewer.
_WORTH_A_THREAD = 1 << 17
_SCANS_PER_STEP = 32


class CpuShard(Shard):
    """Runs a shard's operations with Numba kernels on a thread pool."""

    def __init__(
        self,
        edges: Edges,
        samples: Samples,
        blocks: np.ndarray,
        values: Values | None,
        pool: ThreadPool,
    ) -> None:
        self._pool, edges = pool, grouping.share_threshold(edges)
        self._outgoing = Adjacency.of(edges)
        self._sampler = Sampler.of(samples, blocks)
        self._amounts = frozen(values.amounts if values else None, np.int64)
        self._boosts = frozen(values.boosts if values else None, np.int8)
        self._size = self._walk_length = edges.vertices + len(edges)
        super().__init__(edges, samples, blocks, values)

    @staticmethod
    def bytes_needed(footprint: Footprint, threads: int) -> int:
        """The most that a shard allocates."""
        builders = min(threads, footprint.blocks)
        registers = LANES * (footprint.blocks if footprint.keeps_registers else builders)
        sums = 24 if footprint.keeps_registers else 16 * builders
        scratch = threads * SCRATCH_BYTES_PER_VERTEX + 8 * min(threads, grouping.MOST_THREADS)
        per_vertex = (
            8
            + 8 * footprint.blocks * (1 if footprint.keeps_registers else 2)
            + registers
            + sums
            + scratch
            + footprint.caller_bytes
        )
        per_edge = 4 + edge_bytes(footprint.shares_threshold, footprint.has_floors)
        log = Reaches.BYTES_PER_ENTRY * Reaches.capacity(footprint.vertices, footprint.edges)
        return footprint.vertices * per_vertex + footprint.edges * per_edge + log

    @cached_property
    def _incoming(self) -> Adjacency:
        return Adjacency.of(grouping.reverse(self.edges, self._pool))

    def _forget(self) -> None:
        super()._forget()
        self._scratches: dict[int, Scratch] = {}
        self._reaches = Reaches(self.edges.vertices, len(self.edges), len(self.blocks))
        self._registers: np.ndarray | None = None

    def _advance(self, seeds: np.ndarray, count: int) -> None:
        if not self._continues(seeds):
            self._reaches.clear()
        elif count > self._active:
            self._reaches.drop(self._seeds.tolist())  # They are about to be replayed.
        super()._advance(seeds, count)

    def _clear(self, count: int) -> None:
        self._visited = np.zeros((count, self.edges.vertices), dtype=np.uint64)
        if unused := ~self._sampler.lanes[count - 1]:
            self._visited[-1] = unused
        self._registers_hold = False

    def _cascade(self, seeds: np.ndarray) -> np.ndarray:
        return self._run_cascades(seeds, len(self._visited), commits=True)[0]

    def _score(self, candidates: np.ndarray, count: int) -> np.ndarray:
        return self._run_cascades(candidates, count, commits=False)

    def _score_in_turn(self, candidates: np.ndarray, count: int) -> np.ndarray:
        spans = self._reaches.spans(candidates.tolist())[:, :count].copy()
        gains = self._zeros(len(candidates), count)
        given = self._reaches.log, spans, self._visited, self._amounts, gains

        def work(thread: int, shared: np.ndarray) -> None:
            add_in_turn(*given, self._scratch(thread), shared)

        if (spans != UNKNOWN).all():
            self._pool.run(work, count if spans[..., 1].sum() > _WORTH_A_THREAD else 1, 0)
            return gains
        # Seldom: the log has overflowed since they were scored.
        before = self._visited[:count].copy()
        gains = self._run_cascades(candidates, count, commits=True)[0]
        self._visited[:count] = before
        return gains

    def _sketch(self, weights: np.ndarray, count: int) -> np.ndarray:
        builders = range(min(self._pool.threads, count))
        rows = [_aligned_registers(1, self.edges.vertices)[0] for _ in builders]
        sums = [self._zeros(2, self.edges.vertices) for _ in builders]
        table, incoming = frozen(weights, np.int64), self._incoming

        def add(thread: int, block: int, shared: np.ndarray) -> None:
            given = self._block(block, rows[thread])
            converge(incoming, *given, self._scratch(thread), shared)
            add_excess(*given, table, sums[thread], np.empty(LANES, dtype=np.uint8))

        self._pool.each(add, range(count), _BUILD_PASSES * self._size)
        for other in sums[1:]:
            sums[0] += other
        return sums[0]

    def _build(self) -> None:
        if self._registers is None:
            self._registers = _aligned_registers(len(self.blocks), self.edges.vertices)
        registers, incoming = self._registers, self._incoming

        def build(thread: int, block: int, shared: np.ndarray) -> None:
            given = *self._block(block, registers[block]), self._scratch(thread)
            if self._registers_hold:
                repair(self._outgoing, incoming, *given, shared)
            else:
                converge(incoming, *given, shared)

        self._pool.each(build, range(len(self.blocks)), _BUILD_PASSES * self._size)
        self._registers_hold = True

    def _union_sums(self, recent: np.ndarray, weights: np.ndarray) -> np.ndarray:
        registers, vertices = self._registers, self.edges.vertices
        assert registers is not None
        unions = registers[:, recent].view(np.int8).max(axis=1, initial=0).view(np.uint8)
        table = frozen(None if np.array_equal(weights, np.arange(RANKS)) else weights, np.int64)
        sums = self._zeros(3, vertices)

        def add(thread: int, first: int, shared: np.ndarray) -> None:
            last = min(first + _VERTICES_PER_SUM, vertices)
            add_union_sums(self._visited, registers, unions, table, first, last, sums)

        self._pool.each(add, range(0, vertices, _VERTICES_PER_SUM), 0)
        return sums

    def _run_cascades(self, starts: np.ndarray, count: int, commits: bool) -> np.ndarray:
        scores, vertices = self._zeros(2, len(starts), count), starts.tolist()
        spans = self._reaches.spans(vertices)
        given = self._outgoing, self._sampler, self._visited, self._amounts
        job = frozen(starts, np.uint32), commits, self._reaches.log, spans, scores

        def work(thread: int, shared: np.ndarray) -> None:
            run_cascades(*given, *job, self._scratch(thread), shared)

        lengths = spans[:, :count, 1]
        walks = int(np.count_nonzero(lengths == UNKNOWN))
        expected = walks * self._walk_length * _SCANS_PER_STEP + int(lengths.sum())
        shares = 1 if expected < _WORTH_A_THREAD else count if commits else lengths.size
        self._pool.run(work, shares, walks * self._size)
        if walks:
            self._reaches.keep(vertices, spans)
            self._walk_length = int(scores[1].max())
        return scores

    def _block(self, block: int, registers: np.ndarray) -> tuple[Any, ...]:
        """The arguments that the kernels of a build share."""
        return self._sampler, block, self._visited[block], self._boosts, registers

    def _scratch(self, thread: int) -> Scratch:
        if thread not in self._scratches:
            self._scratches[thread] = Scratch.of(self.edges.vertices)
        return self._scratches[thread]


def _aligned_registers(blocks: int, vertices: int) -> np.ndarray:
    """uint8[blocks, vertices, 64], with each row on a cache line of its own."""
    size = blocks * vertices * LANES
    buffer = np.empty(size + LANES, dtype=np.uint8)
    start = -buffer.ctypes.data % LANES
    return buffer[start : start + size].reshape(blocks, vertices, LANES)

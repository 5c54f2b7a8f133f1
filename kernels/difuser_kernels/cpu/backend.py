"""The CPU's side of `Backend`: it owns the threads and the buffers, and calls the kernels."""

import threading
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from difuser_kernels import host
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.backend import Footprint
from difuser_kernels.cpu import abreast, grouping, loading, simulation, timed
from difuser_kernels.cpu.compiling import announcing
from difuser_kernels.cpu.frontier import Adjacency, frozen
from difuser_kernels.cpu.presampling import mark_live
from difuser_kernels.cpu.sampling import STAGE, Sampler, new_stage
from difuser_kernels.cpu.sets import describing
from difuser_kernels.cpu.sets.shard import CpuSetShard
from difuser_kernels.cpu.shard import CpuShard
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.hashing import WORD, splitmix
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.transposing import TRANSPOSING_BYTES, in_edge_bytes
from difuser_kernels.values import Values


class CpuBackend:
    """Kernels on `threads` threads, or on every core that the process may use."""

    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or host.cores()
        self._pool = ThreadPool(self.threads)

    def load_kernels(
        self, on_compile: Callable[[], None] = lambda: None, lean: bool = False
    ) -> None:
        with announcing(on_compile) as listener:
            loading.load_usual(self)
            if listener.announced or not lean:  # One long wait is better than several.
                loading.load_others(self)

    def place(self, array: Array) -> np.ndarray:
        return to_host(array)

    def free_bytes(self) -> int:
        return host.free_bytes()

    def shard_bytes(self, footprint: Footprint) -> int:
        return CpuShard.bytes_needed(footprint, self.threads)

    def simulation_bytes(self, vertices: int) -> int:
        return (8 + 21 * self.threads) * vertices  # Each thread has marks, queues and counts.

    def presample(self, edges: EdgeList, samples: Samples, blocks: np.ndarray) -> EdgeList:
        live = np.zeros(len(edges), dtype=bool)
        given = Sampler.of(samples, blocks), *grouping.columns_of(edges), live

        def work(thread: int, shared: np.ndarray) -> None:
            mark_live(*given, new_stage(), shared)

        self._pool.run(work, -(-len(edges) // STAGE), len(edges) * len(blocks))
        return edges if live.all() else edges.take(np.flatnonzero(live))

    def assemble(self, parts: Sequence[EdgeList], vertices: int) -> Edges:
        return grouping.group_by_source(parts, vertices, self._pool)

    def shard(
        self, edges: Edges, samples: Samples, blocks: np.ndarray, values: Values | None
    ) -> CpuShard:
        return CpuShard(edges, samples, blocks, values, self._pool)

    def transpose(self, edges: Edges) -> InEdges:
        return describing.in_edges(edges, self._pool)

    def transposing_bytes(
        self, vertices: int, edges: int, is_uniform: bool, has_floors: bool
    ) -> int:
        spelled_out = in_edge_bytes(vertices, edges, False, has_floors) + 4 * edges
        return spelled_out + TRANSPOSING_BYTES * vertices

    def set_bytes(self, vertices: int, members: int) -> int:
        return CpuSetShard.bytes_needed(vertices, members)

    def set_shard(
        self,
        graph: InEdges,
        population: Population,
        share: int,
        shares: int,
        spare_bytes: int = 1 << 62,
    ) -> CpuSetShard:
        return CpuSetShard(graph, population, share, shares, self._pool, spare_bytes)

    def simulate(
        self,
        edges: Edges,
        seeds: np.ndarray,
        simulations: range,
        key: int,
        values: Values | None,
        reached: np.ndarray | None,
        steps: int | None = None,
        blocked: np.ndarray | None = None,
    ) -> np.ndarray:
        gains = np.zeros((len(simulations), len(seeds)), dtype=np.int64)
        amounts = frozen(values.amounts if values else None, np.int64)
        given = Adjacency.of(edges), amounts, frozen(seeds, np.uint32), simulations.start
        lock = threading.Lock()

        def work(thread: int, shared: np.ndarray) -> None:
            counts = np.zeros(0 if reached is None else edges.vertices, dtype=np.int64)
            active = np.zeros(2 * (edges.vertices // 64 + 1), dtype=np.uint64)
            order = np.empty(edges.vertices + 1, dtype=np.uint32)
            states = np.zeros(edges.vertices, dtype=np.uint32)
            if blocked is not None:
                states[blocked] = WORD
                np.bitwise_or.at(
                    active, blocked >> 6, np.uint64(1) << (blocked & 63).astype(np.uint64)
                )
            buffers = gains, counts, active, order, states, np.empty(abreast.FINDS, np.uint64)
            if steps is None:
                queue = np.empty(abreast.QUEUE, dtype=np.uint64)
                simulation.run_simulations(*given, np.uint64(key), *buffers, queue, shared)
            else:
                members = np.empty_like(order)
                timed.run_with_deadline(*given, np.uint64(key), *buffers, members, steps, shared)
            if reached is not None:
                with lock:
                    np.add(reached, counts, out=reached)

        self._pool.run(work, len(simulations), len(simulations) * (edges.vertices + len(edges)))
        return gains

    def trace(
        self, edges: Edges, seeds: np.ndarray, simulations: range, key: int, steps: int
    ) -> Iterator[np.ndarray]:
        """For each simulation, int32 rows of its number and what `timed.cascade` returns."""
        graph, active = Adjacency.of(edges), np.zeros(edges.vertices, dtype=bool)
        starts, actions = frozen(seeds, np.uint32), np.empty((edges.vertices, 4), dtype=np.int32)
        for number in simulations:
            stream = np.uint64(splitmix(key, number))
            count = timed.trace_cascade(graph, starts, stream, steps, active, actions)
            actions[:count, timed.CASCADE] = number
            yield actions[:count].copy()

"""A shard whose edges, visited bits and registers stay on a GPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import cupy
import numpy as np

from difuser_kernels import host
from difuser_kernels.arrays import Array
from difuser_kernels.backend import RANKING_BYTES, Footprint
from difuser_kernels.cuda.device import Device, Tuning
from difuser_kernels.cuda.frontier import QUEUE_BYTES, Queues, scratch_bytes
from difuser_kernels.cuda.memory import free_bytes
from difuser_kernels.cuda.partition import reverse
from difuser_kernels.cuda.search import Finish, Searches
from difuser_kernels.cuda.structs import Cascades, Graph, Sampler, Sketch, Table, packed
from difuser_kernels.edges import Edges
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import Shard
from difuser_kernels.values import Values

SKETCH_CELL_BYTES = LANES + 16 + QUEUE_BYTES  # registers, and changed and pending lanes
_ROW_WORDS = LANES // 8
_FEW_ROWS = 8  # a sweep pays while more than one row in this many changes


class CudaShard(Shard):
    """`visited[block, vertex]` is a word of lanes. Registers are built in groups of blocks.

    Groups that the GPU has no room to keep wait in the host's memory, and visit it for each sum.
    """

    def __init__(
        self,
        device: Device,
        edges: Edges,
        samples: Samples,
        blocks: np.ndarray,
        values: Values | None,
    ) -> None:
        self._device, self._graph = device, Graph.of(edges)
        super().__init__(edges, samples, blocks, values)
        self._sampler = Sampler.of(samples, blocks)
        self._amounts = None if values is None else packed(values.amounts, np.int64)
        self._boosts = None if values is None else packed(values.boosts, np.int8)
        self._visited: Array = None
        self._registers: list[Array] = []

    @staticmethod
    def bytes_needed(footprint: Footprint, tuning: Tuning) -> int:
        """The least that a shard needs on the GPU, with as many registers as fit on the host."""
        cells = footprint.vertices * footprint.blocks
        registers = LANES * cells if footprint.keeps_registers else 0
        beyond_host = max(registers - host.free_bytes(), 0)
        working = _working_bytes(footprint.vertices, footprint.caller_bytes, tuning)
        return footprint.graph_bytes + 8 * cells + 9 * footprint.vertices + working + beyond_host

    @contextmanager
    def _holding(self, upto: int) -> Iterator[int]:
        with super()._holding(upto) as count, self._device.selected():
            yield count

    def _clear(self, count: int) -> None:
        self._visited = None  # The old and the new need not fit together.
        self._visited = cupy.empty((count, self._graph.vertices), np.uint64)
        self._visited[...] = ~self._sampler.lanes[:count, None]

    def _cascade(self, seeds: np.ndarray) -> Array:
        def keep(table: Table) -> None:
            vertices = self._graph.vertices
            self._device.launch("mark_visited", table.size, table, self._visited, vertices)

        return self._follow(seeds, self._active, len(seeds), keep)[0]

    def _score(self, candidates: np.ndarray, count: int) -> Array:
        return self._follow(candidates, count, 1, None)

    def _score_in_turn(self, candidates: np.ndarray, count: int) -> Array:
        return self._follow(candidates, count, len(candidates), None)[0]

    def _sketch(self, weights: np.ndarray, count: int) -> Array:
        sums = self._zeros(3, self._graph.vertices)
        for first, end in self._groups(count):
            self._add_sums(self._converge(first, end), first, None, weights, sums)
        sums[1] -= sums[2]
        return sums[:2]

    def _build(self) -> None:
        self._registers = []
        _ = self._reversed  # What is left after this shows how many registers can stay.
        working = _working_bytes(self._graph.vertices, RANKING_BYTES, self._device.tuning)
        spare = free_bytes() - working
        for group in self._groups(len(self.blocks)):
            self._registers.append(self._converge(*group))
            if (spare := spare - self._registers[-1].nbytes) < 0:
                self._registers[-1] = self._registers[-1].get()

    def _union_sums(self, recent: np.ndarray, weights: np.ndarray) -> Array:
        sums, seeds = self._zeros(3, self._graph.vertices), cupy.asarray(recent)
        for (first, end), kept in zip(self._groups(len(self.blocks)), self._registers, strict=True):
            registers, unions = cupy.asarray(kept), cupy.zeros((end - first, LANES), np.int8)
            if len(recent):
                unions = cupy.maximum(unions, registers[seeds].view(np.int8).max(axis=0))
            self._add_sums(registers, first, unions.view(np.uint64), weights, sums)
            del registers  # Two visitors need not fit together.
        return sums

    def _follow(self, starts: np.ndarray, count: int, steps: int, finish: Finish | None) -> Array:
        """[2, starts, count]: what each start reaches, alone (one step) or after those before."""
        graph, totals = self._graph, self._zeros(2, len(starts), count)
        cascades = Cascades(
            starts=packed(starts, np.int32),
            visited=self._visited,
            amounts=self._amounts,
            gains=totals[0],
            counts=totals[1],
            blocks=count,
            vertices=graph.vertices,
        )
        searches = Searches(
            self._device, graph, "cascades", (self._sampler, cascades), steps, finish
        )
        searches.run(len(starts) // steps * count)
        return totals

    def _groups(self, count: int) -> list[tuple[int, int]]:
        """Cut the first `count` blocks into runs that fit the scratch memory."""
        fit = self._device.tuning.scratch_bytes // (SKETCH_CELL_BYTES * self._graph.vertices) or 1
        return [(first, min(first + fit, count)) for first in range(0, count, fit)]

    def _converge(self, first: int, end: int) -> Array:
        """uint64[vertices, blocks, 8]: the registers of these blocks, at their fixed point."""
        graph, device = self._graph, self._device
        registers = cupy.empty((graph.vertices, end - first, _ROW_WORDS), np.uint64)
        sketch, sampler = self._sketch_of(registers, first)
        device.launch("fill_registers", registers.size, sketch, sampler)

        cells = graph.vertices * sketch.blocks
        queues, pending = Queues(device, cells), None
        for _ in range(device.tuning.most_sweeps):
            changed = pending
            pending = cupy.zeros(cells, np.uint64)
            queues.advance("sweep_registers", graph.edges, graph, sketch, sampler, changed, pending)
            if (rows := queues.waiting()) * _FEW_ROWS <= cells:
                break
        if rows:
            queues.drain("walk_registers", self._reversed, sketch, sampler, pending)
        return registers

    def _add_sums(
        self, registers: Array, first: int, unions: Array | None, weights: np.ndarray, sums: Array
    ) -> None:
        sketch, sampler = self._sketch_of(registers, first)
        arguments = sketch, sampler, unions, packed(weights, np.int64), sums
        self._device.launch("sum_registers", sketch.vertices * _ROW_WORDS, *arguments)

    def _sketch_of(self, registers: Array, first: int) -> tuple[Sketch, Sampler]:
        vertices, blocks, _ = registers.shape
        sketch = Sketch(registers, self._visited[first:], self._boosts, vertices, blocks)
        return sketch, self._sampler.part(first, first + blocks)

    @cached_property
    def _reversed(self) -> Graph:
        return Graph.of(reverse(self._device, self.edges))


def _working_bytes(vertices: int, caller_bytes: int, tuning: Tuning) -> int:
    """What one operation and its caller allocate and free again. Ranking follows the searches."""
    scratch = scratch_bytes(tuning, SKETCH_CELL_BYTES * vertices) + 16 * tuning.slice_edges
    return 24 * vertices + max(scratch, caller_bytes * vertices)

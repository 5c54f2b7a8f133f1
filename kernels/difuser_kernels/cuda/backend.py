"""The back end for one NVIDIA GPU."""

from collections.abc import Callable, Sequence

import cupy
import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.backend import Footprint
from difuser_kernels.cuda import memory, partition
from difuser_kernels.cuda.device import Device, Tuning, module
from difuser_kernels.cuda.frontier import piece_bytes
from difuser_kernels.cuda.search import CELL_BYTES, Searches
from difuser_kernels.cuda.sets import CudaSetShard, turn
from difuser_kernels.cuda.shard import SKETCH_CELL_BYTES, CudaShard
from difuser_kernels.cuda.structs import EdgeRows, Graph, Sampler, Simulations, Table, packed
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.values import Values


class CudaBackend:
    """A `Backend` on the GPU that is current when it is made, whichever thread calls later."""

    name = "cuda"

    def __init__(self, tuning: Tuning | None = None) -> None:
        self._device = Device(cupy.cuda.runtime.getDevice(), tuning or Tuning())

    def load_kernels(self, on_compile: Callable[[], None] = lambda: None) -> None:
        """NVRTC takes a few seconds once, which is not worth announcing. CuPy keeps the result."""
        with self._device.selected():
            module().compile()

    def place(self, array: Array) -> Array:
        with self._device.selected():
            if not isinstance(array, cupy.ndarray):
                memory.require_bytes(array.nbytes, "Copying the graph")
            return cupy.asarray(array)

    def free_bytes(self) -> int:
        with self._device.selected():
            return memory.free_bytes()

    def shard_bytes(self, footprint: Footprint) -> int:
        vertices, edges = footprint.vertices, footprint.edges
        per_block = 8 + (LANES if footprint.keeps_registers else 0)
        sums_and_values = 24 + 9
        turned = partition.grouped_bytes(vertices, edges, footprint.has_floors) + 4 * edges
        scratch = self._scratch_bytes(SKETCH_CELL_BYTES * vertices)
        return vertices * (footprint.blocks * per_block + sums_and_values) + turned + scratch

    def presample(self, edges: EdgeList, samples: Samples, blocks: np.ndarray) -> EdgeList:
        with self._device.selected():
            sampler = Sampler.of(samples, blocks)
            return partition.presample(self._device, EdgeRows.of(edges), sampler)

    def assemble(self, parts: Sequence[EdgeList], vertices: int) -> Edges:
        with self._device.selected():
            return partition.assemble(self._device, [EdgeRows.of(part) for part in parts], vertices)

    def shard(
        self, edges: Edges, samples: Samples, blocks: np.ndarray, values: Values | None
    ) -> CudaShard:
        with self._device.selected():
            return CudaShard(self._device, edges, samples, blocks, values)

    def turn(self, edges: Edges) -> InEdges:
        with self._device.selected():
            return turn(edges)

    def set_bytes(self, vertices: int, members: int) -> int:
        return CudaSetShard.bytes_needed(vertices, members, self._device.tuning.scratch_bytes)

    def set_shard(
        self, graph: InEdges, population: Population, share: int, shares: int
    ) -> CudaSetShard:
        with self._device.selected():
            return CudaSetShard(self._device, graph, population, share, shares)

    def simulate(
        self,
        edges: Edges,
        seeds: np.ndarray,
        simulations: range,
        key: int,
        values: Values | None,
        reached: Array | None,
    ) -> Array:
        def count(table: Table) -> None:
            self._device.launch("count_reached", table.size, table, reached)

        with self._device.selected():
            needed = self._scratch_bytes(CELL_BYTES * edges.vertices)
            memory.require_bytes(needed + 8 * len(simulations) * len(seeds), "Evaluating the seeds")
            plan = Simulations(
                seeds=packed(seeds, np.int32),
                amounts=None if values is None else packed(values.amounts, np.int64),
                gains=cupy.empty((len(simulations), len(seeds)), np.int64),
                steps=len(seeds),
                key=key,
                first=simulations.start,
                spacing=simulations.step,
            )
            graph, finish = Graph.of(edges), None if reached is None else count
            searches = Searches(self._device, graph, "simulations", (plan,), len(seeds), finish)
            searches.run(len(simulations))
            return plan.gains

    def _scratch_bytes(self, least: int) -> int:
        tuning = self._device.tuning
        return max(tuning.scratch_bytes, least) + piece_bytes(tuning)

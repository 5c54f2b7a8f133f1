"""The back end for one NVIDIA GPU."""

from collections.abc import Callable, Sequence

import cupy
import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.backend import Footprint
from difuser_kernels.cuda import memory, partition
from difuser_kernels.cuda.device import Device, Tuning, module
from difuser_kernels.cuda.frontier import scratch_bytes
from difuser_kernels.cuda.search import CELL_BYTES, Searches
from difuser_kernels.cuda.sets import CudaSetShard
from difuser_kernels.cuda.shard import CudaShard
from difuser_kernels.cuda.structs import Graph, Sampler, Simulations, Table, packed
from difuser_kernels.edges import EdgeList, Edges, held_once, restored
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.transposing import TRANSPOSING_BYTES, in_edge_bytes
from difuser_kernels.values import Values


class CudaBackend:
    """A `Backend` on the GPU that is current when it is made, whichever thread calls later."""

    name = "cuda"

    def __init__(self, tuning: Tuning | None = None) -> None:
        self._device = Device(cupy.cuda.runtime.getDevice(), tuning or Tuning())

    def load_kernels(
        self, on_compile: Callable[[], None] = lambda: None, lean: bool = False
    ) -> None:
        """NVRTC takes a few seconds once, which is not worth announcing. CuPy keeps the result."""
        with self._device.selected():
            module().compile()

    def place(self, array: Array) -> Array:
        with self._device.selected():
            if isinstance(array, cupy.ndarray):
                return array
            held = held_once(array)
            memory.require_bytes(held.nbytes, "Copying the graph")
            return restored(cupy.asarray(held), len(array))

    def free_bytes(self) -> int:
        with self._device.selected():
            return memory.free_bytes()

    def shard_bytes(self, footprint: Footprint) -> int:
        return CudaShard.bytes_needed(footprint, self._device.tuning)

    def simulation_bytes(self, vertices: int) -> int:
        return 8 * vertices + scratch_bytes(self._device.tuning, CELL_BYTES * vertices)

    def presample(self, edges: EdgeList, samples: Samples, blocks: np.ndarray) -> EdgeList:
        with self._device.selected():
            sampler = Sampler.of(samples, blocks)
            return partition.presample(self._device, edges, sampler)

    def assemble(self, parts: Sequence[EdgeList], vertices: int) -> Edges:
        with self._device.selected():
            return partition.assemble(self._device, parts, vertices)

    def shard(
        self, edges: Edges, samples: Samples, blocks: np.ndarray, values: Values | None
    ) -> CudaShard:
        with self._device.selected():
            return CudaShard(self._device, edges, samples, blocks, values)

    def transpose(self, edges: Edges) -> InEdges:
        with self._device.selected():
            return partition.transpose(self._device, edges)

    def transposing_bytes(
        self, vertices: int, edges: int, is_uniform: bool, has_floors: bool
    ) -> int:
        slices = partition.SLICE_BYTES * min(edges, self._device.tuning.slice_edges)
        result = in_edge_bytes(vertices, edges, is_uniform, has_floors)
        return result + TRANSPOSING_BYTES * vertices + slices

    def set_bytes(self, vertices: int, members: int) -> int:
        return CudaSetShard.bytes_needed(vertices, members, self._device.tuning.scratch_bytes)

    def set_shard(
        self,
        graph: InEdges,
        population: Population,
        share: int,
        shares: int,
        spare_bytes: int = 1 << 62,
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
        steps: int | None = None,
        blocked: np.ndarray | None = None,
    ) -> Array:
        def count(table: Table) -> None:
            self._device.launch("count_reached", table.size, table, reached)

        with self._device.selected():
            needed = scratch_bytes(self._device.tuning, CELL_BYTES * edges.vertices)
            memory.require_bytes(needed + 8 * len(simulations) * len(seeds), "Evaluating the seeds")
            edges = edges if blocked is None else edges.dead_into(blocked)
            plan = Simulations(
                seeds=packed(seeds, np.int32),
                amounts=None if values is None else packed(values.amounts, np.int64),
                gains=cupy.empty((len(simulations), len(seeds)), np.int64),
                turns=len(seeds),
                key=key,
                first=simulations.start,
                spacing=simulations.step,
                steps=steps or 0,
            )
            graph, finish = Graph.of(edges), None if reached is None else count
            kind = "simulations" if steps is None else "timed"
            Searches(self._device, graph, kind, (plan,), len(seeds), finish).run(len(simulations))
            return plan.gains

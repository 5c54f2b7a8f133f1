"""What the pipeline asks of the hardware. `cpu`, `cuda` and `reference` give the same bits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.edges import EdgeList, Edges, grouped_bytes
from difuser_kernels.samples import Samples
from difuser_kernels.sets.batch import Population
from difuser_kernels.sets.in_edges import InEdges
from difuser_kernels.sets.shard import SetShard
from difuser_kernels.shard import Shard
from difuser_kernels.values import Values

RANKING_BYTES = 48
"""For each vertex, the arrays with which a shard's caller turns its sums into a ranking."""


@dataclass(frozen=True)
class Footprint:
    """The sizes that decide how much memory a shard takes."""

    vertices: int
    edges: int
    blocks: int
    keeps_registers: bool
    has_floors: bool
    shares_threshold: bool = False
    caller_bytes: int = RANKING_BYTES  # for each vertex, beside a shard's sums

    @property
    def graph_bytes(self) -> int:
        """The size of the shard's `Edges`."""
        return grouped_bytes(self.vertices, self.edges, self.shares_threshold, self.has_floors)


class Backend(Protocol):
    """Kernels for one kind of hardware. Arrays are on its device unless typed as NumPy's."""

    name: str

    def load_kernels(self, on_compile: Callable[[], None], lean: bool = False) -> None:
        """Get the kernels ready, and call `on_compile` first if that means a long wait.

        If `lean`, compiled kernels that the default method seldom needs may wait until it does.
        """

    def place(self, array: Array) -> Array:
        """Move an array to this device, unless it is there."""

    def free_bytes(self) -> int:
        """The memory that can still be allocated."""

    def shard_bytes(self, footprint: Footprint) -> int:
        """The most that a shard and its caller allocate, besides the edges that it is given."""

    def simulation_bytes(self, vertices: int) -> int:
        """The most that `simulate` allocates, with `reached` but without its result."""

    def presample(self, edges: EdgeList, samples: Samples, blocks: np.ndarray) -> EdgeList:
        """Keep, in order, the edges that are live in a sample of these blocks."""

    def assemble(self, parts: Sequence[EdgeList], vertices: int) -> Edges:
        """Group the edges of one or more lists by source, in any order."""

    def shard(
        self, edges: Edges, samples: Samples, blocks: np.ndarray, values: Values | None
    ) -> Shard:
        """Make the shard that owns these blocks. `edges` holds at least those live in them."""

    def transpose(self, edges: Edges) -> InEdges:
        """Group a whole graph's edges by target."""

    def transposing_bytes(
        self, vertices: int, edges: int, is_uniform: bool, has_floors: bool
    ) -> int:
        """The most that `transpose` allocates. It may be less if the in-edges are uniform."""

    def set_bytes(self, vertices: int, members: int) -> int:
        """The most that a shard of sets with so many members needs, besides the in-edges.

        It does not depend on the threads, so that they cannot change what a run decides.
        """

    def set_shard(
        self,
        graph: InEdges,
        population: Population,
        share: int,
        shares: int,
        spare_bytes: int = 1 << 62,
    ) -> SetShard:
        """Make one of several shards that own all the RR sets between them.

        It may take `spare_bytes` beyond `set_bytes` to work faster.
        """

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
        """int64[simulations, seeds]: the value that each seed adds to those before it.

        Edges with floors follow the linear threshold model. If given, `reached` (int64, one for
        each vertex) is increased by the number of simulations that reach the vertex. With
        `steps`, only the vertices that are reached within so many count. No seed is `blocked`,
        and those are never reached.
        """

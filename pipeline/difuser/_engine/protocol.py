"""Where a clean graph lives and its kernels run: in this process, or on Dask workers.

Selection, evaluation and the baselines see only these protocols. Functions handed to them must
pickle (module-level functions, `partial`, `methodcaller`) and must not change their arguments.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph, Labelled
from difuser._clean.variants import Variant
from difuser._engine.simulations import Outcomes
from difuser._progress import Progress
from difuser_kernels.arrays import Array
from difuser_kernels.edges import EdgeList
from difuser_kernels.samples import Samples
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.shard import Batches, Cutoff, Drawn, SetShard
from difuser_kernels.shard import Shard

T = TypeVar("T")


class Shards(Protocol):
    """A group of shards that own all the samples between them.

    A question about the blocks below `upto` goes only to the shards that own one.
    """

    def __len__(self) -> int:
        """The number of shards."""

    def total(self, ask: Callable[[Shard], Array], upto: int) -> np.ndarray:
        """Ask the shards for a short answer, and return the sum on the host."""

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> np.ndarray:
        """`Shard.score` for all blocks, on the host. Shards that own none of them may help."""

    def reduce(
        self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T], upto: int
    ) -> T:
        """Ask the shards about every vertex, and return what `finish` makes of the sum.

        `finish` runs where the total is, and returns something small, on the host.
        """


class SetShards(Protocol):
    """A group of shards that own all the RR sets between them."""

    edges: int
    """Those of the graph."""

    most_members: int
    """How many members of stored sets would fit, in all."""

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        """Ask every shard for a short answer."""

    def draw(self, batches: Batches, cutoff: Cutoff | None) -> list[Drawn]:
        """`SetShard.draw` of each."""

    def gather(self, batches: Batches, listed: np.ndarray, with_hits: bool) -> list[Coverage]:
        """`SetShard.gather` of each. Only the sum of their expected hits is the same as there."""


class Engine(Labelled, Protocol):
    """A clean graph under one diffusion model, with the hardware that works on it."""

    def call(self, progress: Progress) -> AbstractContextManager[object]:
        """Hold what one call of the user's needs, on this engine and on its variants."""

    def vary(self, variant: Variant) -> "Engine":
        """An engine on the same hardware, for the same graph with these changes."""

    def drop(self) -> None:
        """Free what a variant keeps outside this process."""

    def on_host(self) -> Graph | CsrGraph:
        """The whole graph, in this process's memory."""

    def shards(
        self, samples: Samples, campaign: Campaign, keeps_registers: bool
    ) -> AbstractContextManager[Shards]:
        """Check the memory, pre-sample the edges into shards, and free those on exit."""

    def expect_sets(self) -> None:
        """Finish loading for reverse sampling, which follows edges backwards."""

    def sets(self, campaign: Campaign) -> AbstractContextManager[SetShards]:
        """Check the memory, make shards that hold no set yet, and free them on exit."""

    def simulate(
        self, seeds: np.ndarray, simulations: range, key: int, campaign: Campaign, per_vertex: bool
    ) -> Outcomes:
        """Run these simulations of the evaluator. The range starts at a multiple of 64."""

    def sum_over_edges(self, term: Callable[[EdgeList], np.ndarray]) -> np.ndarray:
        """Apply `term` to parts that hold each edge once, as host arrays, and add the results."""

    def report(self) -> dict[str, Any]:
        """Where the work ran, as keys of the result: `backend`, `threads`, `workers` and more."""

"""The memory that each step asks of a worker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from difuser._engine.sets import LEAST_MEMBERS
from difuser._parts.chunks import Chunk, open_list
from difuser._parts.weights import Size
from difuser_kernels.backend import RANKING_BYTES, Backend, Footprint
from difuser_kernels.samples import Samples

TRIAL_EDGES = 1 << 15
_STANDARD_ERRORS = 4
_CALLER_BYTES = RANKING_BYTES + 64  # One task adds up the sums of four shards.


class Bytes(NamedTuple):
    edges: int
    work: int


Need: TypeAlias = Callable[[Backend, int], Bytes]
"""What a step takes with this back end, on one of so many workers. It pickles."""


def sampling_bytes(size: Size, backend: Backend, workers: int) -> Bytes:
    """The least for reverse sampling."""
    return Bytes(size.in_bytes, backend.set_bytes(size.vertices, LEAST_MEMBERS))


def evaluation_bytes(size: Size, backend: Backend, workers: int) -> Bytes:
    """For simulations, with the vertices' values."""
    return Bytes(size.out_bytes, backend.simulation_bytes(size.vertices) + 9 * size.vertices)


@dataclass(frozen=True)
class Demand:
    """The `Need` of a shard of samples."""

    size: Size
    trial: list[Chunk]  # some evenly spaced edges, if the samples use XOR
    samples: Samples
    keeps_registers: bool

    def __call__(self, backend: Backend, workers: int) -> Bytes:
        size, weights = replace(self.size, edges=self._edges(backend, workers)), self.size.weights
        blocks, is_shared = -(-self.samples.blocks // workers), weights.out_threshold is not None
        given = blocks, self.keeps_registers, weights.is_linear, is_shared, _CALLER_BYTES
        shard = backend.shard_bytes(Footprint(size.vertices, size.edges, *given))
        # The lists of live edges have gone before the shard allocates anything.
        lists = (size.out_bytes + 4 * size.edges) * self.samples.uses_xor
        return Bytes(size.out_bytes, max(shard, lists))

    def _edges(self, backend: Backend, workers: int) -> int:
        """The edges of the largest of so many shards, and rather more than fewer."""
        samples = self.samples
        if not samples.uses_xor or not len(trial := open_list(backend, *self.trial)):
            return self.size.edges
        shares = (samples.share(shard, workers) for shard in range(min(workers, samples.blocks)))
        live = max(len(backend.presample(trial, samples, blocks)) for blocks in shares)
        share = (live + _STANDARD_ERRORS * (live + 1) ** 0.5) / len(trial)
        return int(min(share, 1) * self.size.edges)

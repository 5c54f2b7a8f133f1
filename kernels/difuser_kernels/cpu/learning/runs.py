"""What the learning kernels share: runs of targets for the threads, and the bin of a delay."""

from collections.abc import Callable

import numpy as np

from difuser_kernels.cpu.compiling import inlined, int64
from difuser_kernels.cpu.simd import bit_length
from difuser_kernels.cpu.threads import ThreadPool, claim
from difuser_kernels.edges import Edges
from difuser_kernels.learning.ticks import BIN_BITS

_RUN = 128
_WORTH_A_THREAD = 1 << 15


def share_out(
    pool: ThreadPool, in_edges: Edges, others: int, work: Callable[[int, np.ndarray], None]
) -> None:
    """Call work(thread, shared) on as many threads as the edges and so many other items merit."""
    size = len(in_edges) + others
    pool.run(work, 1 + size // _WORTH_A_THREAD, size * size)


@inlined
def next_run(shared: np.ndarray, vertices: int) -> tuple[int, int]:
    """The first target of a run and the one after its last. They are equal if none is left."""
    first = min(claim(shared, _RUN), vertices)
    return first, min(first + _RUN, vertices)


@inlined
def locate(ticks: int) -> tuple[int, int, int]:
    """The bin of a number of ticks, the earlier ticks of that bin, and its width."""
    shift = max(int64(bit_length(int64(ticks))) - BIN_BITS, 0)
    lead = int64(ticks) >> shift
    return (shift << BIN_BITS - 1) + lead - 1, int64(ticks) - (lead << shift), 1 << shift

"""Turn a CSR round by ranges, so that every write is sequential and may go to a file."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu.compiling import kernel, uint64
from difuser_kernels.cpu.ranges.numbering import Numbering
from difuser_kernels.cpu.ranges.runs import Pairs, Range, Runs, partition, run_length
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.csr import Csr
from difuser_kernels.hashing import WORD
from difuser_kernels.space import Column, Space


def transpose(
    csr: Csr,
    column: np.ndarray | None,
    space: Space,
    pool: ThreadPool,
    most_pairs: int,
    watch: Callable[[float], None],
) -> tuple[Csr, np.ndarray | None]:
    """The other direction, and any uint32 `column` in its order. `watch` hears the share done."""
    offsets = pages.zeros(csr.vertices + 1, np.int64)

    def pairs_in(span: slice) -> list[Pairs]:
        numbers = None if column is None else column[span]
        return [Pairs(csr.neighbours[span], csr.owners_in(span), numbers)]

    with closing(Runs(space)) as runs:
        spans = csr.spans(run_length(len(csr)))
        for run in pool.in_order(lambda span: partition(pairs_in(span)), spans):
            runs.add(run)
            watch(len(runs) / len(csr) / 2)
        neighbours = Column(space, np.int32, len(csr))
        turned = Column(space, np.uint32, 0 if column is None else len(csr))
        ranges, group = runs.ranges(most_pairs), partial(group_range, runs, offsets[1:])
        for owners, (grouped, numbers) in zip(ranges, pool.in_order(group, ranges), strict=True):
            neighbours.append(grouped)
            if numbers is not None:
                turned.append(numbers)
            runs.discard_before(owners.high)
            watch((1 + len(neighbours) / len(csr)) / 2)
    other = Csr(offsets.cumsum(out=offsets), neighbours.finish())
    return other, None if column is None else turned.finish()


def group_range(
    runs: Runs, degrees: np.ndarray, owners: Range
) -> tuple[np.ndarray, np.ndarray | None]:
    """A range's neighbours and numbers, grouped by owner. It fills in the owners' degrees."""
    keys, numbers = runs.gather(owners, Numbering.starting_at(0))
    grouped, own = np.empty(len(keys), np.int32), degrees[owners.low : owners.high]
    places = np.empty(0 if numbers is None else len(keys), dtype=np.int64)
    _group(keys, owners.low, own, np.empty_like(own), grouped, places)
    return grouped, None if numbers is None else numbers[places]


@kernel
def _group(
    keys: np.ndarray,
    low: int,
    degrees: np.ndarray,
    cursors: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
) -> None:
    """A counting sort, which keeps the neighbours' order. `places` says where each came from."""
    for key in keys:
        degrees[uint64((key >> 32) - low)] += 1
    total = 0
    for owner in range(len(degrees)):
        cursors[owner], total = total, total + degrees[owner]
    for at, key in enumerate(keys):
        place = uint64(cursors[uint64((key >> 32) - low)])
        cursors[uint64((key >> 32) - low)] += 1
        neighbours[place] = (key & WORD) >> 1
        if len(places):
            places[place] = at

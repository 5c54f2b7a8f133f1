"""Turn partitioned rows into the in-edges, one range of targets at a time.

A range holds every repeat of its edges and every in-edge of its vertices, which is all that merging
needs. Rows without numbers go through a kernel. Others, and all on a GPU, take the steps that a
small graph takes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from difuser._clean.directions import NO_REPEATS, Direction, repeats_of
from difuser._clean.groups import stable_order
from difuser._clean.merge import merge_and_count
from difuser._clean.parts import Part, count_reverses, sort_in_place
from difuser._clean.probability import Probability
from difuser._clean.rows import Tally
from difuser._clean.scratch import longest_range
from difuser_kernels import pages
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.cpu.ranges.merging import merge_keys
from difuser_kernels.cpu.ranges.numbering import Numbering
from difuser_kernels.cpu.ranges.runs import Range, Runs
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.hashing import WORD
from difuser_kernels.host import using_threads
from difuser_kernels.space import Column, Space


class _Cleaned(NamedTuple):
    """The in-edges of a range. Places count from its first edge."""

    sources: np.ndarray
    repeats: Sparse
    thresholds: np.ndarray | None
    tally: Tally


@dataclass(frozen=True)
class RangeCleaner:
    """The owners of the runs' pairs are the targets."""

    runs: Runs
    numbering: Numbering
    targets: range  # in vertex numbers: all, or those that the runs may hold
    probability: Probability
    has_mirrors: bool
    to_device: Callable[[np.ndarray], Array] | None = None  # if a GPU is to sort and merge

    def in_edges(
        self,
        space: Space,
        pool: ThreadPool,
        watch: Callable[[float], None],
        whole: Tally | None = None,
    ) -> tuple[Direction, Tally]:
        """Use up the runs. `watch` hears the share of the work that is done.

        Whether the input lists both directions itself is only known at the end. One range gives a
        guess, and after a wrong one the work is done again. `whole` settles it, if these runs are
        only a part of the graph.
        """
        ranges, guess = self.runs.ranges(longest_range(pool.threads)), Tally()
        if whole:
            return self._join(ranges, whole, space, pool, watch)
        if self.has_mirrors and ranges:
            guess = self._clean(guess, pages.zeros(self.targets.stop, np.int64), ranges[0]).tally
        direction, tally = self._join(ranges, guess, space, pool, watch)
        if tally.lists_both_directions == guess.lists_both_directions:
            return direction, tally
        del direction
        return self._join(ranges, tally, space, pool, watch)

    def _join(
        self,
        ranges: list[Range],
        whole: Tally,
        space: Space,
        pool: ThreadPool,
        watch: Callable[[float], None],
    ) -> tuple[Direction, Tally]:
        rows, has_own = len(self.runs), self.probability.column is not None
        offsets, repeats, tally = (
            pages.zeros(self.targets.stop + 1, np.int64),
            [NO_REPEATS],
            Tally(),
        )
        sources, thresholds = (
            Column(space, np.int32, rows),
            Column(space, np.uint32, rows * has_own),
        )
        cleaned = pool.in_order(partial(self._clean, whole, offsets[1:]), ranges)
        for at, (targets, some) in enumerate(zip(ranges, cleaned, strict=True)):
            repeats.append(Sparse(some.repeats.places + len(sources), some.repeats.numbers))
            sources.append(some.sources)
            if some.thresholds is not None:
                thresholds.append(some.thresholds)
            tally += some.tally
            if not self.has_mirrors:
                self.runs.discard_before(targets.high)
            watch((at + 1) / len(ranges))
        offsets = offsets[self.targets.start :]
        csr = Csr(offsets.cumsum(out=offsets), sources.finish())
        joined = Sparse(*map(np.concatenate, zip(*repeats, strict=True)))
        return Direction(csr, joined, thresholds.finish() if has_own else None), tally

    def _clean(self, whole: Tally, degrees: np.ndarray, targets: Range) -> _Cleaned:
        """Add to the targets' degrees. `whole` says whether mirrored rows are needed."""
        keys, numbers = self.runs.gather(targets, self.numbering)
        if self.to_device:
            keys, numbers = (
                self.to_device(keys),
                None if numbers is None else self.to_device(numbers),
            )
        if self.to_device or numbers is not None:
            with using_threads(1):
                return clean_plainly(keys, numbers, self.probability, whole, degrees)
        keys.sort()
        found = merge_keys(keys, whole.lists_both_directions, degrees)
        edges, repeats = found.neighbours, NO_REPEATS if self.probability.once else found.repeats
        counts = {"mirrored": found.mirrored, "reverses": found.reverses, "listed": found.listed}
        return _Cleaned(edges, repeats, None, Tally(edges=len(edges), **counts))


def clean_plainly(
    keys: Array,
    numbers: Array | None,
    probability: Probability,
    whole: Tally,
    degrees: np.ndarray,
) -> _Cleaned:
    """Clean the gathered keys of a range by the steps of `parts` and `merge`, where they are."""
    targets, sources = keys >> 32, (keys & WORD) >> 1
    first = int(targets.min())  # Shares are summed in an array that runs up to the last target.
    part = Part(sources << 32 | (targets - first) << 1 | keys & 1, numbers)[sources != targets]
    reverses = count_reverses(part := sort_in_place(part))
    # Until the whole graph has been counted, only this range says that there are mirrored rows.
    whole = whole if whole.reverses else Tally(reverses=reverses.reverses)
    edges, merged, counts = merge_and_count(part, probability, whole, 0)
    order, found = stable_order(edges.targets), np.bincount(to_host(edges.targets))
    degrees[first : first + len(found)] += found
    repeats = repeats_of(None if counts is None else to_host(counts[order]))
    own = None if probability.column is None else to_host(edges.thresholds[order])
    return _Cleaned(to_host(edges.sources[order]), repeats, own, reverses + merged)

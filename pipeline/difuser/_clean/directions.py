"""A graph's edges by target and by source. Each direction is made or mapped when first needed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from difuser._clean.scratch import explaining_writes, longest_range, require_disk
from difuser._progress import Progress
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.host import cores
from difuser_kernels.space import Space

NO_REPEATS = Sparse(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))


def repeats_of(counts: np.ndarray | None) -> Sparse:
    """The counts of interactions that are not 1, from one for each edge or from none."""
    if counts is None:
        return NO_REPEATS
    return Sparse(places := np.flatnonzero(counts != 1), counts[places])


@dataclass(frozen=True)
class Direction:
    """The distinct edges, grouped by one of their ends."""

    csr: Csr
    repeats: Sparse = NO_REPEATS  # int64: the interactions behind an edge, where they are not 1
    thresholds: np.ndarray | None = None  # the graph's own, unless a rule gives them


class Directions:
    """`by_target` and `by_source` make the two directions. One that is None is transposed."""

    def __init__(
        self,
        by_target: Callable[[], Direction] | None,
        by_source: Callable[[], Direction] | None,
        is_symmetric: bool,
        space: Space,
    ) -> None:
        self._by_target, self._by_source = by_target, by_source
        self.is_symmetric, self.space = is_symmetric, space
        self.progress = Progress()

    @cached_property
    def by_target(self) -> Direction:
        return self._by_target() if self._by_target else self._transposed(self.by_source)

    @cached_property
    def by_source(self) -> Direction:
        return self._by_source() if self._by_source else self._transposed(self.by_target)

    def _transposed(self, given: Direction) -> Direction:
        """A symmetric graph is its own transpose, but for its numbers."""
        csr, thresholds, (places, counts) = given.csr, given.thresholds, given.repeats
        if not self.is_symmetric or thresholds is not None:
            csr, thresholds = self._transpose(csr, thresholds)
            csr = given.csr if self.is_symmetric else csr
        places = csr.places_of(given.csr.neighbours[places], given.csr.owners_at(places))
        order = np.argsort(places)
        return Direction(csr, Sparse(places[order], counts[order]), thresholds)

    def _transpose(self, csr: Csr, column: np.ndarray | None) -> tuple[Csr, np.ndarray | None]:
        from difuser_kernels.cpu.ranges.runs import PAIR_BYTES  # Numba is imported only now.
        from difuser_kernels.cpu.ranges.transposing import transpose
        from difuser_kernels.cpu.threads import ThreadPool

        def watch(share: float) -> None:
            self.progress.update("transpose", share, 1)

        needed = len(csr) * (PAIR_BYTES + 4 + 8 * (column is not None)) - self.space.memory
        require_disk(needed, self.space.folder, f"Transposing {len(csr):,} edges")
        with explaining_writes(self.space.folder):
            given = self.space, ThreadPool(cores()), longest_range(cores()), watch
            return transpose(csr, column, *given)

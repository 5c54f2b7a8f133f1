"""Cut the vertices into ranges with about equally many edges, by counts on a coarse grid."""

from collections.abc import Callable

import numpy as np

from difuser_kernels.arrays import Array, array_module, to_host

_CELL_BITS = 14
_SAMPLE = 1 << 18


class Grid:
    """Runs of vertices of one length. A last cell, beyond the vertices, takes what is none."""

    def __init__(self, vertices: int) -> None:
        self._shift = max(vertices.bit_length() - _CELL_BITS, 0)
        self.starts = np.append(np.arange(0, vertices, 1 << self._shift), vertices).astype(np.int32)

    def cells(self, vertices: Array) -> Array:
        """The cell of each vertex."""
        return array_module(vertices).minimum(vertices >> self._shift, len(self.starts) - 1)

    def count_sorted(self, vertices: Array) -> np.ndarray:
        """How many of these ascending vertices are in each cell."""
        xp = array_module(vertices)
        return np.diff(to_host(xp.searchsorted(vertices, xp.asarray(self.starts))))

    def estimate(self, values: Array, vertex_of: Callable[[Array], Array]) -> np.ndarray:
        """The same from a sample, for values in any order that each name a vertex."""
        step = len(values) // _SAMPLE + 1
        cells = to_host(self.cells(vertex_of(values[::step])))
        return step * np.bincount(cells, minlength=len(self.starts))[:-1]

    def cut(self, counts: np.ndarray, ranges: int) -> list[range]:
        """Cover all vertices with so many ranges, of which some may be empty."""
        totals = np.concatenate([[0], np.cumsum(counts)])
        cells = np.searchsorted(totals, totals[-1] * np.arange(ranges) // ranges)
        bounds = [*self.starts[cells].tolist(), int(self.starts[-1])]
        return list(map(range, bounds, bounds[1:]))

    def owners(self, ranges: list[range]) -> np.ndarray:
        """For each cell, the position of its range; for the last, the number of ranges."""
        owners = np.searchsorted([each.stop for each in ranges], self.starts, side="right")
        return owners.astype(np.min_scalar_type(len(ranges)))

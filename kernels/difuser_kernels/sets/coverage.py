"""The RR sets of a short list of candidates: all that greedy needs to know, on the host.

Row i is the candidate vertices[i]. Its stored sets are sets[starts[i]:starts[i + 1]], in any order.
A set of its root alone is not stored, as no other candidate shares it, but it is in counts[i].
"""

from dataclasses import dataclass, replace

import numpy as np

WHOLE = 1 << 14
"""A dual variable of 1, and the share of a candidate that is picked whole."""


@dataclass(frozen=True)
class Coverage:
    vertices: np.ndarray  # int32, ascending
    starts: np.ndarray  # int64
    sets: np.ndarray  # uint32, each below `set_count`
    counts: np.ndarray  # int64
    set_count: int
    hits: np.ndarray | None = None
    """int64[2, rows], for the control variate: each candidate's hits, and CERTAIN times the hits
    by an edge that were to be expected.

    A vertex is hit when it is a set's root, and whenever a walk finds an out-edge of it live, also
    in a set that has it already or is stopped later.
    """

    @property
    def has_hits(self) -> bool:
        return self.hits is not None

    @property
    def nbytes(self) -> int:
        columns = self.vertices, self.starts, self.sets, self.counts, self.hits
        return sum(column.nbytes for column in columns if column is not None)

    def compacted(self) -> "Coverage":
        """The same, with no numbers for the sets that hold no listed vertex, if those are most."""
        if self.set_count <= 2 * len(self.sets):
            return self
        used, sets = np.unique(self.sets, return_inverse=True)
        return replace(self, sets=sets.astype(np.uint32), set_count=len(used))

    def rows_of(self, vertices: np.ndarray) -> np.ndarray:
        """The rows of some listed vertices."""
        return np.searchsorted(self.vertices, vertices)

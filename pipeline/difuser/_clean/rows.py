"""The rows that readers hand to cleaning, and the counts that cleaning keeps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from difuser._clean.spelling import whole_numbers
from difuser_kernels.arrays import Array, array_module

_LEAST_ASCENDING_EDGES = 50  # Fewer may be an example that was typed in order.
_PROBED_ROWS = 256


@dataclass(frozen=True)
class Rows:
    """A batch of rows as they were read: checked, but with their loops and repeats.

    Without `labels`, the integers in `sources` and `targets` are the labels. With it they are
    positions in it, and a label that no row uses is an isolated vertex.
    """

    sources: Array
    targets: Array
    labels: pd.Index | None = None  # distinct, in any order, always on the host
    numbers: Array | None = None  # float64: the column that the probabilities come from
    both_ways: Array | None = None  # bool: which rows say that they are undirected

    def __len__(self) -> int:
        return len(self.sources)

    def on_device(self) -> "Rows":
        """The same rows in CuPy arrays."""
        import cupy

        arrays = ("sources", "targets", "numbers", "both_ways")
        present = {name: getattr(self, name) for name in arrays if getattr(self, name) is not None}
        return replace(self, **{name: cupy.asarray(array) for name, array in present.items()})


@dataclass(frozen=True)
class Tally:
    """Counts that add up over batches and parts. Each step fills in its own."""

    rows: int = 0
    loops: int = 0
    spelled_loops: int = 0  # further rows that are loops if labels are numbers, as 2 to 2.0 is
    worded: int = 0  # batches with a label that is no whole number
    zeros: int = 0  # rows whose number is 0
    ones: int = 0
    undirected: int = 0  # rows that say so themselves
    reverses: int = 0  # distinct reverses of undirected rows
    listed: int = 0  # those of them that are rows too
    mirrored: int = 0  # reversed rows that were kept
    edges: int = 0
    # The rows of batches that never list the higher id first, and the extremes of their ids
    ascending: int = 0
    highest_source: int = -(2**63)
    lowest_target: int = 2**63

    def __add__(self, other: "Tally") -> "Tally":
        sums = {name: mine + vars(other)[name] for name, mine in vars(self).items()}
        sums["highest_source"] = max(self.highest_source, other.highest_source)
        sums["lowest_target"] = min(self.lowest_target, other.lowest_target)
        return Tally(**sums)

    def lists_low_id_first(self, vertices: int) -> bool:
        """Whether the rows are in the order of an undirected graph that is listed one way.

        A few rows, a forest and a bipartite graph with its sides numbered in turn are in that order
        even if they are directed.
        """
        is_bipartite = self.highest_source < self.lowest_target
        has_enough = self.edges >= max(vertices, _LEAST_ASCENDING_EDGES)
        return self.ascending == self.rows and has_enough and not is_bipartite

    @property
    def lists_both_directions(self) -> bool:
        """Whether the input has done its own mirroring."""
        # Short of all, so that a few lost rows do not turn every other 0.1 into 0.19.
        return self.listed > 0 and 10 * self.listed >= 9 * self.reverses


def count_rows(batches: Iterable[Rows]) -> Tally:
    """Count the rows, and the kinds of row that decisions and reports rest on."""
    tally = Tally()
    for rows in batches:
        tally += Tally(rows=len(rows), loops=count(rows.sources == rows.targets))
        if rows.labels is None:
            tally += _count_ascending(rows, None)
        elif len(rows):
            numbers = whole_numbers(rows.labels)
            tally += _count_spellings(rows, numbers)
            if (ids := _integers(rows.labels) if numbers is None else numbers) is not None:
                tally += _count_ascending(rows, array_module(rows.sources).asarray(ids))
        if rows.numbers is not None:
            tally += Tally(zeros=count(rows.numbers == 0), ones=count(rows.numbers == 1))
        if rows.both_ways is not None:
            tally += Tally(undirected=count(rows.both_ways))
    return tally


def _count_spellings(rows: Rows, numbers: np.ndarray | None) -> Tally:
    if numbers is None:
        return Tally(worded=1)
    values = array_module(rows.sources).asarray(numbers)
    same = values[rows.sources] == values[rows.targets]
    return Tally(spelled_loops=count(same & (rows.sources != rows.targets)))


def _integers(labels: pd.Index) -> np.ndarray | None:
    if labels.inferred_type != "integer" or not -(2**63) <= labels.min() <= labels.max() < 2**63:
        return None
    return labels.to_numpy(np.int64)


def _count_ascending(rows: Rows, ids: Array | None) -> Tally:
    """`ids` are the integers that the batch's labels stand for, if it has labels."""
    # In most graphs a few rows settle it, which spares a pass over them all.
    for some in (slice(None, None, max(len(rows) // _PROBED_ROWS, 1)), slice(None)):
        ends = rows.sources[some], rows.targets[some]
        sources, targets = ends if ids is None else (ids[ends[0]], ids[ends[1]])
        if not len(sources) or count(sources > targets):
            return Tally()
    return Tally(
        ascending=len(rows), highest_source=int(sources.max()), lowest_target=int(targets.min())
    )


def count(mask: Array) -> int:
    """How many elements are true."""
    return int(array_module(mask).count_nonzero(mask))


def narrow(integers: Array) -> Array:
    """Hold integers that fit an int64 in an int32 if they fit that too, to halve a batch."""
    small = not len(integers) or -(2**31) <= int(integers.min()) <= int(integers.max()) < 2**31
    return integers.astype(np.int32 if small else np.int64, copy=False)

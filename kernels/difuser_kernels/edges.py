"""The two forms in which kernels see a graph.

Vertices are numbered from 0. An edge's threshold is its probability in fixed point, with CERTAIN
standing for 1. Under the linear threshold model the in-edges of a vertex own disjoint intervals
[floor, floor + threshold) of that scale; under independent cascade there are no floors.

If all edges have one threshold, it may be held once, in an array whose stride is 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from difuser_kernels.arrays import Array, array_module, to_host

CERTAIN = 1 << 31
MAX_VERTICES = (1 << 31) - 1


@dataclass(frozen=True)
class EdgeList:
    """Some edges of a graph, in any order."""

    sources: Array  # int32
    targets: Array  # int32
    thresholds: Array  # uint32
    floors: Array | None = None  # uint32

    def __len__(self) -> int:
        return len(self.targets)

    def take(self, rows: Array) -> "EdgeList":
        """The edges at these positions, or in this slice or mask."""
        floors = None if self.floors is None else self.floors[rows]
        targets, shared = self.targets[rows], is_shared(self.thresholds)
        thresholds = spread_over(self.thresholds, len(targets)) if shared else self.thresholds[rows]
        return EdgeList(self.sources[rows], targets, thresholds, floors)

    def grouped(self, vertices: int) -> "Edges":
        """The same edges, whose sources must ascend."""
        xp = array_module(self.sources)
        offsets = xp.searchsorted(self.sources, xp.arange(vertices + 1, dtype=np.int32))
        offsets = offsets.astype(np.int64, copy=False)
        return Edges(offsets, self.targets, self.thresholds, self.floors)


@dataclass(frozen=True)
class Edges:
    """Edges grouped by source. No kernel's result depends on the order within a group."""

    offsets: Array  # int64, one more than there are vertices
    targets: Array  # int32
    thresholds: Array  # uint32
    floors: Array | None = None  # uint32

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def vertices(self) -> int:
        return len(self.offsets) - 1

    def as_list(self) -> EdgeList:
        """Spell out the source of every edge."""
        xp = array_module(self.offsets)
        if xp is np:
            sources = np.repeat(np.arange(self.vertices, dtype=np.int32), np.diff(self.offsets))
        else:  # CuPy's repeat takes no array of counts.
            steps = xp.zeros(len(self) + 1, dtype=np.int32)
            xp.add.at(steps, self.offsets[1:-1], 1)
            sources = xp.cumsum(steps[:-1], dtype=np.int32)
        return EdgeList(sources, self.targets, self.thresholds, self.floors)

    def dead_into(self, vertices: np.ndarray) -> "Edges":
        """The same edges, with the probability 0 for those into these vertices."""
        return unblocked(self, vertices, self.vertices)

    def slices(self, length: int) -> Iterator[EdgeList]:
        """The same in order, in one list or more, so that few sources are spelled out at a time."""
        xp, start = array_module(self.offsets), int(self.offsets[0])
        for first in range(start, max(len(self), start + 1), length):
            here = slice(first, min(first + length, len(self)))
            ends = xp.asarray(np.array([here.start, here.stop]))
            low, high = to_host(xp.searchsorted(self.offsets, ends, side="right")).tolist()
            offsets = self.offsets[low - 1 : high + 1].clip(min=first, max=here.stop) - first
            floors = None if self.floors is None else self.floors[here]
            some = Edges(offsets, self.targets[here], self.thresholds[here], floors).as_list()
            yield replace(some, sources=some.sources + np.int32(low - 1))


AnyEdges = TypeVar("AnyEdges", Edges, EdgeList)


def unblocked(edges: AnyEdges, blocked: np.ndarray, vertices: int) -> AnyEdges:
    """The edges, with the probability 0 for those into a blocked vertex."""
    xp = array_module(edges.targets)
    is_open = xp.ones(vertices, dtype=bool)
    is_open[xp.asarray(blocked)] = False
    return replace(edges, thresholds=edges.thresholds * is_open[edges.targets])


def to_thresholds(probabilities: Array) -> Array:
    """Round float64 probabilities in [0, 1] to thresholds."""
    return array_module(probabilities).rint(probabilities * float(CERTAIN)).astype(np.uint32)


def is_shared(thresholds: Array) -> bool:
    """Whether these thresholds are one number that is held once."""
    return len(thresholds) > 1 and thresholds.strides == (0,)


def held_once(thresholds: Array) -> Array:
    """The thresholds as they are in memory: just the first, if they are shared."""
    return thresholds[:1].copy() if is_shared(thresholds) else thresholds


def spread_over(thresholds: Array, edges: int) -> Array:
    """Share the first of these thresholds among so many edges."""
    return array_module(thresholds).broadcast_to(thresholds[:1].copy()[:edges], (edges,))


def restored(held: Array, edges: int) -> Array:
    """Undo `held_once`."""
    return held if len(held) == edges else spread_over(held, edges)


def common_threshold(lists: Sequence[Array]) -> Array | None:
    """An array of the one threshold that these lists hold, if none of them spells it out."""
    held = [held_once(thresholds) for thresholds in lists if len(thresholds)]
    if any(len(each) > 1 for each in held) or len({int(each[0]) for each in held}) != 1:
        return None
    return held[0]


def edge_bytes(shares_threshold: bool, has_floors: bool) -> int:
    """The size of an edge in `Edges`. In an `EdgeList` its source takes 4 more."""
    return 4 + 4 * (not shares_threshold) + 4 * has_floors


def grouped_bytes(vertices: int, edges: int, shares_threshold: bool, has_floors: bool) -> int:
    """The size of `Edges`."""
    return 8 * vertices + edge_bytes(shares_threshold, has_floors) * edges

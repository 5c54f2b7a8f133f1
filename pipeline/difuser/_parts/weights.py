"""Give a part its probabilities.

It has every edge into its targets, which is all that weighted cascade and linear threshold need.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from difuser._clean.csr_graph import CsrGraph, under_constant
from difuser._clean.directions import NO_REPEATS, Direction, Directions
from difuser._clean.graph import GraphSummary
from difuser._clean.linear_threshold import edge_floors
from difuser._clean.probability import Probability
from difuser._clean.variants import Variant
from difuser._parts.disk import join
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.edges import EdgeList, grouped_bytes, unblocked
from difuser_kernels.sets.transposing import in_edge_bytes
from difuser_kernels.space import Space

Arrays: TypeAlias = tuple[Any, ...]
"""A part's `Direction`, stored or in memory: offsets, sources, repeated places, their counts, and
thresholds or None. The offsets and the places may count from any one number."""

IN_MEMORY = 1 << 62  # as the budget of a `Space`
_UNSUMMARISED = GraphSummary(0, 0, "")


@dataclass(frozen=True)
class Weights:
    """What gives the edges their probabilities."""

    rule: Probability | None  # as in `CsrGraph`
    random_seed: int
    has_repeats: bool
    is_linear: bool
    blocked: tuple[int, ...] = ()

    @property
    def threshold(self) -> int | None:
        """That of every edge, if they have one and the same before any is blocked."""
        if not self.rule or self.rule.kind != "constant" or (self.has_repeats > self.rule.once):
            return None
        return under_constant(self.rule.parameters[0], NO_REPEATS)[0]

    @property
    def is_uniform(self) -> bool:
        """Whether the in-edges need no number for each edge."""
        is_weighted_cascade = self.rule is not None and self.rule.kind == "wc"
        return is_weighted_cascade or (self.threshold is not None and not self.is_linear)

    @property
    def out_threshold(self) -> int | None:
        return None if self.blocked else self.threshold

    def varied(self, variant: Variant) -> "Weights":
        """Repeats that were ignored stay so."""
        weights = replace(self, is_linear=variant.model == "lt", blocked=variant.blocked)
        if not (rule := variant.probability):
            return weights
        rule = replace(rule, once=True) if self.rule and self.rule.once else rule
        return replace(weights, rule=rule, random_seed=variant.random_seed)

    def open(self, targets: range, arrays: Arrays) -> CsrGraph:
        """A part, with its targets numbered from 0."""
        direction = join_parts([arrays])
        directions = Directions(lambda: direction, None, False, Space(IN_MEMORY))
        given = _UNSUMMARISED, self.rule, self.random_seed, targets.start
        return CsrGraph(directions, pd.RangeIndex(len(targets)), *given)

    def local_edges(self, targets: range, arrays: Arrays) -> EdgeList:
        """A part's edges, with their targets numbered from 0, and none blocked."""
        graph = self.open(targets, arrays)
        csr, thresholds = graph.directions.by_target.csr, graph.thresholds(by_target=True)
        owners = csr.owners_in(slice(0, len(csr)))
        floors = edge_floors(owners, thresholds, targets.__getitem__) if self.is_linear else None
        return EdgeList(csr.neighbours, owners, thresholds, floors)

    def edges(self, targets: range, arrays: Arrays) -> EdgeList:
        """A part's edges, with none live into a blocked vertex."""
        edges = self.local_edges(targets, arrays)
        if self.blocked:
            edges = unblocked(edges, self.blocked_in(targets), len(targets))
        return replace(edges, targets=edges.targets + np.int32(targets.start))

    def blocked_in(self, targets: range) -> np.ndarray:
        """The positions of the blocked vertices in a range."""
        places = np.array(self.blocked, dtype=np.int64) - targets.start
        return places[(places >= 0) & (places < len(targets))]


@dataclass(frozen=True)
class Size:
    """The figures of a graph that decide how much memory it takes."""

    vertices: int
    edges: int
    weights: Weights

    @property
    def in_bytes(self) -> int:
        weights = self.weights
        return in_edge_bytes(self.vertices, self.edges, weights.is_uniform, weights.is_linear)

    @property
    def out_bytes(self) -> int:
        is_shared = self.weights.out_threshold is not None
        return grouped_bytes(self.vertices, self.edges, is_shared, self.weights.is_linear)


def apply_to_edges(
    term: Callable[[EdgeList], np.ndarray], weights: Weights, ranges: list[range], *held: Arrays
) -> np.ndarray:
    """The sum of a term over some parts."""
    first, *others = (term(weights.edges(*part)) for part in zip(ranges, held, strict=True))
    return sum(others, first)


def join_parts(parts: Sequence[Arrays]) -> Direction:
    """The in-edges of parts that follow each other."""
    offsets, places, first = [np.zeros(1, np.int64)], [], 0
    for own, sources, repeated, *_ in parts:
        own = join([own])
        offsets.append(own[1:] + (first - own[0]))
        places.append(join([repeated]) + (first - own[0]))
        first += len(sources)
    _, sources, _, counts, thresholds = zip(*parts, strict=True)
    csr, repeats = Csr(join(offsets), join(sources)), Sparse(join(places), join(counts))
    return Direction(csr, repeats, None if thresholds[0] is None else join(thresholds))

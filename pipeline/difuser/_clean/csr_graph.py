"""A clean graph whose topology stands apart from its probabilities, so that it is held once.

Large graphs are built in this form, and a mapped graph is this form on disk.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from difuser._clean.directions import NO_REPEATS, Direction, Directions, repeats_of
from difuser._clean.graph import Graph, GraphSummary
from difuser._clean.probability import LEARNT, Probability, any_of, parse_probability
from difuser._clean.scratch import explaining_writes
from difuser._clean.threads import HOST_SLICE
from difuser_kernels.csr import Csr, Sparse
from difuser_kernels.edges import EdgeList, Edges, spread_over, to_thresholds
from difuser_kernels.space import Column, Space

_SLICE = 8 * HOST_SLICE


def under_constant(probability: float, repeats: Sparse) -> tuple[int, Sparse]:
    """The threshold of an edge with one interaction, and those of the repeated edges."""
    merged = any_of(np.full(len(repeats.places), probability), repeats.numbers)
    usual = int(to_thresholds(np.array([probability]))[0])
    return usual, Sparse(repeats.places, to_thresholds(merged))


@dataclass(frozen=True)
class CsrGraph:
    """A `rule` gives the probabilities. Without one, the directions hold their own."""

    directions: Directions
    labels: pd.Index
    summary: GraphSummary
    rule: Probability | None
    random_seed: int = 0  # for a rule that draws
    first_target: int = 0  # the number of target 0, if these are the in-edges of a range alone

    @classmethod
    def of(cls, graph: "Graph | CsrGraph", space: Space) -> "CsrGraph":
        """The same graph in this form. A `Graph` is on the host, and its counts were kept."""
        if isinstance(graph, CsrGraph):
            return graph
        edges, setting = graph.edges, graph.summary.probability
        rule = None if setting == LEARNT else parse_probability(setting)
        rule = rule if rule and rule.kind in ("constant", "wc") else None
        own = None if rule else np.ascontiguousarray(edges.thresholds)
        by_source = Direction(Csr(edges.offsets, edges.targets), repeats_of(graph.counts), own)
        is_symmetric = graph.summary.direction == "undirected"
        directions = Directions(None, lambda: by_source, is_symmetric, space)
        return cls(directions, graph.labels, graph.summary, rule)

    def with_rule(self, rule: Probability, random_seed: int) -> "CsrGraph":
        """The same topology under a setting that names no column. Ignored repeats stay so."""
        rule = replace(rule, once=True) if self.rule and self.rule.once else rule
        return replace(self, rule=rule, random_seed=random_seed)

    def direction(self, by_target: bool) -> Direction:
        return self.directions.by_target if by_target else self.directions.by_source

    def repeats(self, by_target: bool) -> Sparse:
        """Those that the rule counts."""
        return self.counted(by_target) if self.rule and self.rule.kind != "wc" else NO_REPEATS

    def counted(self, by_target: bool) -> Sparse:
        """Those that a later rule may count."""
        return NO_REPEATS if self.rule and self.rule.once else self.direction(by_target).repeats

    def edge_lists(self, by_target: bool, length: int = _SLICE) -> Iterator[EdgeList]:
        """All the edges with their probabilities, in order, so many at a time."""
        return self.edges_in(by_target, self.direction(by_target).csr.spans(length))

    def edges_in(self, by_target: bool, spans: Iterable[slice]) -> Iterator[EdgeList]:
        """The same for some spans of a direction."""
        direction, repeats, rule = self.direction(by_target), self.repeats(by_target), self.rule
        if rule and rule.kind == "wc":
            degrees = np.diff(self.directions.by_target.csr.offsets)
            into = to_thresholds(1.0 / degrees.clip(min=1, out=degrees))
        if rule and rule.kind == "constant":
            usual, exceptions = under_constant(rule.parameters[0], repeats)
        for span in spans:
            ends = direction.csr.owners_in(span), direction.csr.neighbours[span]
            sources, targets = ends[::-1] if by_target else ends
            if rule is None:
                assert direction.thresholds is not None
                thresholds = direction.thresholds[span]
            elif rule.kind == "wc":
                thresholds = into[targets]
            elif rule.kind == "constant":
                thresholds = exceptions.over(span, usual)
            else:
                pairs = sources.astype(np.int64) << 31 | targets + np.int32(self.first_target)
                single = rule.draw(pairs, self.random_seed)
                thresholds = to_thresholds(any_of(single, repeats.over(span, 1)))
            yield EdgeList(sources, targets, thresholds)

    def thresholds(self, by_target: bool) -> np.ndarray:
        """Every edge's. They are held once if they are all the same."""
        direction, rule, space = self.direction(by_target), self.rule, self.directions.space
        if rule is None:
            assert direction.thresholds is not None
            return direction.thresholds
        if rule.kind == "constant" and not len(self.repeats(by_target).places):
            return spread_over(to_thresholds(np.array(rule.parameters)), len(direction.csr))
        with explaining_writes(space.folder):
            column = Column(space, np.uint32, len(direction.csr))
            for edges in self.edge_lists(by_target):
                column.append(edges.thresholds)
            return column.finish()

    def out_edges(self) -> Edges:
        csr = self.directions.by_source.csr
        return Edges(csr.offsets, csr.neighbours, self.thresholds(by_target=False))

    def without(self, blocked: Sequence[int]) -> "Graph | CsrGraph":
        """The same graph, with no live edge into these vertices."""
        if not len(blocked):
            return self
        graph = self.by_source()
        return replace(graph, edges=graph.edges.dead_into(np.asarray(blocked)))

    def by_source(self) -> Graph:
        """The same graph with a probability and any count for each edge."""
        edges, repeats = self.out_edges(), self.counted(by_target=False)
        counts = repeats.over(slice(0, len(edges)), 1) if len(repeats.places) else None
        return Graph(edges, self.labels, self.summary, counts)

"""The plain definition of a reverse set. The CPU and CUDA kernels must match it bit for bit."""

from collections.abc import Iterator

import numpy as np

from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.hashing import GOLDEN, WORD, mix
from difuser_kernels.reference import assemble
from difuser_kernels.sets.batch import FIGURES, MEMBERS, RATE_BITS, SIZES, STOPPED, VISITS, Batch
from difuser_kernels.sets.in_edges import FEW_EDGES, LIKELY, SALT, InEdges, gap
from difuser_kernels.sets.pairs import PairShard


def in_edges(edges: Edges) -> InEdges:
    """Turn a graph round."""
    rows = edges.as_list()
    vertices, is_linear = edges.vertices, edges.floors is not None
    turned = assemble(
        [EdgeList(rows.targets, rows.sources, rows.thresholds, rows.floors)], vertices
    )
    owners, peaks = turned.as_list().sources, np.zeros(vertices, dtype=np.uint32)
    np.maximum.at(peaks, owners, turned.thresholds)
    is_even = (peaks[owners] == turned.thresholds).all()
    thresholds, floors = (None, None) if is_even else (turned.thresholds, turned.floors)
    records = np.empty((vertices, 2), dtype=np.uint64)
    records[:, 0] = turned.offsets[:-1]
    records[:, 1] = peaks.astype(np.uint64) << np.uint64(32)
    records[:, 1] |= np.where(peaks > 0, np.diff(turned.offsets), 0).astype(np.uint64)
    strengths = np.zeros(vertices, dtype=np.int64)
    np.add.at(strengths, turned.targets, turned.thresholds.astype(np.int64))
    onward = (turned.thresholds >> 16).astype(np.int64) * (strengths[owners] >> 15)
    np.add.at(strengths, turned.targets, onward)
    return InEdges(records, strengths, turned.targets, thresholds, floors, is_linear)


class Vertex:
    """The in-edges of one vertex."""

    def __init__(self, graph: InEdges, vertex: int) -> None:
        start, word = graph.records[vertex].tolist()
        self.degree, self.peak, self.is_linear = word & WORD, word >> 32, graph.is_linear
        span = slice(start, start + self.degree)
        self.sources = graph.sources[span].tolist()
        self.thresholds = [self.peak] * self.degree
        if graph.thresholds is not None:
            self.thresholds = graph.thresholds[span].tolist()

    def live_sources(self, draw: int) -> list[int]:
        """The live edges of the sample that this random word stands for."""
        if self.is_linear:
            edge = int(np.searchsorted(np.cumsum(self.thresholds), draw >> 1, side="right"))
            return self.sources[edge : edge + 1]
        if self.degree > FEW_EDGES and self.peak >= LIKELY:
            edges = enumerate(zip(self.sources, self.thresholds, strict=True))
            first = mix(draw + GOLDEN)
            return [source for at, (source, bar) in edges if mix(first + at * GOLDEN) >> 1 < bar]
        # Skip at the largest probability, and keep an edge by its share of that.
        live, edge = [], -1
        while (edge := edge + 1 + gap(draw >> 1, self.peak)) < self.degree:
            draw = mix(draw + GOLDEN)
            if mix(~draw) * self.peak >> 32 < self.thresholds[edge]:
                live.append(self.sources[edge])
        return live


def set_keys(batch: Batch, root: int, worth: float) -> Iterator[int]:
    """A word for each of a root's sets: the root's own draw, from which all others follow."""
    hashed = mix(root * GOLDEN + batch.key)
    low, high = (
        int(rate * 2**RATE_BITS * worth) + (hashed >> 32 - RATE_BITS) >> RATE_BITS
        for rate in (batch.low, batch.high)
    )
    for number in range(low, high):
        # Any run of multiples of the golden ratio lies evenly on the circle.
        key = mix(hashed ^ batch.key >> 32) + number * GOLDEN & WORD
        yield key if batch.dealt else mix(key)


def walk(
    graph: InEdges, batch: Batch, root: int, key: int
) -> tuple[set[int] | None, list[int], list[int]]:
    """Grow a set level by level. Return its members, or None if it is stopped; the vertices whose
    in-edges were followed; and the hits: the root, and the source of each live edge."""
    members, level, hits, steps = {root}, {root}, [root], 0
    visited: list[int] = []
    while len(members) <= batch.most_members and members.isdisjoint(batch.stops):
        if not level or steps == batch.steps:
            return members, visited, hits
        draws = {v: key if v == root else mix(key ^ (v + 1) * SALT) for v in level}
        found = [u for v in level for u in Vertex(graph, v).live_sources(draws[v])]
        visited, hits, steps = visited + list(level), hits + found, steps + 1
        level = set(found) - members
        members |= level
    return None, visited, hits


class ReferenceSetShard(PairShard):
    """Draws one set at a time. It takes every `shares`-th root."""

    def _draw(self, batch: Batch) -> np.ndarray:
        figures = np.zeros(FIGURES, dtype=np.int64)
        for members, visited, hits in self._sets_in(batch):
            figures[VISITS] += len(visited[1:])
            if batch.kept:
                np.add.at(self._hits, hits, 1)
                self._visits[visited] += 1
            if members is None:
                figures[STOPPED] += 1
            elif not batch.kept:
                figures[SIZES + (len(members) - 1).bit_length()] += 1
            else:
                figures[SIZES] += 1
                eligible = np.array([v for v in members if self.population.eligible[v]], np.int32)
                self._totals[eligible] += 1
                if len(members) > 1:
                    figures[MEMBERS] += len(eligible)
                    self._store(eligible, np.zeros_like(eligible), 1)
        return figures

    def _sets_in(self, batch: Batch) -> Iterator[tuple[set[int] | None, list[int], list[int]]]:
        graph, roots, worths = self.graph, self.population.roots, self.population.worths
        listed = [(root, 1.0) for root in range(graph.vertices)]
        if roots is not None and worths is not None:
            listed = list(zip(roots.tolist(), worths.tolist(), strict=True))
        for root, worth in listed[self.share :: self.shares]:
            for key in set_keys(batch, root, worth):
                yield walk(graph, batch, root, key)

    def _chances(self, listed: np.ndarray) -> np.ndarray:
        chances = np.zeros(self.graph.vertices, dtype=np.int64)
        for target, visits in enumerate(self._visits.tolist()):
            edges = Vertex(self.graph, target)
            chances[edges.sources] += visits * np.array(edges.thresholds, dtype=np.int64)
        return chances[listed]

"""The plain definition of an RR set. The CPU and CUDA kernels must match it bit for bit."""

from collections.abc import Iterable, Iterator

import numpy as np

from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.hashing import GOLDEN, WORD, mix
from difuser_kernels.reference import assemble
from difuser_kernels.sets.batch import (
    COUNTERS,
    EDGES,
    MAX_WIDTH,
    MEMBERS,
    MOST_READS,
    RATE_BITS,
    STOPPED,
    WIDTH_CLASSES,
    WIDTHS,
    Batch,
)
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.in_edges import FEW_EDGES, LIKELY, SALT, InEdges, gap
from difuser_kernels.sets.pairs import PairShard


def in_edges(edges: Edges) -> InEdges:
    """Transpose a graph."""
    rows = edges.as_list()
    vertices, is_linear = edges.vertices, edges.floors is not None
    transposed = assemble(
        [EdgeList(rows.targets, rows.sources, rows.thresholds, rows.floors)], vertices
    )
    owners, maxima = transposed.as_list().sources, np.zeros(vertices, dtype=np.uint32)
    np.maximum.at(maxima, owners, transposed.thresholds)
    is_uniform = (maxima[owners] == transposed.thresholds).all()
    thresholds, floors = (None, None) if is_uniform else (transposed.thresholds, transposed.floors)
    records = np.empty((vertices, 2), dtype=np.uint64)
    records[:, 0] = transposed.offsets[:-1]
    records[:, 1] = maxima.astype(np.uint64) << np.uint64(32)
    records[:, 1] |= np.where(maxima > 0, np.diff(transposed.offsets), 0).astype(np.uint64)
    return InEdges(records, transposed.targets, thresholds, floors, is_linear)


class Vertex:
    """The in-edges of one vertex."""

    def __init__(self, graph: InEdges, vertex: int) -> None:
        start, word = graph.records[vertex].tolist()
        self.degree, self.maximum, self.is_linear = word & WORD, word >> 32, graph.is_linear
        span = slice(start, start + self.degree)
        self.sources = graph.sources[span].tolist()
        self.thresholds = [self.maximum] * self.degree
        if graph.thresholds is not None:
            self.thresholds = graph.thresholds[span].tolist()

    @property
    def reads(self) -> int:
        return 1 if self.is_linear else min(1 + (self.degree * self.maximum >> 31), MOST_READS)

    def live_sources(self, draw: int) -> list[int]:
        """The live edges of the sample that this random word stands for."""
        if self.is_linear:
            edge = int(np.searchsorted(np.cumsum(self.thresholds), draw >> 1, side="right"))
            return self.sources[edge : edge + 1]
        if self.degree > FEW_EDGES and self.maximum >= LIKELY:
            edges = enumerate(zip(self.sources, self.thresholds, strict=True))
            first = mix(draw + GOLDEN)
            return [source for at, (source, p) in edges if mix(first + at * GOLDEN) >> 1 < p]
        # Skip at the largest probability, and keep an edge by its share of that.
        live, edge = [], -1
        while (edge := edge + 1 + gap(draw >> 1, self.maximum)) < self.degree:
            draw = mix(draw + GOLDEN)
            if mix(~draw) * self.maximum >> 32 < self.thresholds[edge]:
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
        yield key if batch.stratified else mix(key)


def width(graph: InEdges, members: Iterable[int]) -> int:
    return (sum(Vertex(graph, member).reads for member in members) - 1) % MAX_WIDTH + 1


def walk(
    graph: InEdges, batch: Batch, sentinels: set[int], root: int, key: int
) -> tuple[set[int] | None, list[int], list[int]]:
    """Grow a set level by level. Return its members, or None if it is stopped; the vertices whose
    in-edges were followed; and the hits: the root, and the source of each live edge."""
    members, level, hits, steps = {root}, {root}, [root], 0
    visited: list[int] = []
    while width(graph, members) <= batch.width_limit and members.isdisjoint(sentinels):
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

    def _draw(self, batch: Batch, sentinels: np.ndarray) -> np.ndarray:
        counters = np.zeros(COUNTERS, dtype=np.int64)
        for members, visited, hits in self._sets_in(batch, set(sentinels.tolist())):
            counters[EDGES] += sum(Vertex(self.graph, v).reads for v in visited) - bool(visited)
            if batch.kept:
                np.add.at(self._hit_counts, hits, 1)
                self._visits[visited] += 1
            if members is None:
                counters[STOPPED] += 1
                continue
            counters[WIDTHS + np.searchsorted(WIDTH_CLASSES, width(self.graph, members))] += 1
            if batch.kept:
                eligible = np.array([v for v in members if self.population.eligible[v]], np.int32)
                self._totals[eligible] += 1
                if len(members) > 1:
                    counters[MEMBERS] += len(eligible)
                    self._store(eligible, np.zeros_like(eligible), 1)
        return counters

    def _sets_in(
        self, batch: Batch, sentinels: set[int]
    ) -> Iterator[tuple[set[int] | None, list[int], list[int]]]:
        graph, roots, worths = self.graph, self.population.roots, self.population.worths
        listed = [(root, 1.0) for root in range(graph.vertices)]
        if roots is not None and worths is not None:
            listed = list(zip(roots.tolist(), worths.tolist(), strict=True))
        for root, worth in listed[self.share :: self.shares]:
            for key in set_keys(batch, root, worth):
                yield walk(graph, batch, sentinels, root, key)

    def _expected_hits(self, listed: np.ndarray) -> np.ndarray:
        expected = np.zeros(self.graph.vertices, dtype=np.int64)
        for target, visits in enumerate(self._visits.tolist()):
            edges = Vertex(self.graph, target)
            expected[edges.sources] += visits * np.array(edges.thresholds, dtype=np.int64)
        return expected[listed]


def sets_of(coverage: Coverage) -> list[set[int]]:
    """Each row's sets. Those of a root alone get numbers of their own."""
    rows, numbered = [], coverage.set_count
    for row, count in enumerate(coverage.counts.tolist()):
        stored = coverage.sets[coverage.starts[row] : coverage.starts[row + 1]].tolist()
        rows.append({*stored, *range(numbered, numbered := numbered + count - len(stored))})
    return rows


def greedy(
    coverage: Coverage,
    taken: np.ndarray,
    rows: np.ndarray,
    costs: np.ndarray,
    divisors: np.ndarray,
    budget: float,
) -> np.ndarray:
    """Greedy that scores every row for every pick."""
    sets, picks = sets_of(coverage), []
    covered: set[int] = set().union(*(sets[row] for row in taken))
    while useful := [row for row in sorted(rows) if costs[row] <= budget and sets[row] - covered]:
        best = max(useful, key=lambda row: len(sets[row] - covered) / divisors[row])
        picks.append((best, len(sets[best] - covered)))
        covered |= sets[best]
        budget -= costs[best]
    return np.array(picks, dtype=np.int64).reshape(-1, 2).T

"""The plain definition of a reverse set. The CPU and CUDA kernels must match it bit for bit."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from difuser_kernels.edges import CERTAIN, EdgeList, Edges
from difuser_kernels.hashing import GOLDEN, WORD, mix, splitmix
from difuser_kernels.reference import assemble
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import FIGURES, MEMBERS, RATE_BITS, SIZES, STOPPED, VISITS, Batch
from difuser_kernels.sets.in_edges import FEW_EDGES, LIKELY, SHIFT_BITS, InEdges, scales, surprise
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
    factors = scales(peaks.astype(np.int64)).astype(np.uint32)
    return InEdges(records, factors, strengths, turned.targets, thresholds, floors, is_linear)


class Vertex:
    """The in-edges of one vertex."""

    def __init__(self, graph: InEdges, vertex: int) -> None:
        start, word = graph.records[vertex].tolist()
        self.degree, self.scale, self.peak = word & WORD, int(graph.scales[vertex]), word >> 32
        span = slice(start, start + self.degree)
        self.sources = graph.sources[span].tolist()
        self.thresholds = [self.peak] * self.degree
        if graph.thresholds is not None:
            self.thresholds = graph.thresholds[span].tolist()
        self.floors = np.cumsum([0, *self.thresholds]).tolist()
        self.is_linear = graph.is_linear

    def live_sources(self, stream: int, position: int) -> list[int]:
        """The live edges of one sample."""
        if self.is_linear or (self.degree > FEW_EDGES and self.peak < LIKELY):
            return [source for source, _ in self.live(stream, position, 1)]
        key = splitmix(stream, position)
        edges = enumerate(zip(self.sources, self.thresholds, strict=True))
        return [source for at, (source, bar) in edges if mix(key + at * GOLDEN) >> 1 < bar]

    def live(self, stream: int, position: int, width: int) -> Iterator[tuple[int, int]]:
        """The live edges of `width` independent samples, as (source, sample).

        Draws are read from a SplitMix64 stream, from `position` on.
        """
        if self.is_linear:
            for sample in range(width):
                draw = splitmix(stream, position + sample) >> 33
                for edge, source in enumerate(self.sources):
                    if self.floors[edge] <= draw < self.floors[edge + 1]:
                        yield source, sample
            return
        # Skip at the largest probability, and keep an edge by its share of that.
        factor, shift = divmod(self.scale, 1 << SHIFT_BITS)
        place = -1
        for step in count(position):
            draw = splitmix(stream, step)
            place += 1 + (int(surprise(np.array([draw >> 32 | 1]))[0]) * factor >> shift)
            edge, sample = divmod(place, width)
            if edge >= self.degree:
                return
            if (draw & WORD) * self.peak >> 32 < self.thresholds[edge]:
                yield self.sources[edge], sample

    def dealt(self, stream: int, first: int, size: int, width: int) -> Iterator[tuple[int, int]]:
        """The same, but each edge is live in p * width samples, rounded at random.

        The whole groups of a root share their hashes, so that the roundings even out.
        """
        key = splitmix(stream, 0 if size == LANES else 1 + first) & WORD
        step = CERTAIN // width
        for edge, source in enumerate(self.sources):
            hashed = mix(key + (0 if self.is_linear else edge * GOLDEN))
            rounding = (hashed + first // LANES * GOLDEN & WORD) // (2 * width)
            floor = min(self.floors[edge], CERTAIN) if self.is_linear else 0
            ceiling = min(floor + self.thresholds[edge], CERTAIN)
            order = mix(hashed ^ first + 1 & WORD)
            for place in range((floor + rounding) // step, (ceiling + rounding) // step):
                yield source, (order + place * (order >> 8 | 1)) % width


def groups(batch: Batch, root: int, worth: float) -> Iterator[tuple[int, int]]:
    """A root's sets in groups of up to 64, as the first one's number and how many there are."""
    rounding = mix(root * GOLDEN + batch.key) >> 32 - RATE_BITS
    low, high = (
        int(rate * 2**RATE_BITS * worth) + rounding >> RATE_BITS for rate in (batch.low, batch.high)
    )
    return ((first, min(LANES, high - first)) for first in range(low, high, LANES))


def first_steps(graph: InEdges, batch: Batch, root: int, first: int, size: int) -> list[set[int]]:
    """For each set of a group, the root's live in-neighbours."""
    stream, width = splitmix(batch.key, root), 1 << (size - 1).bit_length()
    edges = Vertex(graph, root)
    if batch.dealt:
        live = edges.dealt(stream, first, size, width)
    else:
        live = edges.live(set_stream(batch, root, first), root << 32, width)
    steps: list[set[int]] = [set() for _ in range(width)]
    for source, sample in live:
        steps[sample].add(source)
    return steps[:size]


def set_stream(batch: Batch, root: int, number: int) -> int:
    """The stream of one set. Vertex v reads it from position v << 32."""
    return splitmix(splitmix(batch.key, root), (1 << 32) + number)


def walk(
    graph: InEdges, batch: Batch, root: int, number: int, level: set[int]
) -> tuple[set[int] | None, int]:
    """Grow a set level by level. Return its members, or None if it is stopped, and its visits."""
    stream, visits, steps = set_stream(batch, root, number), 0, min(batch.steps, 1)
    members = {root} | level if steps else {root}
    while len(members) <= batch.most_members and members.isdisjoint(batch.stops):
        if not level or steps == batch.steps:
            return members, visits
        visits, steps = visits + len(level), steps + 1
        level = {u for v in level for u in Vertex(graph, v).live_sources(stream, v << 32)} - members
        members |= level
    return None, visits


class ReferenceSetShard(PairShard):
    """Draws one set at a time. It takes every `shares`-th root."""

    def _draw(self, batch: Batch) -> np.ndarray:
        figures = np.zeros(FIGURES, dtype=np.int64)
        for members, visits in self._sets_in(batch):
            figures[VISITS] += visits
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

    def _sets_in(self, batch: Batch) -> Iterator[tuple[set[int] | None, int]]:
        graph, roots, worths = self.graph, self.population.roots, self.population.worths
        listed = [(root, 1.0) for root in range(graph.vertices)]
        if roots is not None and worths is not None:
            listed = list(zip(roots.tolist(), worths.tolist(), strict=True))
        for root, worth in listed[self.share :: self.shares]:
            for first, size in groups(batch, root, worth):
                for number, level in enumerate(first_steps(graph, batch, root, first, size), first):
                    yield walk(graph, batch, root, number, level)

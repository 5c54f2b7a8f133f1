"""The plain definition of every kernel: one sample, one edge, one vertex at a time.

The CPU and CUDA kernels must match it bit for bit. It is far too slow for real graphs.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property

import numpy as np

from difuser_kernels import timed
from difuser_kernels.edges import EdgeList, Edges
from difuser_kernels.hashing import GOLDEN, WORD, mix, murmur3, splitmix
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import VISITED, Shard
from difuser_kernels.values import Values


def is_live(
    samples: Samples, sample: int, source: int, target: int, threshold: int, floor: int | None
) -> bool:
    """Whether an edge is live in a sample."""
    block, lane = divmod(sample, LANES)
    # Under linear threshold all in-edges of a vertex share one draw, so at most one is live.
    first, low = (source, 0) if floor is None else (target, floor)
    if samples.uses_xor:
        hashed = murmur3(first, target, samples.edge_key) % 2**31
        return low <= int(samples.xor_values[block, lane]) ^ hashed < low + threshold
    stride, order_key, _ = samples.block_keys[block].tolist()
    hashed = mix(mix(first ^ samples.edge_key) + target)
    rounding = (hashed + (hashed | 1) * stride & WORD) >> 7
    order = (hashed ^ order_key) * GOLDEN & WORD
    place = (2 * (order >> 21 & 31) + 1) * (lane - (order >> 26)) % LANES
    return (low + rounding) >> 25 <= place < (low + threshold + rounding) >> 25


def own_register(samples: Samples, sample: int, vertex: int, boost: int) -> int:
    """The Flajolet-Martin rank of a vertex: the leading zeros of its hash in this sample."""
    block, lane = divmod(sample, LANES)
    hashed = mix(vertex ^ int(samples.block_keys[block, 2]))
    # The lanes of a block cover the range of the hash evenly, which steadies their mean.
    hashed = hashed + ((hashed | 1) * lane << 26) & WORD
    return max(32 - (hashed | 1).bit_length() + boost, 0)


def presample(edges: EdgeList, samples: Samples, blocks: np.ndarray) -> EdgeList:
    """Keep the edges that are live in a sample of these blocks."""
    owned = [sample for block in blocks for sample in _samples_of(samples, block)]
    live = [any(is_live(samples, sample, *row) for sample in owned) for row in _rows(edges)]
    return edges.take(np.flatnonzero(live))


def assemble(parts: Sequence[EdgeList], vertices: int) -> Edges:
    """Group edges by source, keeping their order within each group."""
    whole = EdgeList(
        np.concatenate([part.sources for part in parts]),
        np.concatenate([part.targets for part in parts]),
        np.concatenate([part.thresholds for part in parts]),
        None if parts[0].floors is None else np.concatenate([part.floors for part in parts]),
    )
    whole = whole.take(np.argsort(whole.sources, kind="stable"))
    offsets = np.searchsorted(whole.sources, np.arange(vertices + 1)).astype(np.int64)
    return Edges(offsets, whole.targets, whole.thresholds, whole.floors)


def simulate(
    edges: Edges,
    seeds: np.ndarray,
    simulations: range,
    key: int,
    values: Values | None,
    reached: np.ndarray | None,
    steps: int | None = None,
) -> np.ndarray:
    """Run the diffusion itself. Each vertex's coins and threshold come from its own position in
    the simulation's SplitMix64 stream, so the order of the traversal does not matter."""
    if steps is not None:
        return timed.simulate(edges, seeds, simulations, key, values, reached, steps)
    gains = np.zeros((len(simulations), len(seeds)), dtype=np.int64)
    for row, simulation in enumerate(simulations):
        stream = splitmix(key, simulation)
        active: set[int] = set()
        pressure = [0] * edges.vertices
        for column, seed in enumerate(seeds.tolist()):
            stack = [seed]
            while stack:
                source = stack.pop()
                if source in active:
                    continue
                active.add(source)
                gains[row, column] += 1 if values is None else values.amounts[source]
                for edge in range(edges.offsets[source], edges.offsets[source + 1]):
                    target, threshold = int(edges.targets[edge]), int(edges.thresholds[edge])
                    pressure[target] += threshold
                    if edges.floors is None:
                        fires = mix(splitmix(stream, source) + target * GOLDEN) >> 1 < threshold
                    else:
                        fires = splitmix(stream, target) >> 33 < pressure[target]
                    if fires:
                        stack.append(target)
        if reached is not None:
            reached[list(active)] += 1
    return gains


class ReferenceShard(Shard):
    """A shard that writes out every sample and searches it with sets."""

    @cached_property
    def _graphs(self) -> dict[int, list[list[int]]]:
        rows = _rows(self.edges.as_list())
        graphs: dict[int, list[list[int]]] = {}
        for _, sample in self._owned(len(self.blocks)):
            graphs[sample] = [[] for _ in range(self.edges.vertices)]
            for row in rows:
                if is_live(self.samples, sample, *row):
                    graphs[sample][row[0]].append(row[1])
        return graphs

    def _clear(self, count: int) -> None:
        self._visited: dict[int, set[int]] = {sample: set() for _, sample in self._owned(count)}

    def _cascade(self, seeds: np.ndarray) -> np.ndarray:
        gains = self._zeros(len(seeds), self._active)
        for column, sample in self._owned(self._active):
            for row, seed in enumerate(seeds.tolist()):
                reach = self._reach(sample, seed)
                gains[row, column] += self._worth(reach)
                self._visited[sample] |= reach
        return gains

    def _score(self, candidates: np.ndarray, count: int) -> np.ndarray:
        scores = self._zeros(2, len(candidates), count)
        for column, sample in self._owned(count):
            for row, candidate in enumerate(candidates.tolist()):
                reach = self._reach(sample, candidate)
                scores[:, row, column] += self._worth(reach), len(reach)
        return scores

    def _score_in_turn(self, candidates: np.ndarray, count: int) -> np.ndarray:
        before = deepcopy(self._visited)
        gains = self._cascade(candidates)
        self._visited = before
        return gains[:, :count]

    def _sketch(self, weights: np.ndarray, count: int) -> np.ndarray:
        sums = self._zeros(2, self.edges.vertices)
        for _, sample in self._owned(count):
            own = self._own_registers(sample)
            for vertex, register in enumerate(self.converged(sample)):
                if register != VISITED:
                    sums[:, vertex] += 1, weights[register] - weights[own[vertex]]
        return sums

    def _build(self) -> None:
        self._registers = {sample: self.converged(sample) for sample in self._visited}

    def _union_sums(self, recent: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = self._zeros(3, self.edges.vertices)
        for sample, registers in self._registers.items():
            union = max([0] + [registers[seed] for seed in recent])
            for vertex, register in enumerate(registers):
                if vertex not in self._visited[sample]:
                    sums[:, vertex] += 1, weights[max(register, union)], weights[union]
        return sums

    def converged(self, sample: int) -> list[int]:
        """Each vertex's register: the largest own register among the unvisited that it reaches."""
        own = self._own_registers(sample)
        return [
            max((own[other] for other in self._reach(sample, vertex)), default=VISITED)
            for vertex in range(self.edges.vertices)
        ]

    def _own_registers(self, sample: int) -> list[int]:
        boosts = [0] * self.edges.vertices if self.values is None else self.values.boosts.tolist()
        return [own_register(self.samples, sample, *pair) for pair in enumerate(boosts)]

    def _reach(self, sample: int, start: int) -> set[int]:
        reach: set[int] = set()
        stack = [start]
        while stack:
            vertex = stack.pop()
            if vertex not in reach and vertex not in self._visited[sample]:
                reach.add(vertex)
                stack += self._graphs[sample][vertex]
        return reach

    def _worth(self, reach: set[int]) -> int:
        return len(reach) if self.values is None else int(self.values.amounts[list(reach)].sum())

    def _owned(self, count: int) -> list[tuple[int, int]]:
        """The samples of the first `count` blocks, each with its block's position."""
        blocks = enumerate(self.blocks[:count])
        return [(at, sample) for at, block in blocks for sample in _samples_of(self.samples, block)]


def _samples_of(samples: Samples, block: int) -> range:
    return range(block * LANES, min(samples.count, (block + 1) * LANES))


def _rows(edges: EdgeList) -> list[tuple[int, int, int, int | None]]:
    floors = [None] * len(edges) if edges.floors is None else edges.floors.tolist()
    columns = edges.sources.tolist(), edges.targets.tolist(), edges.thresholds.tolist(), floors
    return list(zip(*columns, strict=True))

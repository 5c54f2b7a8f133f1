"""The structs that kernels take, field for field. The .cu and .cuh files say what they mean."""

from typing import NamedTuple

import cupy
import numpy as np

from difuser_kernels.arrays import Array
from difuser_kernels.edges import EdgeList, Edges, held_once, is_shared, restored
from difuser_kernels.samples import LANES, Samples, lane_patterns

_XOR_BITS = 31


def packed(array: Array | None, dtype: type) -> Array:
    """The array as a kernel reads it: on the current GPU, contiguous and of this type."""
    return None if array is None else cupy.ascontiguousarray(cupy.asarray(array), dtype=dtype)


class EdgeRows(NamedTuple):
    sources: Array | None
    targets: Array
    thresholds: Array
    floors: Array | None
    rows: int
    step: int

    @classmethod
    def of(cls, edges: EdgeList) -> "EdgeRows":
        step = int(not is_shared(edges.thresholds))
        return cls(packed(edges.sources, np.int32), *_columns(edges), len(edges), step)

    @classmethod
    def empty(
        cls, rows: int, has_sources: bool, has_floors: bool, common: Array | None
    ) -> "EdgeRows":
        """Room for so many edges. Given a `common` threshold, they share it."""
        sources = cupy.empty(rows, np.int32) if has_sources else None
        thresholds = cupy.empty(rows, np.uint32) if common is None else packed(common, np.uint32)
        floors = cupy.empty(rows, np.uint32) if has_floors else None
        step = int(common is None)
        return cls(sources, cupy.empty(rows, np.int32), thresholds, floors, rows, step)

    def columns(self) -> tuple[Array, Array, Array | None]:
        """The targets, thresholds and floors, as `Edges` holds them."""
        return self.targets, restored(self.thresholds, self.rows), self.floors


class Graph(NamedTuple):
    offsets: Array
    targets: Array
    thresholds: Array
    floors: Array | None
    vertices: int
    edges: int
    step: int

    @classmethod
    def of(cls, edges: Edges) -> "Graph":
        sizes = edges.vertices, len(edges), int(not is_shared(edges.thresholds))
        return cls(packed(edges.offsets, np.int64), *_columns(edges), *sizes)


class Sampler(NamedTuple):
    lanes: Array
    keys: Array
    patterns: Array | None
    planes: Array | None
    edge_key: int
    blocks: int

    @classmethod
    def of(cls, samples: Samples, blocks: np.ndarray) -> "Sampler":
        lanes = np.array([samples.lanes(block) for block in blocks.tolist()], dtype=np.uint64)
        uses_xor = samples.uses_xor
        return cls(
            packed(lanes, np.uint64),
            packed(samples.block_keys[blocks], np.uint32),
            None if uses_xor else packed(lane_patterns(), np.uint64),
            packed(_bit_planes(samples.xor_values[blocks]), np.uint64) if uses_xor else None,
            samples.edge_key,
            len(blocks),
        )

    def part(self, first: int, end: int) -> "Sampler":
        """The blocks at these positions."""
        return self._replace(
            lanes=self.lanes[first:end],
            keys=self.keys[first:end],
            planes=None if self.planes is None else self.planes[first:end],
            blocks=end - first,
        )


class Frontier(NamedTuple):
    cells: Array
    pieces: Array
    counts: Array
    cell_room: int
    piece_room: int
    piece_edges: int
    level: int


class Table(NamedTuple):
    cells: Array
    numbers: Array
    failed: Array
    size: int
    jobs: int
    stride: int


class Cascades(NamedTuple):
    starts: Array
    visited: Array
    amounts: Array | None
    gains: Array
    counts: Array
    blocks: int
    vertices: int


class Simulations(NamedTuple):
    seeds: Array
    amounts: Array | None
    gains: Array
    turns: int
    key: int
    first: int
    spacing: int
    steps: int


class Sketch(NamedTuple):
    registers: Array
    visited: Array
    boosts: Array | None
    vertices: int
    blocks: int


def _columns(edges: Edges | EdgeList) -> tuple[Array, Array, Array | None]:
    thresholds = packed(held_once(edges.thresholds), np.uint32)
    return packed(edges.targets, np.int32), thresholds, packed(edges.floors, np.uint32)


def _bit_planes(values: np.ndarray) -> np.ndarray:
    bits = values[:, None, :] >> np.arange(_XOR_BITS, dtype=np.uint64)[:, None] & 1
    return (bits << np.arange(LANES, dtype=np.uint64)).sum(axis=2, dtype=np.uint64)

"""Decide in which lanes of a block edges are live.

Edges are first staged in flat arrays, whatever their sources. One vector pass then hashes them, 16
at a time, and sifts out those that are dead in the whole block. Only the rest get their 64 lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import GOLDEN, GOLDEN64
from difuser_kernels.samples import LANES, Samples, lane_patterns

CHUNK = 16
STAGE = 1024
"""The edges staged at once: enough to hide latencies, and few enough to stay in the cache."""


class Sampler(NamedTuple):
    """The samples of a shard. Arrays have a row for each of its blocks, in order."""

    uses_xor: bool
    edge_key: int
    lanes: np.ndarray
    block_keys: np.ndarray
    xor_values: np.ndarray
    xor_ranges: np.ndarray  # the least and the largest X
    patterns: np.ndarray

    @classmethod
    def of(cls, samples: Samples, blocks: np.ndarray) -> "Sampler":
        xor = samples.xor_values[blocks] if samples.uses_xor else np.zeros((1, LANES), np.uint32)
        return cls(
            samples.uses_xor,
            samples.edge_key,
            np.array([samples.lanes(block) for block in blocks.tolist()], dtype=np.uint64),
            samples.block_keys[blocks],
            xor,
            np.column_stack([xor.min(axis=1), xor.max(axis=1)]),
            lane_patterns(),
        )


# The rows of a stage. `sift` writes the last two.
SOURCE, TARGET, THRESHOLD, FLOOR, TAG, DRAW, HOPEFUL = range(7)
_WIDTH = STAGE + 3 * CHUNK


def new_stage() -> np.ndarray:
    """uint32[7, width]: a column for each staged edge. TAG is the caller's."""
    return np.zeros((7, _WIDTH), dtype=np.uint32)


@inlined
def slot(row: int, column: int) -> int:
    """The flat index of a place in a stage."""
    return row * _WIDTH + column


@inlined
def chunk_mask(remaining: int) -> simd.Mask:
    """The elements of a chunk that hold an edge."""
    return (uint64(1) << uint64(min(remaining, CHUNK))) - uint64(1)


@inlined
def sift(sampler: Sampler, block: int, stage: np.ndarray, staged: int, has_floors: bool) -> int:
    """List in stage[HOPEFUL] the columns that may be live in a block, and return their number."""
    hopefuls = 0
    for column in range(0, staged, CHUNK):
        targets = simd.load(stage, slot(TARGET, column), CHUNK)
        firsts = simd.load(stage, slot(TARGET if has_floors else SOURCE, column), CHUNK)
        thresholds = simd.load(stage, slot(THRESHOLD, column), CHUNK)
        floors = simd.load(stage, slot(FLOOR, column), CHUNK)
        if sampler.uses_xor:
            draws = _murmur3(firsts, targets, sampler.edge_key) & CERTAIN - 1
            # X ^ h is at least |X - h|, so sorted X rules out most edges.
            reach = simd.minimum(floors + thresholds, CERTAIN)
            least, largest = sampler.xor_ranges[block, 0], sampler.xor_ranges[block, 1]
            kept = (draws + reach > least) & (draws < reach + largest)
        else:
            hashes = mix(mix(firsts ^ sampler.edge_key) + targets)
            starts = ((hashes + (hashes | 1) * sampler.block_keys[block, 0]) >> 7) + floors
            lows, highs = starts >> 25, simd.minimum((starts + thresholds) >> 25, LANES)
            draws = (_orders(sampler, block, hashes) >> 21 << 21) | (lows << 8) | highs
            kept = highs > lows
        kept &= chunk_mask(staged - column)
        simd.store(stage, slot(DRAW, column), draws)
        simd.store_some(stage, slot(HOPEFUL, hopefuls), simd.positions(draws) + column, kept)
        hopefuls += simd.bit_count(kept)
    return hopefuls


@inlined
def live_lanes(sampler: Sampler, block: int, stage: np.ndarray, column: int) -> simd.Mask:
    """The lanes in which one of the hopeful edges is live."""
    draw = stage[DRAW, column]
    if sampler.uses_xor:
        xored = simd.load(sampler.xor_values, block * LANES, LANES) ^ draw
        return xored - stage[FLOOR, column] < stage[THRESHOLD, column]
    pattern, low, high = uint64(draw >> 21 & 31), uint64(draw >> 8 & 255), uint64(draw & 255)
    lanes = sampler.patterns[high, pattern] ^ sampler.patterns[low, pattern]
    return simd.element(simd.rotate(simd.splat(lanes, 64, 1), draw >> 26), 0)


@inlined
def may_be_live(
    sampler: Sampler, block: int, hashes: Any, ceilings: Any, lanes: simd.Mask
) -> simd.Mask:
    """Under independent sampling, the edges that deal one of a few lanes early enough."""
    orders = _orders(sampler, block, hashes)
    steps, turns = (orders >> 20) & 62 | 1, orders >> 26
    earliest = simd.splat(LANES, 32, CHUNK)
    while lanes:
        distances = (simd.splat(simd.lowest_bit(lanes), 32, CHUNK) - turns) & 63
        earliest = simd.minimum(earliest, (steps * distances) & 63)
        lanes &= lanes - uint64(1)
    return earliest << 25 < ceilings


@inlined
def mix(x: Any) -> Any:
    """Murmur3's finaliser, on a vector."""
    x = (x ^ x >> 16) * 0x85EBCA6B
    x = (x ^ x >> 13) * 0xC2B2AE35
    return x ^ x >> 16


@inlined
def mix_one(value: int) -> int:
    """The same on one word; the scalar unit has the shorter latency."""
    return simd.element(mix(simd.splat(value, 32, 1)), 0)


@inlined
def splitmix_one(stream: int, position: int) -> int:
    """The draw at one position of a SplitMix64 stream."""
    x: Any = uint64(stream) + (uint64(position) + uint64(1)) * uint64(GOLDEN64)
    x = (x ^ x >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> uint64(27)) * uint64(0x94D049BB133111EB)
    return x ^ x >> uint64(31)


@inlined
def _orders(sampler: Sampler, block: int, hashes: Any) -> Any:
    return (hashes ^ sampler.block_keys[block, 1]) * GOLDEN


@inlined
def _murmur3(firsts: Any, seconds: Any, key: int) -> Any:
    state = simd.splat(key, 32, CHUNK)
    for words in firsts, seconds:
        state = state ^ simd.rotate(words * 0xCC9E2D51, 15) * 0x1B873593
        state = simd.rotate(state, 13) * 5 + 0xE6546B64
    return mix(state ^ 8)

"""Deal the sets among the roots, and take the first step of up to 64 sets of a root at once.

The first step is a list of in-neighbours, each with the mask of the sets that it joins. A set that
none joins is only counted.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix, mix_one
from difuser_kernels.cpu.sets.skipping import (
    Incoming,
    chosen_edge,
    gap,
    record_of,
    scramble,
    splitmix_one,
    state_at,
    thinning,
)
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import GOLDEN, GOLDEN64, WORD
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import RATE_BITS


class Deal(NamedTuple):
    """A `Batch` for Numba, cut into units of work: a run of roots, and a share of their groups."""

    key: np.uint64
    low: float  # the rates, times 2**RATE_BITS
    high: float
    dealt: bool
    kept: bool
    most_members: int
    steps: int
    roots: np.ndarray  # with the next, empty if every vertex is a root worth 1
    worths: np.ndarray
    run: int
    pieces: int
    share: int
    shares: int


class FirstStep(NamedTuple):
    """Room for the in-edges of any one vertex."""

    sources: np.ndarray
    lanes: np.ndarray
    spare: np.ndarray  # three chunks

    @classmethod
    def of(cls, widest: int) -> "FirstStep":
        room = max(widest, LANES)
        return cls(
            np.empty(room, np.uint32), np.empty(room, np.uint64), np.empty(3 * CHUNK, np.uint32)
        )


@inlined
def next_root(deal: Deal, place: int, end: int) -> int:
    """Pass over places that have no set in this batch. At a low rate, that is nearly all."""
    low, high = int64(deal.low), int64(deal.high)
    if len(deal.roots) or high - low >= 1 << RATE_BITS:
        return place
    fraction = low & (1 << RATE_BITS) - 1
    while place < end:
        roots = simd.positions(simd.splat(0, 32, CHUNK)) + place
        shares = (mix(roots * GOLDEN + deal.key) >> 32 - RATE_BITS) + fraction
        found = (shares + (high - low)) >> RATE_BITS > shares >> RATE_BITS
        if found != 0:
            return min(place + simd.lowest_bit(found), end)
        place += CHUNK
    return end


@inlined
def sets_of(deal: Deal, place: int) -> tuple[int, int, int, int]:
    """The root at a place, its stream, and the range of its sets' numbers."""
    root, worth = uint64(place), 1.0
    if len(deal.roots):
        root, worth = uint64(deal.roots[uint64(place)]), deal.worths[uint64(place)]
    rounding = int64(mix_one(root * uint64(GOLDEN) + deal.key)) >> 32 - RATE_BITS
    low, high = int64(deal.low * worth) + rounding, int64(deal.high * worth) + rounding
    return root, splitmix_one(deal.key, root), low >> RATE_BITS, high >> RATE_BITS


@inlined
def set_stream(stream: int, number: int) -> int:
    """The stream of one of a root's sets."""
    return splitmix_one(stream, (1 << 32) + number)


@inlined
def take_first_step(
    graph: Incoming, dealt: bool, root: int, stream: int, first: int, size: int, step: FirstStep
) -> tuple[int, simd.Mask]:
    """Fill `step` for a group. Return its length, and the sets that have more than their root."""
    bits = simd.bit_length(size - 1)
    if dealt:
        count = _deal(graph, root, stream, first, size, bits, step)
    else:
        count = _toss(
            graph, root, state_at(set_stream(stream, first), root << uint64(32)), bits, step
        )
    wanted, grown = ~uint64(0) >> uint64(LANES - size), uint64(0)
    for at in range(count):
        step.lanes[uint64(at)] &= wanted
        grown |= step.lanes[uint64(at)]
    return count, grown


@inlined
def _deal(
    graph: Incoming, root: int, stream: int, first: int, size: int, bits: int, step: FirstStep
) -> int:
    begin, word = record_of(graph, root)
    start, degree = int64(begin), int64(word & uint64(WORD))
    key = splitmix_one(stream, 0 if size == LANES else 1 + first)
    count, last_lane = 0, uint64((1 << bits) - 1)
    for edge in range(0, degree, CHUNK):
        present = chunk_mask(degree - edge)
        thresholds = simd.splat(word >> uint64(32), 32, CHUNK)
        edges, floors = simd.positions(thresholds) + edge, simd.splat(0, 32, CHUNK)
        if graph.is_linear:
            edges, floors = floors, edges * thresholds
        if len(graph.thresholds):
            thresholds = simd.load_some(graph.thresholds, start + edge, CHUNK, present)
        if len(graph.floors):
            floors = simd.load_some(graph.floors, start + edge, CHUNK, present)
        hashes = mix(edges * GOLDEN + key)
        roundings = hashes + (first >> 6) * GOLDEN >> 1 + bits
        lows = simd.minimum(floors, CERTAIN) + roundings >> 31 - bits
        highs = simd.minimum(floors + thresholds, CERTAIN) + roundings >> 31 - bits
        live = (highs > lows) & present
        if bits:
            simd.store(step.spare, 0, mix(hashes ^ first + 1))
            simd.store(step.spare, CHUNK, lows)
            simd.store(step.spare, 2 * CHUNK, highs)
        while live:
            at = simd.lowest_bit(live)
            live &= live - uint64(1)
            lanes = uint64(1)
            if bits:
                order, place = (
                    uint64(step.spare[uint64(at)]),
                    uint64(step.spare[uint64(CHUNK + at)]),
                )
                stride, lanes = order >> uint64(8) | uint64(1), uint64(0)
                while True:
                    lanes |= uint64(1) << (order + place * stride & last_lane)
                    place += uint64(1)
                    if place == step.spare[uint64(2 * CHUNK + at)]:
                        break
            step.sources[uint64(count)] = graph.sources[uint64(start + edge + at)]
            step.lanes[uint64(count)] = lanes
            count += 1
    return count


@inlined
def _toss(graph: Incoming, root: int, state: int, bits: int, step: FirstStep) -> int:
    count = 0
    if graph.is_linear:
        for lane in range(1 << bits):
            edge = chosen_edge(graph, root, scramble(state))
            state += uint64(GOLDEN64)
            if edge >= 0:
                step.sources[uint64(count)] = graph.sources[uint64(edge)]
                step.lanes[uint64(count)] = uint64(1) << uint64(lane)
                count += 1
        return count
    start, word = record_of(graph, root)
    end, place, latest = (word & uint64(WORD)) << uint64(bits), uint64(0), ~uint64(0)
    while True:
        draw = scramble(state)
        place += gap(graph, draw, uint64(graph.scales[root]))
        if place >= end:
            return count
        at = start + (place >> uint64(bits))
        if not len(graph.thresholds) or thinning(draw, word >> uint64(32)) < graph.thresholds[at]:
            count += at != latest
            others = step.lanes[uint64(count - 1)] if at == latest else uint64(0)
            step.sources[uint64(count - 1)], latest = graph.sources[at], at
            step.lanes[uint64(count - 1)] = others | uint64(1) << (place & uint64((1 << bits) - 1))
        state += uint64(GOLDEN64)
        place += uint64(1)

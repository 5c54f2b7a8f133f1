"""Partition the sets among the roots, and give a slot to each that may grow.

A set's key is its root's first draw. Where that is too large for any in-edge to be live, the set is
only counted, which takes one comparison for a chunk of roots.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.gathering import gather, gather_rows
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix, mix_one
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ELIGIBLE, SENTINEL, add_chunk
from difuser_kernels.cpu.threads import claim
from difuser_kernels.edges import CERTAIN
from difuser_kernels.hashing import GOLDEN, WORD
from difuser_kernels.sets.batch import RATE_BITS, STOPPED, WIDTHS

LONGEST_RUN = 1024
SLOTS = 1 << 12

# A unit has three rows: roots, the next key of each, and the sets that each has left.
_ROW = (LONGEST_RUN + 1) * CHUNK
_ROOT, _KEY, _LEFT = 0, _ROW, 2 * _ROW


class Partition(NamedTuple):
    """A `Batch` for Numba, cut into units of work: a run of roots, and a piece of their sets."""

    key: np.uint64
    low: float  # the rates, times 2**RATE_BITS
    high: float
    stratified: bool
    kept: bool
    width_limit: int
    steps: int
    roots: np.ndarray  # with the next, empty if every vertex is a root worth 1
    worths: np.ndarray
    run: int
    pieces: int
    share: int
    shares: int
    shares_tallies: bool


class Slots(NamedTuple):
    """The sets that one thread is about to grow."""

    roots: np.ndarray
    keys: np.ndarray
    unit: np.ndarray
    places: np.ndarray  # in the unit: that of the next chunk, and the end

    @classmethod
    def empty(cls) -> "Slots":
        roots, keys = np.zeros((2, SLOTS), dtype=np.uint32)
        return cls(roots, keys, np.zeros(3 * _ROW, np.uint32), np.zeros(2, np.int64))


@inlined
def fill_slots(
    graph: Incoming,
    batch: Partition,
    flags: np.ndarray,
    slots: Slots,
    wanted: int,
    tallies: np.ndarray,
    counters: np.ndarray,
    shared: np.ndarray,
) -> int:
    """Fill this many slots, or up to a chunk more; fewer if no unit is left. Return how many."""
    unit, at, end, filled = slots.unit, slots.places[0], slots.places[1], 0
    none = simd.splat(0, 32, CHUNK)
    while filled < wanted:
        if at >= end:
            at, end = 0, _next_unit(batch, len(batch.roots) or len(flags), unit, shared)
            if end < 0:
                break
            continue
        roots, keys = simd.load(unit, _ROOT + at, CHUNK), simd.load(unit, _KEY + at, CHUNK)
        sets = simd.where(chunk_mask(end - at), simd.load(unit, _LEFT + at, CHUNK), 0)
        bits = gather(flags, unit, _ROOT + at, WORD)
        halted = simd.where((bits & SENTINEL) > 0, sets, 0)
        _, _, degrees, maxima = gather_rows(graph.records, unit, _ROOT + at)
        wide = simd.minimum(simd.resize(degrees, 64) * simd.resize(maxima, 64), CERTAIN)
        bounds = simd.resize(wide, 32)
        bounds = bounds + (bounds >> 16) + 2  # for the rounding in a skip
        left, alone = sets - halted, none
        while filled < wanted and left > 0:
            has_set, draws = left > 0, keys if batch.stratified else mix(keys)
            hopeful = (draws >> 1 < bounds) & has_set
            simd.store_some(slots.keys, filled, draws, hopeful)
            simd.store_some(slots.roots, filled, roots, hopeful)
            filled += simd.bit_count(hopeful)
            alone = simd.where(has_set & ~hopeful, alone + 1, alone)
            keys, left = keys + GOLDEN, simd.maximum(left, 1) - 1
        counters[STOPPED] += simd.total(simd.resize(halted, 64))
        counters[WIDTHS] += simd.total(simd.resize(alone, 64))
        if batch.kept:
            counted = simd.where((bits & ELIGIBLE) > 0, alone, 0)
            visits = alone * min(batch.steps, 1)
            counts = counted, none, alone + halted, visits
            add_chunk(tallies, batch.shares_tallies, unit, _ROOT + at, counts)
        simd.store(unit, _KEY + at, keys)
        simd.store(unit, _LEFT + at, left)
        at += 0 if left > 0 else CHUNK
    slots.places[0], slots.places[1] = at, end
    return filled


@inlined
def _next_unit(batch: Partition, roots: int, unit: np.ndarray, shared: np.ndarray) -> int:
    """Claim a unit, and list its roots that have a set. Return how many, or -1 if none is left."""
    number = min(claim(shared, 1), roots * batch.pieces) * batch.shares + batch.share
    first, piece = number // batch.pieces * batch.run, number % batch.pieces
    if first >= roots:
        return -1
    last = min(first + batch.run, roots)
    if len(batch.roots) or batch.pieces > 1:
        return _list_in_turn(batch, first, last, piece, unit)
    return _list_alike(batch, first, last, unit)


@inlined
def _list_alike(batch: Partition, first: int, last: int, unit: np.ndarray) -> int:
    low, high, fraction, count = int64(batch.low), int64(batch.high), (1 << RATE_BITS) - 1, 0
    for place in range(first, last, CHUNK):
        roots = simd.positions(simd.splat(0, 32, CHUNK)) + place
        hashes = mix(roots * GOLDEN + batch.key)
        roundings = hashes >> 32 - RATE_BITS
        lows = (roundings + (low & fraction) >> RATE_BITS) + (low >> RATE_BITS)
        highs = (roundings + (high & fraction) >> RATE_BITS) + (high >> RATE_BITS)
        some = (highs > lows) & chunk_mask(last - place)
        if some:
            keys = mix(hashes ^ batch.key >> uint64(32)) + lows * GOLDEN
            simd.store_some(unit, _ROOT + count, simd.minimum(roots, last - 1), some)
            simd.store_some(unit, _KEY + count, keys, some)
            simd.store_some(unit, _LEFT + count, highs - lows, some)
            count += simd.bit_count(some)
    return count


@inlined
def _list_in_turn(batch: Partition, first: int, last: int, piece: int, unit: np.ndarray) -> int:
    """A root with many sets is listed a chunk of times, so that it does not keep others waiting."""
    count = 0
    for place in range(uint64(first), uint64(last)):
        root, worth = uint64(place), 1.0
        if len(batch.roots):
            root, worth = uint64(batch.roots[place]), batch.worths[place]
        hashed = mix_one(root * uint64(GOLDEN) + batch.key)
        rounding = int64(hashed) >> 32 - RATE_BITS
        low = int64(batch.low * worth) + rounding >> RATE_BITS
        sets = (int64(batch.high * worth) + rounding >> RATE_BITS) - low
        if batch.pieces > 1:
            before = sets * piece // batch.pieces
            low, sets = low + before, sets * (piece + 1) // batch.pieces - before
        stream = int64(mix_one(hashed ^ batch.key >> uint64(32)))
        step = max((sets + CHUNK - 1) // CHUNK, CHUNK)
        while sets > 0:
            unit[uint64(_ROOT + count)], unit[uint64(_KEY + count)] = root, stream + low * GOLDEN
            unit[uint64(_LEFT + count)] = min(sets, step)
            low, sets, count = low + step, sets - step, count + 1
    return count

"""Draw a batch of RR sets in waves, and log those that hold more than a root.

A log has a pair for each eligible member, and numbers its sets from 1. A wave grows in the free end
of the log, and is then compacted in place. What lies past the end are stale but valid vertices.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.gathering import gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask
from difuser_kernels.cpu.sets.membership import Pairs
from difuser_kernels.cpu.sets.roots import SLOTS, Partition, Slots, fill_slots
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import (
    ELIGIBLE,
    ENTRIES,
    GROWN,
    READS_SHIFT,
    SENTINEL,
    SETS,
    add_chunk,
    add_one,
)
from difuser_kernels.cpu.sets.walking import (
    IS_ELIGIBLE,
    MOST_PAIRS,
    USUAL_PAIRS,
    Wave,
    grow,
    is_whole,
    tally_repeats,
)
from difuser_kernels.sets.batch import EDGES, MEMBERS, STOPPED, WIDTHS

USED, NUMBERED, _ROOM = range(3)
_WORK_AT_ONCE = 1 << 22
_CACHED = 1 << 19  # vertices whose tallies stay in the cache, and so need no prefetching
# A cursor: the next slot, the slots in use, and the sets and pairs that tell how large sets are.
_NEXT, _FILLED, _SETS, _PAIRS = range(4)


class Log(NamedTuple):
    """A stretch of one thread's log."""

    vertices: np.ndarray
    sets: np.ndarray
    counts: np.ndarray  # the pairs used, the sets numbered, and the pairs that it has room for

    @classmethod
    def of(cls, pairs: int, vertices: int) -> "Log":
        """With room for so many pairs, and then a wave."""
        room = pairs + max(vertices, MOST_PAIRS) + CHUNK
        members, sets = (pages.zeros(room, np.uint32, may_stay_small=True) for _ in range(2))
        return cls(members, sets, np.array([0, 0, pairs]))

    @property
    def is_full(self) -> bool:
        return bool(self.counts[USED] >= self.counts[_ROOM])


@kernel
def draw_sets(
    graph: Incoming,
    batch: Partition,
    flags: np.ndarray,
    slots: Slots,
    wave: Wave,
    log: Log,
    tallies: np.ndarray,
    counters: np.ndarray,
    cursor: np.ndarray,
    shared: np.ndarray,
) -> bool:
    """Draw until no unit is left (True), the log is full, or Python should look for Ctrl-C.

    `cursor` starts as four zeros, and lets the next call go on, with a new log if need be.
    """
    pause = counters[EDGES] + counters[STOPPED] + counters[WIDTHS] + _WORK_AT_ONCE
    while log.counts[USED] < log.counts[_ROOM]:
        if counters[EDGES] + counters[STOPPED] + counters[WIDTHS] > pause:
            break
        pairs = Pairs(log.vertices[log.counts[USED] :], log.sets[log.counts[USED] :])
        width = USUAL_PAIRS * cursor[_SETS] // max(cursor[_PAIRS], 1)
        width = max(min(width, 4 * cursor[_SETS], SLOTS - CHUNK), 1)
        if cursor[_NEXT] == cursor[_FILLED]:
            filled = fill_slots(graph, batch, flags, slots, width, tallies, counters, shared)
            if not filled:
                return True
            cursor[_NEXT], cursor[_FILLED] = 0, filled
        first = cursor[_NEXT]
        last = min(first + 2 * width - 1, cursor[_FILLED])
        end, repeated, edges = grow(
            graph, batch, flags, slots, first, last, wave, pairs, tallies, shared
        )
        if end < 0:
            cursor[_SETS], cursor[_PAIRS] = last - first, 4 * USUAL_PAIRS
            continue
        cursor[_NEXT] = last
        cursor[_SETS] += last - first
        cursor[_PAIRS] += end
        counters[EDGES] += edges
        _count_widths(batch, wave.states[first:last], counters)
        if batch.kept:
            _number(batch, wave.states[first:last], log)
            counters[MEMBERS] += _compact(batch, wave, pairs, end, log, tallies)
            tally_repeats(batch, wave, repeated, tallies)
    return False


@inlined
def _count_widths(batch: Partition, states: np.ndarray, counters: np.ndarray) -> None:
    for state in states:
        # A width's class follows from the length and the second bit of the width less 1.
        below = int64(state) >> READS_SHIFT
        shift = max(simd.bit_length(below) - 2, 0)
        width_class = 2 * shift + (below >> shift)
        counters[uint64(WIDTHS + width_class if is_whole(batch, state) else STOPPED)] += 1


@inlined
def _number(batch: Partition, states: np.ndarray, log: Log) -> None:
    """Make a state 0 if the set is stopped, else 1 + its number, which is 0 if it is not logged."""
    numbered, both = log.counts[NUMBERED], ELIGIBLE | GROWN
    for at in range(uint64(len(states))):
        whole = int64(is_whole(batch, states[at]))
        is_logged = whole & (states[at] & both == both)
        numbered += is_logged
        states[at] = whole + is_logged * numbered
    log.counts[NUMBERED] = numbered


@inlined
def _compact(
    batch: Partition, wave: Wave, pairs: Pairs, end: int, log: Log, tallies: np.ndarray
) -> int:
    """Tally a wave's pairs, and keep those that belong in the log. Return how many do."""
    kept, ones = 0, simd.splat(1, 32, CHUNK)
    for at in range(0, end, CHUNK):
        present, marks = chunk_mask(end - at), simd.load(pairs.sets, at, CHUNK)
        states = gather(wave.states, pairs.sets, at, SLOTS - 1)
        eligible = ((marks & IS_ELIGIBLE) > 0) & present
        counted, logged = eligible & (states > 0), eligible & (states > 1)
        sets, entries = simd.where(counted, ones, 0), simd.where(logged, ones, 0)
        hits, visits = simd.where(present, ones, 0), simd.where(present, marks >> 31, 0)
        for later in range(at + CHUNK, min(at + 2 * CHUNK, end * (len(tallies) > _CACHED))):
            simd.prefetch(tallies, 4 * int64(pairs.vertices[uint64(later)]))
        add_chunk(tallies, batch.shares_tallies, pairs.vertices, at, (sets, entries, hits, visits))
        simd.store_some(pairs.vertices, kept, simd.load(pairs.vertices, at, CHUNK), logged)
        simd.store_some(pairs.sets, kept, states - 1, logged)
        kept += simd.bit_count(logged)
    log.counts[USED] += kept
    return kept


@kernel
def drop_stopped(
    flags: np.ndarray, log: Log, met: np.ndarray, tallies: np.ndarray, is_shared: bool
) -> None:
    """Take the sets with a sentinel out of a log and the tallies. `met` has a 0 for each set."""
    used, kept = log.counts[USED], 0
    for at in range(uint64(used)):
        if flags[log.vertices[at]] & SENTINEL:
            met[log.sets[at]] = 1
    for at in range(uint64(used)):
        vertex, number = log.vertices[at], log.sets[at]
        log.vertices[uint64(kept)], log.sets[uint64(kept)] = vertex, number
        if met[number]:
            add_one(tallies, is_shared, vertex, SETS, -1)
            add_one(tallies, is_shared, vertex, ENTRIES, -1)
        kept += 1 - met[number]
    log.counts[USED] = kept

"""Grow a block of 64 reverse sets together, level by level.

marks[v, SEEN] holds the lanes whose sets had vertex v before this level, and marks[v, NEW] those
that it joins in it. A level passes through short loops with few branches: find the live in-edges,
read their sources, and mark those. Each loop prefetches for the next, so cache misses overlap.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import pages, simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix
from difuser_kernels.cpu.sets.skipping import (
    Incoming,
    chosen_edge,
    gap,
    record_of,
    scramble,
    state_at,
    thinning,
)
from difuser_kernels.hashing import GOLDEN, GOLDEN64, WORD
from difuser_kernels.samples import LANES
from difuser_kernels.sets.in_edges import FEW_EDGES, LIKELY

SEEN, NEW = 0, 1
STOP, ELIGIBLE = 1, 2
"""The bits of a vertex's flags."""

BYTES_PER_VERTEX = 16 + 4 + 4 + 4 + 8

STAGE = 128
# A find is place << 22 | a mask of the live edges from that place on << 6 | lane.
_PLACE_BITS, _ONE_EDGE = 22, 64
# A skipper is one vertex in one set. Its END is shifted left by 6, above its lane.
_STATE, _PLACE, _END, _RATES = 0, 1, 2, 3


class Walk(NamedTuple):
    """One thread's buffers. The marks are all 0 between blocks."""

    marks: np.ndarray
    touched: np.ndarray
    queue: np.ndarray  # the next level
    level: np.ndarray
    level_lanes: np.ndarray
    streams: np.ndarray  # by lane
    sizes: np.ndarray  # by lane, if they are needed
    skippers: np.ndarray
    finds: np.ndarray
    fars: np.ndarray  # source << 6 | lane

    @classmethod
    def of(cls, vertices: int, widest: int) -> "Walk":
        finds = 3 * STAGE + LANES * (2 + widest // CHUNK)
        return cls(
            pages.zeros(2 * vertices, np.uint64),
            np.empty(vertices + 1, dtype=np.uint32),
            np.empty(vertices + 1, dtype=np.uint32),
            np.empty(vertices, dtype=np.uint32),
            np.empty(vertices, dtype=np.uint64),
            np.zeros(LANES, dtype=np.uint64),
            np.zeros(LANES, dtype=np.uint32),
            np.zeros(4 * (STAGE + LANES), dtype=np.uint64),
            np.empty(finds, dtype=np.uint64),
            np.empty(finds + STAGE, dtype=np.uint64),
        )


@inlined
def mark_of(vertex: int, word: int) -> int:
    """Where marks[vertex, word] is. A flat array spares a multiplication."""
    return uint64(2) * uint64(vertex) + uint64(word)


@inlined
def add_far(graph: Incoming, walk: Walk, at: int, vertex: int, lane: int) -> None:
    """List a vertex that joins a set, and start loading what that will need."""
    walk.fars[uint64(at)] = uint64(vertex) << uint64(6) | lane
    simd.prefetch(walk.marks, mark_of(vertex, 0))
    simd.prefetch(graph.records, mark_of(vertex, 0))


@inlined
def join_fars(walk: Walk, fars: int, queued: int, keeps_sizes: bool) -> int:
    """Add the listed vertices to their sets, and return the length of the queue."""
    for at in range(uint64(fars)):
        vertex, lane = walk.fars[at] >> uint64(6), walk.fars[at] & uint64(63)
        news = walk.marks[mark_of(vertex, NEW)]
        joins = uint64(1) << lane & ~walk.marks[mark_of(vertex, SEEN)]
        walk.marks[mark_of(vertex, NEW)], walk.queue[uint64(queued)] = news | joins, vertex
        queued += (joins != 0) & (news == 0)
        if keeps_sizes:
            walk.sizes[lane] += joins & ~news != 0
    return queued


@inlined
def next_level(flags: np.ndarray, walk: Walk, touched: int, queued: int) -> tuple[int, simd.Mask]:
    """Make the queue the level. Return how many are touched, and the lanes that meet a stop."""
    stopped = uint64(0)
    for at in range(uint64(queued)):
        vertex = walk.level[at] = walk.touched[uint64(touched)] = walk.queue[at]
        seen = walk.marks[mark_of(vertex, SEEN)]
        lanes = walk.level_lanes[at] = walk.marks[mark_of(vertex, NEW)]
        walk.marks[mark_of(vertex, SEEN)], walk.marks[mark_of(vertex, NEW)] = seen | lanes, 0
        touched += seen == 0
        stopped |= lanes if flags[vertex] & STOP else uint64(0)
    return touched, stopped


@inlined
def expand(
    graph: Incoming, walk: Walk, length: int, going: simd.Mask, most_members: int
) -> tuple[int, int]:
    """Follow the level's live in-edges in the lanes still going; return those queued and visits.

    Sizes are kept unless `most_members` is 0.
    """
    at = skippers = finds = queued = visits = 0
    wanted = going
    while at < length or skippers:
        while at < length and max(finds, skippers) < STAGE:
            vertex, lanes = uint64(walk.level[uint64(at)]), walk.level_lanes[uint64(at)] & going
            simd.prefetch(graph.records, mark_of(walk.level[uint64(min(at + 8, length - 1))], 0))
            at, visits, lanes = at + 1, visits + simd.bit_count(lanes), lanes & wanted
            _, word = record_of(graph, vertex)
            if graph.is_linear:
                finds = _choose(graph, walk, finds, vertex, lanes)
            elif word & uint64(WORD) <= FEW_EDGES or word >> uint64(32) >= LIKELY:
                finds = _toss(graph, walk, finds, vertex, lanes, most_members)
            else:
                skippers = _stage(graph, walk, skippers, vertex, lanes)
        while skippers and finds < 2 * STAGE:
            skippers, finds = _skip(graph, walk, skippers, finds, wanted)
        queued, finds = _cross(graph, walk, finds, queued, most_members > 0), 0
        if most_members:
            wanted &= ~too_large(walk, most_members)
    return queued, visits


@inlined
def too_large(walk: Walk, most_members: int) -> simd.Mask:
    """The lanes whose sets have passed the limit."""
    return simd.load(walk.sizes, 0, LANES) > most_members


@inlined
def _toss(
    graph: Incoming, walk: Walk, finds: int, vertex: int, lanes: simd.Mask, most_members: int
) -> int:
    """Toss a coin for every in-edge, a chunk at a time, unless they alone make a set too large."""
    start, word = record_of(graph, vertex)
    degree, state = int64(word & uint64(WORD)), state_at(0, vertex << uint64(32))
    thresholds = simd.splat(word >> uint64(32), 32, CHUNK)
    simd.prefetch(graph.sources, start)
    while lanes:
        lane = uint64(simd.lowest_bit(lanes))
        lanes &= lanes - uint64(1)
        coins, edge = simd.positions(thresholds) * GOLDEN + scramble(walk.streams[lane] + state), 0
        before, fired = finds, 0
        while True:
            place, present = start + uint64(edge), chunk_mask(degree - edge)
            if len(graph.thresholds):
                thresholds = simd.load_some(graph.thresholds, place, CHUNK, present)
            live = (mix(coins) >> 1 < thresholds) & present
            walk.finds[uint64(finds)] = place << uint64(_PLACE_BITS) | live << uint64(6) | lane
            finds += live != 0
            coins, edge = coins + CHUNK * GOLDEN, edge + CHUNK
            if most_members:
                fired += simd.bit_count(live)
                if fired >= most_members:
                    finds, walk.sizes[lane] = before, most_members + 1
                    break
            if edge >= degree:
                break
    return finds


@inlined
def _choose(graph: Incoming, walk: Walk, finds: int, vertex: int, lanes: simd.Mask) -> int:
    """Under linear threshold, find the one live in-edge."""
    state = state_at(0, vertex << uint64(32))
    while lanes:
        lane = uint64(simd.lowest_bit(lanes))
        lanes &= lanes - uint64(1)
        place = chosen_edge(graph, vertex, scramble(walk.streams[lane] + state))
        walk.finds[uint64(finds)] = uint64(place << _PLACE_BITS | _ONE_EDGE) | lane
        finds += place >= 0
    return finds


@inlined
def _stage(graph: Incoming, walk: Walk, skippers: int, vertex: int, lanes: simd.Mask) -> int:
    start, word = record_of(graph, vertex)
    state, end = state_at(0, vertex << uint64(32)), start + (word & uint64(WORD)) << uint64(6)
    rates = word & ~uint64(WORD) | uint64(graph.scales[vertex])
    while lanes:
        lane, row = uint64(simd.lowest_bit(lanes)), 4 * skippers
        lanes &= lanes - uint64(1)
        _put(walk, row, walk.streams[lane] + state, start, end | lane, rates)
        skippers += 1
    return skippers


@inlined
def _put(walk: Walk, row: int, state: int, place: int, end: int, rates: int) -> None:
    walk.skippers[uint64(row + _STATE)], walk.skippers[uint64(row + _PLACE)] = state, place
    walk.skippers[uint64(row + _END)], walk.skippers[uint64(row + _RATES)] = end, rates


@inlined
def _skip(
    graph: Incoming, walk: Walk, skippers: int, finds: int, wanted: simd.Mask
) -> tuple[int, int]:
    """Move each skipper to its next live edge, and keep those that have edges left."""
    kept = 0
    for row in range(0, 4 * skippers, 4):
        state, word = walk.skippers[uint64(row + _STATE)], walk.skippers[uint64(row + _END)]
        rates, end, lane = walk.skippers[uint64(row + _RATES)], word >> uint64(6), word & uint64(63)
        draw = scramble(state)
        place = walk.skippers[uint64(row + _PLACE)] + gap(graph, draw, rates)
        live = place < end
        if len(graph.thresholds):
            threshold = graph.thresholds[min(place, end - uint64(1))]
            live &= thinning(draw, rates >> uint64(32)) < threshold
        walk.finds[uint64(finds)] = place << uint64(_PLACE_BITS) | uint64(_ONE_EDGE) | lane
        finds += live
        _put(walk, 4 * kept, state + uint64(GOLDEN64), place + uint64(1), word, rates)
        kept += int64(uint64(place + uint64(1) < end) & wanted >> lane)
    return kept, finds


@inlined
def _cross(graph: Incoming, walk: Walk, finds: int, queued: int, keeps_sizes: bool) -> int:
    """Add the sources of the edges found to their sets. A pass takes one edge of each find."""
    for row in range(uint64(finds)):
        find = walk.finds[row]
        simd.prefetch(graph.sources, _first_edge(find))
    fars = 0
    while finds:
        left = 0
        for row in range(uint64(finds)):
            find = walk.finds[row]
            source = uint64(graph.sources[_first_edge(find)])
            add_far(graph, walk, fars, source, find & uint64(63))
            find = walk.finds[uint64(left)] = find & (find - uint64(_ONE_EDGE))
            fars, left = fars + 1, left + int64(find & uint64((1 << _PLACE_BITS) - _ONE_EDGE) != 0)
        finds = left
        if fars >= STAGE or not finds:
            queued, fars = join_fars(walk, fars, queued, keeps_sizes), 0
    return queued


@inlined
def _first_edge(find: int) -> int:
    return (find >> uint64(_PLACE_BITS)) + uint64(simd.lowest_bit(find >> uint64(6)))

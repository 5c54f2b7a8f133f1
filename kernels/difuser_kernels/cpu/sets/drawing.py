"""Draw a batch of reverse sets: pack those with more than a root into blocks, and log them.

A log has an entry for each member of a block: the vertex, and the lanes whose sets hold it.
counts[v] holds the sets that vertex v is in, and its entries.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import pages, simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.crew import claim, stopped
from difuser_kernels.cpu.sets.roots import (
    Deal,
    FirstStep,
    next_root,
    set_stream,
    sets_of,
    take_first_step,
)
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.walking import (
    ELIGIBLE,
    SEEN,
    STAGE,
    STOP,
    Walk,
    add_far,
    expand,
    join_fars,
    mark_of,
    next_level,
    too_large,
)
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import MEMBERS, SIZES, STOPPED, VISITS

SETS, ENTRIES = 0, 1
# A cursor: the next root's place, the end of its run, the piece, and the root's next group.
_PLACE, _END, _PIECE, _GROUP = range(4)


class Log(NamedTuple):
    """A stretch of one thread's log."""

    vertices: np.ndarray
    lanes: np.ndarray
    ends: np.ndarray  # ends[b + 1] is the end of block b's entries
    blocks: np.ndarray  # one int64: how many there are

    @classmethod
    def of(cls, entries: int) -> "Log":
        columns = pages.zeros(entries, np.uint32), pages.zeros(entries, np.uint64)
        return cls(
            *columns, np.zeros(entries // LANES + 2, dtype=np.uint32), np.zeros(1, dtype=np.int64)
        )


@kernel
def draw_sets(
    graph: Incoming,
    deal: Deal,
    flags: np.ndarray,
    step: FirstStep,
    walk: Walk,
    log: Log,
    counts: np.ndarray,
    figures: np.ndarray,
    cursor: np.ndarray,
    shared: np.ndarray,
) -> bool:
    """Draw until no unit is left (True), or the log may not hold another block (False).

    `cursor` starts as four zeros, and lets the next call go on with a new log.
    """
    roots = len(deal.roots) or len(flags)
    place, end, piece, group = cursor[_PLACE], cursor[_END], cursor[_PIECE], cursor[_GROUP]
    finished, limit = False, deal.most_members
    if deal.kept and limit >= len(flags):
        limit = 0  # No size is needed.
    while not finished:
        blocks = log.blocks[0]
        if blocks + 1 == len(log.ends) or log.ends[blocks] + len(flags) >= len(log.lanes):
            cursor[_PLACE], cursor[_END], cursor[_PIECE], cursor[_GROUP] = place, end, piece, group
            return False
        used = touched = queued = fars = 0
        simd.store(walk.sizes, 0, simd.splat(0, 32, LANES))
        while used < LANES:
            if place >= end:
                unit = min(claim(shared, 1), roots * deal.pieces) * deal.shares + deal.share
                place, piece = unit // deal.pieces * deal.run, unit % deal.pieces
                end, group = min(place + deal.run, roots), piece
                if place >= roots:
                    finished = True
                    break
            place = next_root(deal, place, end)
            if place == end:
                continue
            root, stream, low, high = sets_of(deal, place)
            first = low + LANES * group
            size = min(high - first, LANES)
            if size > 0 and flags[root] & STOP:
                figures[STOPPED] += size
            elif size > 0:
                count, grown = take_first_step(graph, deal.dealt, root, stream, first, size, step)
                grown = grown if deal.steps else uint64(0)
                if used + simd.bit_count(grown) > LANES:
                    break
                alone = size - simd.bit_count(grown)
                figures[SIZES] += alone
                if deal.kept and flags[root] & ELIGIBLE:
                    counts[root, SETS] += alone
                if grown:
                    given = root, stream, first, step, count, grown
                    touched, queued, fars = _seat(graph, walk, used, touched, queued, fars, *given)
                    used += simd.bit_count(grown)
            group += deal.pieces
            if first + LANES * deal.pieces >= high:
                place, group = place + 1, piece
        queued = join_fars(walk, fars, queued, True)
        going = ~uint64(0) >> uint64(LANES - used) if used else uint64(0)
        for steps in range(1, deal.steps + 1):
            touched, met = next_level(flags, walk, touched, queued)
            going &= ~(met | too_large(walk, limit)) if limit else ~met
            going = uint64(0) if stopped(shared) else going
            if not queued or steps == deal.steps:
                break
            queued, visits = expand(graph, walk, queued, going, limit)
            figures[VISITS] += visits
        going &= ~too_large(walk, limit) if limit else going
        figures[STOPPED] += used - simd.bit_count(going)
        if deal.kept:
            figures[SIZES] += simd.bit_count(going)
        else:
            _tally_sizes(walk, going, figures)
        figures[MEMBERS] += _log(
            walk, touched, going if deal.kept else uint64(0), flags, log, counts
        )
    return True


@inlined
def _seat(
    graph: Incoming,
    walk: Walk,
    used: int,
    touched: int,
    queued: int,
    fars: int,
    root: int,
    stream: int,
    first: int,
    step: FirstStep,
    count: int,
    grown: simd.Mask,
) -> tuple[int, int, int]:
    """Give the grown sets of a group the next free lanes, and add their roots and first steps."""
    lane, left = uint64(used), grown
    while left:
        walk.streams[lane] = set_stream(stream, first + simd.lowest_bit(left))
        walk.sizes[lane] = 1
        left &= left - uint64(1)
        lane += uint64(1)
    seen = walk.marks[mark_of(root, SEEN)]
    lanes = ~uint64(0) >> uint64(LANES - simd.bit_count(grown)) << uint64(used)
    walk.marks[mark_of(root, SEEN)], walk.touched[uint64(touched)] = seen | lanes, root
    touched += seen == 0
    for at in range(uint64(count)):
        source, left = step.sources[at], step.lanes[at]
        while left:
            lane = uint64(used + simd.bit_count(grown & (~left & left - uint64(1))))
            left &= left - uint64(1)
            add_far(graph, walk, fars, source, lane)
            fars += 1
        if fars >= STAGE:
            queued, fars = join_fars(walk, fars, queued, True), 0
    return touched, queued, fars


@inlined
def _tally_sizes(walk: Walk, whole: simd.Mask, figures: np.ndarray) -> None:
    sizes, smaller = simd.load(walk.sizes, 0, LANES), 0
    while whole:
        larger = whole & (sizes > 2 << smaller)
        smaller += 1
        figures[uint64(SIZES + smaller)] += simd.bit_count(whole & ~larger)
        whole = larger


@inlined
def _log(
    walk: Walk, touched: int, whole: simd.Mask, flags: np.ndarray, log: Log, counts: np.ndarray
) -> int:
    """Move the marks of the sets that were not stopped into the log; return their members."""
    start = end = int64(log.ends[log.blocks[0]])
    members = 0
    for at in range(uint64(touched)):
        vertex = walk.touched[at]
        lanes = (
            walk.marks[mark_of(vertex, SEEN)]
            & whole
            & uint64(0) - uint64(flags[vertex] // ELIGIBLE)
        )
        walk.marks[mark_of(vertex, SEEN)] = 0
        log.vertices[uint64(end)], log.lanes[uint64(end)] = vertex, lanes
        simd.prefetch(counts, 2 * int64(vertex))
        end += lanes != 0
    for at in range(uint64(start), uint64(end)):
        sets = simd.bit_count(log.lanes[at])
        counts[log.vertices[at], SETS] += sets
        counts[log.vertices[at], ENTRIES] += 1
        members += sets
    log.blocks[0] += end > start
    log.ends[log.blocks[0]] = end
    return members


@kernel
def drop_stopped(flags: np.ndarray, log: Log, counts: np.ndarray) -> None:
    """Take the sets that hold a stop out of a log, and out of the counts."""
    start = end = blocks = 0
    for block in range(log.blocks[0]):
        first, before, met = start, end, uint64(0)
        start = int64(log.ends[block + 1])
        for at in range(uint64(first), uint64(start)):
            met |= log.lanes[at] if flags[log.vertices[at]] & STOP else uint64(0)
        for at in range(uint64(first), uint64(start)):
            vertex, lanes = log.vertices[at], log.lanes[at]
            log.vertices[uint64(end)], log.lanes[uint64(end)] = vertex, lanes & ~met
            end += lanes & ~met != 0
            if met:
                counts[vertex, SETS] -= simd.bit_count(lanes & met)
                counts[vertex, ENTRIES] -= lanes & ~met == 0
        blocks += end > before
        log.ends[blocks] = end
    log.blocks[0] = blocks

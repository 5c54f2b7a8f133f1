"""Grow a wave of reverse sets together, level by level.

The wave's pairs are its queue. A level passes through long loops with few branches, most of them
over vectors, so cache misses overlap. A wave is small enough for its table to stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.crew import stopped
from difuser_kernels.cpu.gathering import gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix
from difuser_kernels.cpu.sets.finding import STAGE, Finds, find_directly, skip, stage_members
from difuser_kernels.cpu.sets.joining import Pairs, Table, forget, join
from difuser_kernels.cpu.sets.roots import SEATS, Deal, Seats
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ELIGIBLE, HITS, STOP
from difuser_kernels.sets.in_edges import SALT

USUAL_PAIRS = 1 << 12
MOST_PAIRS = 1 << 17
"""A wave of several sets is given up when it passes this."""

IS_ELIGIBLE, IS_VISITED = ELIGIBLE * SEATS, 1 << 31
"""The marks on a pair's seat."""


class Wave(NamedTuple):
    """One thread's buffers."""

    # By seat: whether the set holds a stop << 31 | its size << 1 | whether a member is eligible.
    states: np.ndarray
    repeats: np.ndarray  # the hits that added no member
    finds: Finds
    table: Table

    @classmethod
    def of(cls, vertices: int, widest: int) -> "Wave":
        finds, table = Finds.of(widest), Table.of(max(vertices, MOST_PAIRS))
        repeats = np.empty(MOST_PAIRS + len(finds.seats), dtype=np.uint32)
        return cls(np.zeros(SEATS, dtype=np.uint32), repeats, finds, table)


@inlined
def least_stopped(deal: Deal) -> int:
    """The lowest state of a set that is stopped."""
    return min(2 * deal.most_members + 2, 1 << 31)


@inlined
def grow(
    graph: Incoming,
    deal: Deal,
    flags: np.ndarray,
    seats: Seats,
    first: int,
    last: int,
    wave: Wave,
    pairs: Pairs,
    tallies: np.ndarray,
    shared: np.ndarray,
) -> tuple[int, int, int]:
    """Grow the sets on these seats. Return how many pairs, repeats and visits they come to.

    The pairs are -1 if the wave was given up, which leaves no mark on the tallies.
    """
    for seat in range(first, last):
        pairs.vertices[uint64(seat - first)] = seats.roots[uint64(seat)]
        pairs.sets[uint64(seat - first)], wave.states[uint64(seat)] = seat, 0
    forget(wave.table)
    at, end, repeated, visits = 0, last - first, 0, 0
    for step in range(deal.steps + 1):
        _admit(graph, flags, wave, pairs, at, end)
        if at == end or step == deal.steps or stopped(shared):
            break
        level, staged, found, others = end, 0, 0, uint64(0)
        while at < level or staged or others:
            while (at < level or others) and max(staged, found) < STAGE:
                if not others:
                    staged, others, going = _visit(
                        graph, deal, seats, wave, pairs, at, level, not step, staged
                    )
                    at, visits = at + CHUNK, visits + going * (step > 0)
                while others and found < STAGE:
                    lane, others = simd.lowest_bit(others), others & others - uint64(1)
                    vertex = int64(pairs.vertices[uint64(at - CHUNK + lane)])
                    found = find_directly(graph, vertex, lane, wave.finds, found)
            while staged > (STAGE // 4 if at < level else 0) and found < 2 * STAGE:
                staged, found = skip(graph, wave.finds, staged, found)
            if max(end + found, repeated) > MOST_PAIRS and last - first > 1:
                return -1, 0, 0
            if repeated > MOST_PAIRS:
                tally_repeats(wave, repeated * deal.kept, tallies)
                repeated = 0
            end, repeated = join(
                graph, wave.finds, found, wave.table, pairs, end, wave.repeats, repeated
            )
            found = 0
        at = level
    return end, repeated, visits


@inlined
def tally_repeats(wave: Wave, repeated: int, tallies: np.ndarray) -> None:
    """Add the wave's first repeats to the hits."""
    for at in range(uint64(repeated)):
        tallies[wave.repeats[at], HITS] += 1


@inlined
def _admit(
    graph: Incoming, flags: np.ndarray, wave: Wave, pairs: Pairs, first: int, last: int
) -> None:
    """Count a new level's members into their sets' states, and start loading their records."""
    for at in range(uint64(first), uint64(last)):
        vertex, seat = pairs.vertices[at], pairs.sets[at]
        simd.prefetch(graph.records, 2 * int64(vertex))
        bits = int64(flags[vertex])
        wave.states[seat] = wave.states[seat] + 2 | (bits & STOP) << 31 | bits >> 1
        pairs.sets[at] = seat | bits * SEATS


@inlined
def _visit(
    graph: Incoming,
    deal: Deal,
    seats: Seats,
    wave: Wave,
    pairs: Pairs,
    at: int,
    level: int,
    are_roots: bool,
    staged: int,
) -> tuple[int, simd.Mask, int]:
    """Mark those of a chunk of pairs whose sets go on. Return what `stage_members` does, and how
    many they are."""
    going = gather(wave.states, pairs.sets, at, SEATS - 1) < least_stopped(deal)
    going &= chunk_mask(level - at)
    marked, draws = simd.load(pairs.sets, at, CHUNK), gather(seats.keys, pairs.sets, at, SEATS - 1)
    simd.store(pairs.sets, at, simd.where(going, marked | IS_VISITED, marked))
    if not are_roots:
        draws = mix(draws ^ (simd.load(pairs.vertices, at, CHUNK) + 1) * SALT)
    staged, others = stage_members(
        graph, pairs.vertices, at, marked & SEATS - 1, draws, going, wave.finds, staged
    )
    return staged, others, simd.bit_count(going)

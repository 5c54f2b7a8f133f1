"""Grow a wave of RR sets together, level by level: a batched BFS.

The wave's pairs are its queue. A level passes through long loops with few branches, most of them
over vectors, so cache misses overlap. A wave is small enough for its table to stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.gathering import gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix
from difuser_kernels.cpu.sets.live_edges import STAGE, LiveEdges, find_directly, skip, stage_members
from difuser_kernels.cpu.sets.membership import Pairs, Table, forget, join
from difuser_kernels.cpu.sets.roots import SLOTS, Partition, Slots
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ELIGIBLE, GROWN, HITS, READS_SHIFT, SENTINEL, add_one
from difuser_kernels.cpu.threads import stopped
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.batch import MOST_READS
from difuser_kernels.sets.in_edges import SALT

USUAL_PAIRS = 1 << 12
MOST_PAIRS = 1 << 17
"""A wave of several sets is given up when it passes this."""

IS_ELIGIBLE, IS_VISITED = ELIGIBLE * SLOTS, 1 << 31
"""Marks on a pair's slot. All of the member's flags lie above the slot."""
_READS_SHIFT = SLOTS.bit_length() - 1 + READS_SHIFT

_MARKS = (1 << READS_SHIFT) - 1
_NEW_STATE = -1 << READS_SHIFT & WORD  # A state holds the width less 1.


class Wave(NamedTuple):
    """One thread's buffers."""

    states: np.ndarray  # by slot
    repeats: np.ndarray  # the hits that added no member
    live_edges: LiveEdges
    table: Table

    @classmethod
    def of(cls, vertices: int, widest: int) -> "Wave":
        live_edges, table = LiveEdges.of(widest), Table.of(max(vertices, MOST_PAIRS))
        repeats = np.empty(MOST_PAIRS + len(live_edges.slots), dtype=np.uint32)
        return cls(np.zeros(SLOTS, dtype=np.uint32), repeats, live_edges, table)


@inlined
def is_whole(batch: Partition, state: int) -> bool:
    """Whether a set in this state has not been stopped."""
    return (state & SENTINEL == 0) & (state >> READS_SHIFT < batch.width_limit)


@inlined
def grow(
    graph: Incoming,
    batch: Partition,
    flags: np.ndarray,
    slots: Slots,
    first: int,
    last: int,
    wave: Wave,
    pairs: Pairs,
    tallies: np.ndarray,
    shared: np.ndarray,
) -> tuple[int, int, int]:
    """Grow the sets on these slots. Return how many pairs, repeats and edges read they come to.

    The pairs are -1 if the wave was given up, which leaves no mark on the tallies.
    """
    for slot in range(first, last):
        pairs.vertices[uint64(slot - first)] = slots.roots[uint64(slot)]
        pairs.sets[uint64(slot - first)], wave.states[uint64(slot)] = slot, _NEW_STATE
    forget(wave.table)
    at, end, repeated, edges = 0, last - first, 0, 0
    for step in range(batch.steps + 1):
        _admit(graph, flags, wave, pairs, at, end, GROWN * (step > 0))
        if at == end or step == batch.steps or stopped(shared):
            break
        level, staged, found, others = end, 0, 0, uint64(0)
        while at < level or staged or others:
            while (at < level or others) and max(staged, found) < STAGE:
                if not others:
                    staged, others, reads = _visit(
                        graph, batch, slots, wave, pairs, at, level, not step, staged
                    )
                    at, edges = at + CHUNK, edges + reads
                while others and found < STAGE:
                    lane, others = simd.lowest_bit(others), others & others - uint64(1)
                    vertex = int64(pairs.vertices[uint64(at - CHUNK + lane)])
                    found = find_directly(graph, vertex, lane, wave.live_edges, found)
            while staged > (STAGE // 4 if at < level else 0) and found < 2 * STAGE:
                staged, found = skip(graph, wave.live_edges, staged, found)
            if max(end + found, repeated) > MOST_PAIRS and last - first > 1:
                return -1, 0, 0
            if repeated > MOST_PAIRS:
                tally_repeats(batch, wave, repeated * batch.kept, tallies)
                repeated = 0
            end, repeated = join(
                graph, wave.live_edges, found, wave.table, pairs, end, wave.repeats, repeated
            )
            found = 0
        at = level
    return end, repeated, edges


@inlined
def tally_repeats(batch: Partition, wave: Wave, repeated: int, tallies: np.ndarray) -> None:
    """Add the wave's first repeats to the hits."""
    for at in range(uint64(repeated)):
        add_one(tallies, batch.shares_tallies, wave.repeats[at], HITS, 1)


@inlined
def _admit(
    graph: Incoming, flags: np.ndarray, wave: Wave, pairs: Pairs, first: int, last: int, grown: int
) -> None:
    """Count a new level's members into their sets' states, and start loading their records."""
    for at in range(uint64(first), uint64(last)):
        vertex = pairs.vertices[at]
        simd.prefetch(graph.records, 2 * int64(vertex))
        pairs.sets[at] |= flags[vertex] * SLOTS
    for at in range(uint64(first), uint64(last)):
        slot, bits = pairs.sets[at] & np.uint32(SLOTS - 1), pairs.sets[at] // np.uint32(SLOTS)
        wave.states[slot] = (wave.states[slot] | bits & _MARKS | grown) + (bits & ~_MARKS)


@inlined
def _visit(
    graph: Incoming,
    batch: Partition,
    slots: Slots,
    wave: Wave,
    pairs: Pairs,
    at: int,
    level: int,
    are_roots: bool,
    staged: int,
) -> tuple[int, simd.Mask, int]:
    """Mark those of a chunk of pairs whose sets go on. Return what `stage_members` does, and the
    edges that they read."""
    states = gather(wave.states, pairs.sets, at, SLOTS - 1)
    going = (states >> READS_SHIFT < batch.width_limit) & ~((states & SENTINEL) > 0)
    going &= chunk_mask(level - at)
    marked, draws = simd.load(pairs.sets, at, CHUNK), gather(slots.keys, pairs.sets, at, SLOTS - 1)
    simd.store(pairs.sets, at, simd.where(going, marked | IS_VISITED, marked))
    if not are_roots:
        draws = mix(draws ^ (simd.load(pairs.vertices, at, CHUNK) + 1) * SALT)
    staged, others = stage_members(
        graph, pairs.vertices, at, marked & SLOTS - 1, draws, going, wave.live_edges, staged
    )
    reads = simd.total(simd.where(going, marked >> _READS_SHIFT & MOST_READS, 0))
    return staged, others, reads - simd.bit_count(going) * are_roots

"""Spread Flajolet-Martin registers against live edges until nothing changes.

registers[v, l] is the largest rank among the unvisited vertices that v reaches in lane l of a
block: one cache line for each vertex. Bytes are unsigned here, so the visited mark, -1, is above
every rank and no maximum overwrites it.
"""

import math
from typing import Any

import numpy as np
from numba import uint32, uint64

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, kernel
from difuser_kernels.cpu.frontier import AHEAD, SEEN, Adjacency, Scratch, next_edges, post, see
from difuser_kernels.cpu.sampling import Sampler, mix_one
from difuser_kernels.cpu.threads import stopped
from difuser_kernels.samples import LANES
from difuser_kernels.shard import RANKS, VISITED


@kernel
def converge(
    incoming: Adjacency,
    sampler: Sampler,
    block: int,
    visited: np.ndarray,
    boosts: np.ndarray,
    registers: np.ndarray,
    scratch: Scratch,
    shared: np.ndarray,
) -> int:
    """Fill the registers of a block and converge them; return how many pulls that took.

    A vertex pulls from an out-neighbour only in the lanes where that one has changed, so the work
    follows the changes and not the diameter.
    """
    # The few highest ranks go first. They fill a giant component, and spare it the lower ones.
    high = max(int(math.log2(len(visited))) - 5, 1)
    pulls = 0
    for wave in range(2):
        tail = 0
        for vertex in range(len(visited)):
            if wave == 0:
                row = _own_registers(sampler, block, vertex, boosts)
                news = ~visited[vertex] & (row > high)
                simd.store(registers, vertex * LANES, simd.where(~visited[vertex], row, VISITED))
            else:
                row = simd.load(registers, vertex * LANES, LANES)
                news = (row > 0) & ~(row > high)
            tail = post(scratch, tail, vertex, news)
        pulls += _settle(incoming, sampler, block, registers, scratch, tail, shared)
    return pulls


@kernel
def repair(
    outgoing: Adjacency,
    incoming: Adjacency,
    sampler: Sampler,
    block: int,
    visited: np.ndarray,
    boosts: np.ndarray,
    registers: np.ndarray,
    scratch: Scratch,
    shared: np.ndarray,
) -> None:
    """Give registers that converged under fewer seeds the values that `converge` would.

    A register can fall only if it came from a newly visited vertex, along a path on which all
    registers equal it. Those alone, kept in marks[v, SEEN], start again.
    """
    touched = head = tail = 0
    for vertex in range(len(visited)):
        if visited[vertex]:
            newly = visited[vertex] & (simd.load(registers, vertex * LANES, LANES) < RANKS)
            touched, tail = see(scratch, touched, tail, uint32(vertex), newly)
    cursor = -1
    while head < tail and not stopped(shared):
        count, head, cursor = next_edges(
            incoming, True, sampler, block, scratch, head, tail, cursor
        )
        for at in range(count):
            source = scratch.fars[at]
            theirs = simd.load(registers, scratch.nears[at] * LANES, LANES)
            ours = simd.load(registers, source * LANES, LANES)
            equal = scratch.lanes[at] & ~((ours < theirs) | (ours > theirs))
            touched, tail = see(scratch, touched, tail, source, equal)
    head, tail, cursor = 0, 0, -1
    for source in scratch.touched[:touched]:
        own, lanes = _own_registers(sampler, block, source, boosts), scratch.marks[source, SEEN]
        row = simd.where(lanes, own, simd.load(registers, source * LANES, LANES))
        simd.store(registers, source * LANES, simd.where(~visited[source], row, VISITED))
        tail = post(scratch, tail, source, lanes & ~visited[source])
    while head < tail and not stopped(shared):
        count, head, cursor = next_edges(
            outgoing, False, sampler, block, scratch, head, tail, cursor
        )
        for at in range(count):
            target = scratch.fars[at]
            _pull(registers, scratch.nears[at], target, scratch.lanes[at] & ~visited[target])
    tail = 0
    for source in scratch.touched[:touched]:
        tail = post(scratch, tail, source, scratch.marks[source, SEEN] & ~visited[source])
        scratch.marks[source, SEEN] = 0
    _settle(incoming, sampler, block, registers, scratch, tail, shared)


@inlined
def _settle(
    incoming: Adjacency,
    sampler: Sampler,
    block: int,
    registers: np.ndarray,
    scratch: Scratch,
    tail: int,
    shared: np.ndarray,
) -> int:
    """Let in-neighbours pull from pending vertices until none is left; return how often."""
    head, cursor, pulls = 0, -1, 0
    while head < tail and not stopped(shared):
        count, head, cursor = next_edges(
            incoming, True, sampler, block, scratch, head, tail, cursor
        )
        pulls += count
        for at in range(-AHEAD, count):
            if at + AHEAD < count:
                later = scratch.fars[uint64(at + AHEAD)]
                simd.prefetch(registers, later * LANES)
                simd.prefetch(registers, scratch.nears[uint64(at + AHEAD)] * LANES)
                simd.prefetch(scratch.marks, 2 * later)
            if at >= 0:
                source, target = scratch.fars[uint64(at)], scratch.nears[uint64(at)]
                raised = _pull(registers, source, target, scratch.lanes[uint64(at)])
                tail = post(scratch, tail, source, raised)
    return pulls


@inlined
def _pull(registers: np.ndarray, source: int, target: int, lanes: simd.Mask) -> simd.Mask:
    """Raise the source's registers to the target's in these lanes; return those that rose."""
    ours = simd.load(registers, source * LANES, LANES)
    theirs = simd.load(registers, target * LANES, LANES)
    raised = lanes & (theirs > ours)
    simd.store(registers, source * LANES, simd.where(raised, theirs, ours))
    return raised


@kernel
def add_excess(
    sampler: Sampler,
    block: int,
    visited: np.ndarray,
    boosts: np.ndarray,
    registers: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Add one block's share of `Shard.sketch` to sums. `spare` has room for a row."""
    for vertex in range(len(visited)):
        own = _own_registers(sampler, block, vertex, boosts)
        raised = ~visited[vertex] & (simd.load(registers, vertex * LANES, LANES) > own)
        sums[0, vertex] += simd.bit_count(~visited[vertex])
        simd.store(spare, 0, own)
        row, excess = registers[vertex], 0
        while raised:  # On many processors, gather instructions are slower than this loop.
            lane = uint64(simd.lowest_bit(raised))
            raised &= raised - uint64(1)
            excess += weights[row[lane]] - weights[spare[lane]]
        sums[1, vertex] += excess


@kernel
def add_union_sums(
    visited: np.ndarray,
    registers: np.ndarray,
    unions: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    sums: np.ndarray,
) -> None:
    """Add up `Shard.union_sums` for a range of vertices. With no weights, a rank is its own."""
    for block in range(len(visited)):
        union = simd.load(unions, block * LANES, LANES)
        whole_union = _weigh(weights, union, ~uint64(0))
        for vertex in range(first, last):
            lanes = ~visited[block, vertex]
            row = simd.load(registers, (block * visited.shape[1] + vertex) * LANES, LANES)
            sums[0, vertex] += simd.bit_count(lanes)
            sums[1, vertex] += _weigh(weights, simd.maximum(row, union), lanes)
            sums[2, vertex] += _weigh(weights, union, lanes) if ~lanes else whole_union


@inlined
def _own_registers(sampler: Sampler, block: int, vertex: int, boosts: np.ndarray) -> Any:
    hashed = mix_one(vertex ^ sampler.block_keys[block, 2])
    hashes = (simd.positions(simd.splat(0, 32, LANES)) << 26) * (hashed | uint64(1)) + hashed
    ranks = simd.resize(simd.leading_zeros(hashes | 1), 8)
    boost = boosts[vertex] if len(boosts) else 0
    return simd.where(~uint64(0) if boost >= 0 else uint64(0), ranks + boost, 0)


@inlined
def _weigh(weights: np.ndarray, row: Any, lanes: simd.Mask) -> int:
    """The sum of the weights of the ranks in these lanes."""
    if not len(weights):
        return simd.total(simd.resize(simd.where(lanes, row, 0), 32))
    total = 0
    while lanes:
        total += weights[simd.element(row, simd.lowest_bit(lanes))]
        lanes &= lanes - uint64(1)
    return total

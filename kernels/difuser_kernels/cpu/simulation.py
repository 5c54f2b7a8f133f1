"""The evaluator: plain diffusions, which share no sampling or traversal with
selection. Each simulation has a SplitMix64 stream, read at a fixed place for each vertex.
Under independent cascade, that draw is the key from which its out-edges hash their coins.
"""

import numpy as np
from numba import uint64

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.abreast import ABREAST, ROOM, run_abreast
from difuser_kernels.cpu.compiling import inlined, kernel
from difuser_kernels.cpu.frontier import Adjacency
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix, splitmix_one
from difuser_kernels.cpu.threads import claim, stopped
from difuser_kernels.hashing import GOLDEN

_SCOUTS = 4
_SORTED_SHARE = 256  # A level with more than one vertex in this many pays for a pass over a bitmap.


@kernel
def run_simulations(
    graph: Adjacency,
    amounts: np.ndarray,
    seeds: np.ndarray,
    first: int,
    key: int,
    gains: np.ndarray,
    reached: np.ndarray,
    active: np.ndarray,
    order: np.ndarray,
    states: np.ndarray,
    finds: np.ndarray,
    queue: np.ndarray,
    shared: np.ndarray,
) -> None:
    """Fill gains[i, s] with the value that seed s adds in simulation `first + i`.

    `active` holds two bitmaps of the vertices, the second for sorting. It and `states`, a word for
    each vertex, start at 0, but for blocked vertices: those are active, and have all marks.
    `amounts` and `reached` may be empty.
    """
    pressure = states[: len(states) * (len(graph.floors) > 0)]
    row = end = largest = done = 0
    while True:
        if row == end:
            # Once a few cascades have all been small, the others are likely to fit side by side.
            is_small = not len(pressure) and done >= _SCOUTS and largest * ABREAST <= ROOM
            row = claim(shared, ABREAST if is_small else 1)
            end = min(row + (ABREAST if is_small else 1), len(gains))
            if row >= end:
                return
            given = graph, amounts, seeds, first + row, key, gains[row:end], reached
            if is_small and run_abreast(*given, states, queue, finds):
                row = end
                continue
        stream = splitmix_one(key, first + row)
        head = tail = 0
        for column, seed in enumerate(seeds):
            tail = activate(active, order, tail, seed)
            gain = 0
            while head < tail and not stopped(shared):
                level, head = order[head:tail], tail
                if len(level) * _SORTED_SHARE > len(order):
                    _sort(level, active[len(active) // 2 :])
                if len(pressure):
                    for source in level:
                        tail = _press(graph, stream, source, active, order, tail, pressure)
                else:
                    tail = toss_coins(graph, stream, level, active, order, tail, finds)
                for source in level[: len(amounts)]:
                    gain += amounts[source]
                gain += 0 if len(amounts) else len(level)
            gains[row, column] = gain
        for source in order[:tail]:
            deactivate(active, source)
            if len(reached):
                reached[source] += 1
            if len(pressure):
                for target in graph.neighbours[graph.offsets[source] : graph.offsets[source + 1]]:
                    pressure[target] = 0
        row, done, largest = row + 1, done + 1, max(largest, tail)


@inlined
def toss_coins(
    graph: Adjacency,
    stream: int,
    level: np.ndarray,
    active: np.ndarray,
    order: np.ndarray,
    tail: int,
    finds: np.ndarray,
) -> int:
    """Independent cascade: each out-edge fires with its probability.

    Chunks in which one fires wait in `finds`, as place << CHUNK | mask, which spares branches.
    """
    count, last = 0, len(level) - 1
    for at in range(len(level)):
        later = graph.offsets[level[uint64(min(at + 4, last))]]
        simd.prefetch(graph.offsets, level[uint64(min(at + 8, last))])
        simd.prefetch(graph.neighbours, later)
        simd.prefetch(graph.thresholds, later * graph.step)
        source = level[uint64(at)]
        end, key = graph.offsets[uint64(source + 1)], splitmix_one(stream, source)
        for edge in range(graph.offsets[source], end, CHUNK):
            present = chunk_mask(end - edge)
            draws = mix(simd.load_some(graph.neighbours, edge, CHUNK, present) * GOLDEN + key) >> 1
            fired = draws < simd.load_some(graph.thresholds, edge * graph.step, CHUNK, present)
            finds[uint64(count)] = uint64(edge << CHUNK) | fired
            count += fired != 0
            if count == len(finds):
                tail, count = _fire(graph, finds, count, active, order, tail), 0
    return _fire(graph, finds, count, active, order, tail)


@inlined
def _fire(
    graph: Adjacency,
    finds: np.ndarray,
    count: int,
    active: np.ndarray,
    order: np.ndarray,
    tail: int,
) -> int:
    """Activate the targets of the edges that fired. A pass takes one edge of each find."""
    while count:
        left = 0
        for at in range(uint64(count)):
            find = finds[at]
            target = graph.neighbours[(find >> uint64(CHUNK)) + uint64(simd.lowest_bit(find))]
            tail = activate(active, order, tail, target)
            find = finds[uint64(left)] = find & find - uint64(1)
            left += find & uint64((1 << CHUNK) - 1) != 0
        count = left
    return tail


@inlined
def _press(
    graph: Adjacency,
    stream: int,
    source: int,
    active: np.ndarray,
    order: np.ndarray,
    tail: int,
    pressure: np.ndarray,
) -> int:
    """Linear threshold: a vertex turns active when its active in-edges outweigh its threshold."""
    for edge in range(graph.offsets[source], graph.offsets[source + 1]):
        target = graph.neighbours[edge]
        pressure[target] += graph.thresholds[edge * graph.step]
        if splitmix_one(stream, target) >> uint64(33) < pressure[target]:
            tail = activate(active, order, tail, target)
    return tail


@inlined
def activate(active: np.ndarray, order: np.ndarray, tail: int, vertex: int) -> int:
    order[uint64(tail)] = vertex
    word, bit = uint64(vertex) >> uint64(6), uint64(1) << (uint64(vertex) & uint64(63))
    tail += active[word] & bit == 0
    active[word] |= bit
    return tail


@inlined
def deactivate(active: np.ndarray, vertex: int) -> None:
    active[uint64(vertex) >> uint64(6)] &= ~(uint64(1) << (uint64(vertex) & uint64(63)))


@inlined
def _sort(level: np.ndarray, bitmap: np.ndarray) -> None:
    """Put a wide level in vertex order, so that its edges are read in the order of memory."""
    for vertex in level:
        bitmap[vertex >> 6] |= uint64(1) << uint64(vertex & 63)
    at = 0
    for word in range(len(bitmap)):
        bits, bitmap[word] = bitmap[word], 0
        while bits:
            level[at], bits = 64 * word + simd.lowest_bit(bits), bits & bits - uint64(1)
            at += 1

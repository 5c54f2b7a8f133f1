"""Run small simulations of independent cascade side by side.

One small cascade is a chain of short steps that each wait for the one before. Those of 32
simulations overlap. marks[v] holds the lanes that have reached vertex v, and an entry of the queue
is vertex << 5 | lane. The coins are those of `simulation`.
"""

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.frontier import Adjacency
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix, splitmix_one
from difuser_kernels.hashing import GOLDEN

_LANE_BITS = 5
ABREAST = 1 << _LANE_BITS
FINDS = 128
ROOM = 1 << 16
QUEUE = ROOM + FINDS * CHUNK + 2 * ABREAST
"""The queue may overrun its room by one batch of finds. It ends with the lanes' streams."""

# A find is place << 21 | a mask of the edges that fired from that place on << 5 | lane.
_PLACE_BITS = CHUNK + _LANE_BITS


@inlined
def run_abreast(
    graph: Adjacency,
    amounts: np.ndarray,
    seeds: np.ndarray,
    first: int,
    key: int,
    gains: np.ndarray,
    reached: np.ndarray,
    marks: np.ndarray,
    queue: np.ndarray,
    finds: np.ndarray,
) -> bool:
    """Fill the rows of `gains`, unless the cascades outgrow the room. The marks end as 0."""
    streams, head, tail = queue[QUEUE - ABREAST :], 0, 0
    for lane in range(len(gains)):
        streams[lane] = splitmix_one(key, first + lane)
    for column, seed in enumerate(seeds):
        for lane in range(len(gains) * (tail <= ROOM)):
            gains[lane, column], tail = 0, _join(marks, queue, tail, seed, uint64(lane))
        while head < tail <= ROOM:
            for entry in queue[head:tail]:
                amount = amounts[entry >> uint64(_LANE_BITS)] if len(amounts) else 1
                gains[entry & uint64(ABREAST - 1), column] += amount
            head, tail = tail, _toss(graph, streams, marks, queue, head, tail, finds)
    for entry in queue[:tail]:
        marks[entry >> uint64(_LANE_BITS)] = 0
    for entry in queue[: tail * (len(reached) > 0 and tail <= ROOM)]:
        reached[entry >> uint64(_LANE_BITS)] += 1
    return tail <= ROOM


@inlined
def _toss(
    graph: Adjacency,
    streams: np.ndarray,
    marks: np.ndarray,
    queue: np.ndarray,
    head: int,
    tail: int,
    finds: np.ndarray,
) -> int:
    count = 0
    for entry in queue[head:tail]:
        source, lane = entry >> uint64(_LANE_BITS), entry & uint64(ABREAST - 1)
        edge, end = graph.offsets[source], graph.offsets[source + uint64(1)]
        key = splitmix_one(streams[lane], source)
        while True:
            present = chunk_mask(end - edge)
            draws = mix(simd.load_some(graph.neighbours, edge, CHUNK, present) * GOLDEN + key) >> 1
            fired = draws < simd.load_some(graph.thresholds, edge * graph.step, CHUNK, present)
            finds[uint64(count)] = uint64(edge << _PLACE_BITS) | fired << uint64(_LANE_BITS) | lane
            count, edge = count + (fired != 0), edge + CHUNK
            if count == FINDS:
                tail, count = _fire(graph, finds, count, marks, queue, tail), 0
                if tail > ROOM:
                    return tail
            if edge >= end:
                break
    return _fire(graph, finds, count, marks, queue, tail)


@inlined
def _fire(
    graph: Adjacency, finds: np.ndarray, count: int, marks: np.ndarray, queue: np.ndarray, tail: int
) -> int:
    """Add the targets of the edges that fired. A pass takes one edge of each find."""
    while count:
        left = 0
        for at in range(uint64(count)):
            find = finds[at]
            edge = (find >> uint64(_PLACE_BITS)) + uint64(
                simd.lowest_bit(find >> uint64(_LANE_BITS))
            )
            target = graph.neighbours[edge]
            simd.prefetch(graph.offsets, target)
            tail = _join(marks, queue, tail, target, find & uint64(ABREAST - 1))
            find = finds[uint64(left)] = find & find - uint64(ABREAST)
            left += int64(find & uint64((1 << _PLACE_BITS) - ABREAST) != 0)
        count = left
    return tail


@inlined
def _join(marks: np.ndarray, queue: np.ndarray, tail: int, vertex: int, lane: int) -> int:
    queue[uint64(tail)] = uint64(vertex) << uint64(_LANE_BITS) | lane
    before = uint64(marks[vertex])
    marks[vertex] = before | uint64(1) << lane
    return tail + int64(~before >> lane & uint64(1))

"""Find the live in-edges of many members of sets at once.

Members wait on a stage, where a chunk at a time skips to its next live edge. The live-edge buffer
holds the place of each live edge, and the slot of the set that it leads into.
"""

from typing import Any, NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, uint64
from difuser_kernels.cpu.gathering import gather_rows
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask, mix, mix_one
from difuser_kernels.cpu.sets.skipping import (
    Incoming,
    chosen_edge,
    exception_from,
    gaps,
    record_of,
    scales_of,
    threshold_at,
)
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.sets.in_edges import FEW_EDGES, LIKELY

STAGE = 256
_CACHED_EDGES = 1 << 22

# The stage has a column for each member. The slot lies under the high bits of its first in-edge's
# place. The edge is the next one to try, counted from that.
_ROW, _SLOT_BITS = STAGE + 2 * CHUNK, 16
_SLOT, _START, _DEGREE, _SCALE, _DRAW, _EDGE, _MAXIMUM, _SPARE = range(0, 8 * _ROW, _ROW)


class LiveEdges(NamedTuple):
    """One thread's stage and live-edge buffer."""

    stage: np.ndarray
    places: np.ndarray
    slots: np.ndarray

    @classmethod
    def of(cls, widest: int) -> "LiveEdges":
        """With room for a vertex with so many in-edges."""
        room = 4 * STAGE + widest
        return cls(
            np.zeros(8 * _ROW, np.uint32), np.zeros(room, np.int64), np.zeros(room, np.uint32)
        )


@inlined
def stage_members(
    graph: Incoming,
    vertices: np.ndarray,
    at: int,
    slots: Any,
    draws: Any,
    going: simd.Mask,
    live_edges: LiveEdges,
    staged: int,
) -> tuple[int, simd.Mask]:
    """Stage those of a chunk of members that skip. Return the new `staged`, and the others."""
    starts, highs, degrees, maxima = gather_rows(graph.records, vertices, at)
    going, stage = going & (degrees > 0), live_edges.stage
    others = going if graph.is_linear else going & (degrees > FEW_EDGES) & (maxima > LIKELY - 1)
    going &= ~others
    simd.store(stage, _SPARE, slots)
    simd.store(stage, _SPARE + CHUNK, draws)
    if going:
        simd.store_some(stage, _SLOT + staged, slots | highs << _SLOT_BITS, going)
        simd.store_some(stage, _START + staged, starts, going)
        simd.store_some(stage, _DEGREE + staged, degrees, going)
        simd.store_some(stage, _SCALE + staged, scales_of(maxima), going)
        simd.store_some(stage, _DRAW + staged, draws, going)
        simd.store(stage, _EDGE + staged, simd.splat(0, 32, CHUNK))
        if len(graph.thresholds):
            simd.store_some(stage, _MAXIMUM + staged, maxima, going)
    return staged + simd.bit_count(going), others


@inlined
def find_directly(
    graph: Incoming, vertex: int, lane: int, live_edges: LiveEdges, found: int
) -> int:
    """List the live in-edges of one of the others of the latest chunk. Return the new `found`."""
    slot, draw = (
        live_edges.stage[uint64(_SPARE + lane)],
        live_edges.stage[uint64(_SPARE + CHUNK + lane)],
    )
    if graph.is_linear:
        place = chosen_edge(graph, vertex, uint64(draw))
        live_edges.places[uint64(found)], live_edges.slots[uint64(found)] = place, slot
        return found + (place >= 0)
    start, degree, maximum = record_of(graph, vertex)
    exceptions, base = len(graph.places), mix_one(uint64(draw) + uint64(GOLDEN))
    exception = exception_from(graph, start) if exceptions else 0
    thresholds = simd.splat(graph.thresholds[exceptions] if exceptions else maximum, 32, CHUNK)
    coins = simd.positions(thresholds) * GOLDEN + base
    for first in range(0, int64(degree), 64):
        live = uint64(0)
        for edge in range(first, min(first + 64, int64(degree)), CHUNK):
            present = chunk_mask(int64(degree) - edge)
            if len(graph.thresholds) and not exceptions:
                thresholds = simd.load_some(graph.thresholds, int64(start) + edge, CHUNK, present)
            live |= ((mix(coins) >> 1 < thresholds) & present) << uint64(edge - first)
            coins = coins + CHUNK * GOLDEN
        end = int64(start) + min(first + 64, int64(degree))
        while exception < exceptions and graph.places[exception] < end:
            edge = graph.places[exception] - int64(start)
            coin = mix_one(base + uint64(edge) * uint64(GOLDEN)) >> uint64(1)
            live |= uint64(coin < graph.thresholds[exception]) << uint64(edge - first)
            exception += 1
        while live:
            live_edges.places[uint64(found)] = int64(start) + first + simd.lowest_bit(live)
            live_edges.slots[uint64(found)] = slot
            live, found = live & live - uint64(1), found + 1
    return found


@inlined
def skip(graph: Incoming, live_edges: LiveEdges, staged: int, found: int) -> tuple[int, int]:
    """List each member's next live edge, or take it off the stage. Return `staged` and `found`."""
    stage, kept = live_edges.stage, 0
    for column in range(0, staged, CHUNK):
        draws = simd.load(stage, _DRAW + column, CHUNK)
        scales = simd.load(stage, _SCALE + column, CHUNK)
        degrees = simd.load(stage, _DEGREE + column, CHUNK)
        edges = simd.load(stage, _EDGE + column, CHUNK) + gaps(draws, scales)
        live = (edges < degrees) & chunk_mask(staged - column)
        simd.store_some(stage, _SLOT + kept, simd.load(stage, _SLOT + column, CHUNK), live)
        simd.store_some(stage, _START + kept, simd.load(stage, _START + column, CHUNK), live)
        simd.store_some(stage, _DEGREE + kept, degrees, live)
        simd.store_some(stage, _SCALE + kept, scales, live)
        simd.store_some(stage, _DRAW + kept, mix(draws + GOLDEN), live)
        simd.store_some(stage, _EDGE + kept, edges + 1, live)
        if len(graph.thresholds):
            simd.store_some(
                stage, _MAXIMUM + kept, simd.load(stage, _MAXIMUM + column, CHUNK), live
            )
        kept += simd.bit_count(live)
    for column in range(0, kept, CHUNK):
        slots = simd.load(stage, _SLOT + column, CHUNK)
        starts = simd.resize(simd.load(stage, _START + column, CHUNK), 64)
        starts = starts | simd.resize(slots >> _SLOT_BITS, 64) << 32
        edges = simd.load(stage, _EDGE + column, CHUNK) - 1
        simd.store(live_edges.places, found + column, starts + simd.resize(edges, 64))
        simd.store(live_edges.slots, found + column, slots & (1 << _SLOT_BITS) - 1)
    for at in range(found, found + kept * (len(graph.sources) > _CACHED_EDGES)):
        simd.prefetch(graph.sources, live_edges.places[uint64(at)])
    return kept, _thin(graph, live_edges, kept, found) if len(graph.thresholds) else found + kept


@inlined
def _thin(graph: Incoming, live_edges: LiveEdges, staged: int, first: int) -> int:
    """Keep each edge by its share of its target's largest probability. Return the new `found`."""
    found = first
    for column in range(staged):
        place, slot = (
            live_edges.places[uint64(first + column)],
            live_edges.slots[uint64(first + column)],
        )
        draw, maximum = (
            live_edges.stage[uint64(_DRAW + column)],
            live_edges.stage[uint64(_MAXIMUM + column)],
        )
        live_edges.places[uint64(found)], live_edges.slots[uint64(found)] = place, slot
        found += mix_one(~draw) * maximum >> uint64(32) < threshold_at(
            graph, place, uint64(maximum)
        )
    return found

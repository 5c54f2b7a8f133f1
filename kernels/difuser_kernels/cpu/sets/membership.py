"""Add the sources of live edges to their sets, unless a hash table shows that they are members.

An entry of the table is (stamp | slot) << 32 | vertex. Only those with the latest stamp count, so
the table is never cleared between waves.
"""

from typing import Any, NamedTuple

import numpy as np

from difuser_kernels import pages
from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, uint64
from difuser_kernels.cpu.gathering import gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask
from difuser_kernels.cpu.sets.live_edges import STAGE, LiveEdges
from difuser_kernels.cpu.sets.roots import SLOTS
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.sets.in_edges import SALT

_SPARSE = 4  # buckets for each pair, where the table has that many
_FIRST_BUCKETS = 1 << 15
_ROW = STAGE + CHUNK
_SOURCE, _BUCKET = 0, _ROW


class Pairs(NamedTuple):
    """The members of sets. In a wave, a set is named by its slot, under some marks."""

    vertices: np.ndarray
    sets: np.ndarray


class Table(NamedTuple):
    entries: np.ndarray
    state: np.ndarray  # the stamp, and how many buckets are in use
    spare: np.ndarray
    wanted: np.ndarray

    @classmethod
    def of(cls, pairs: int) -> "Table":
        entries = pages.zeros(2 << min(pairs.bit_length(), 30), np.int64, may_stay_small=True)
        spare, wanted = np.zeros(2 * _ROW, np.uint32), np.zeros(_ROW, np.int64)
        return cls(entries, np.zeros(2, np.int64), spare, wanted)


_STAMP, _BUCKETS = range(2)


@inlined
def forget(table: Table) -> None:
    """Start a new wave."""
    table.state[_BUCKETS] = 0


@inlined
def join(
    graph: Incoming,
    live_edges: LiveEdges,
    found: int,
    table: Table,
    pairs: Pairs,
    end: int,
    repeats: np.ndarray,
    repeated: int,
) -> tuple[int, int]:
    """Append each edge's source to the pairs, or else to the repeats. Return the two new ends."""
    buckets = table.state[_BUCKETS]
    if _SPARSE * (end + found) > buckets and buckets < len(table.entries):
        _refill(table, pairs, end, _SPARSE << simd.bit_length(end + found))
    simd.store(live_edges.places, found, simd.splat(0, 64, CHUNK))
    for first in range(0, found, STAGE):
        count = min(STAGE, found - first)
        for at in range(0, count, CHUNK):
            sources = gather(graph.sources, live_edges.places, first + at, -1)
            _want(table, at, sources, simd.load(live_edges.slots, first + at, CHUNK))
        _enter(table, count)
        for at in range(0, count, CHUNK):
            present, sources = chunk_mask(count - at), simd.load(table.spare, _SOURCE + at, CHUNK)
            new = (simd.load(table.spare, _BUCKET + at, CHUNK) > 0) & present
            simd.store_some(pairs.vertices, end, sources, new)
            simd.store_some(pairs.sets, end, simd.load(live_edges.slots, first + at, CHUNK), new)
            simd.store_some(repeats, repeated, sources, present & ~new)
            end, repeated = end + simd.bit_count(new), repeated + simd.bit_count(present & ~new)
    return end, repeated


@inlined
def _refill(table: Table, pairs: Pairs, end: int, buckets: int) -> None:
    """Enter the pairs afresh, in about so many buckets."""
    if table.state[_STAMP] >> 30:
        table.entries[:], table.state[_STAMP] = 0, 0
    table.state[_STAMP] += SLOTS
    table.state[_BUCKETS] = min(max(buckets, _FIRST_BUCKETS), len(table.entries))
    for first in range(0, end, STAGE):
        count = min(STAGE, end - first)
        for at in range(0, count, CHUNK):
            slots = simd.load(pairs.sets, first + at, CHUNK) & SLOTS - 1
            _want(table, at, simd.load(pairs.vertices, first + at, CHUNK), slots)
        _enter(table, count)


@inlined
def _want(table: Table, at: int, vertices: Any, slots: Any) -> None:
    """List a chunk of entries, and the first bucket to try for each."""
    hashes = (vertices ^ slots * SALT) * GOLDEN
    simd.store(table.spare, _SOURCE + at, vertices)
    simd.store(table.spare, _BUCKET + at, hashes >> 33 - simd.bit_length(table.state[_BUCKETS]))
    highs = simd.resize(slots | table.state[_STAMP], 64)
    simd.store(table.wanted, at, highs << 32 | simd.resize(vertices, 64))


@inlined
def _enter(table: Table, count: int) -> None:
    """Put the listed entries in the table. Each one's bucket is replaced by whether it is new."""
    last = uint64(table.state[_BUCKETS] - 1)
    for at in range(uint64(count if last >= 4 * _FIRST_BUCKETS else 0)):
        simd.prefetch(table.entries, table.spare[uint64(_BUCKET) + at])
    for at in range(uint64(count)):
        entry, bucket = table.wanted[at], uint64(table.spare[uint64(_BUCKET) + at])
        # Pass the buckets that have the same stamp on another pair.
        while uint64((table.entries[bucket] ^ entry) - 1) < uint64((SLOTS << 32) - 1):
            bucket = bucket + uint64(1) & last
        table.spare[uint64(_BUCKET) + at] = table.entries[bucket] != entry
        table.entries[bucket] = entry

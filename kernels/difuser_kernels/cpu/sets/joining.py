"""Add the sources of live edges to their sets, unless a hash table shows that they are members.

An entry of the table is (stamp | seat) << 32 | vertex. Only those with the latest stamp count, so
the table is never cleared between waves.
"""

from typing import Any, NamedTuple

import numpy as np

from difuser_kernels.cpu import pages, simd
from difuser_kernels.cpu.compiling import inlined, uint64
from difuser_kernels.cpu.gathering import gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask
from difuser_kernels.cpu.sets.finding import STAGE, Finds
from difuser_kernels.cpu.sets.roots import SEATS
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.sets.in_edges import SALT

_SPARSE = 4  # slots for each pair, where the table has that many
_FIRST_SLOTS = 1 << 15
_ROW = STAGE + CHUNK
_SOURCE, _SLOT = 0, _ROW


class Pairs(NamedTuple):
    """The members of sets. In a wave, a set is named by its seat, under some marks."""

    vertices: np.ndarray
    sets: np.ndarray


class Table(NamedTuple):
    entries: np.ndarray
    state: np.ndarray  # the stamp, and how many slots are in use
    spare: np.ndarray
    wanted: np.ndarray

    @classmethod
    def of(cls, pairs: int) -> "Table":
        entries = pages.zeros(2 << min(pairs.bit_length(), 30), np.int64, may_stay_small=True)
        spare, wanted = np.zeros(2 * _ROW, np.uint32), np.zeros(_ROW, np.int64)
        return cls(entries, np.zeros(2, np.int64), spare, wanted)


_STAMP, _SLOTS = range(2)


@inlined
def forget(table: Table) -> None:
    """Start a new wave."""
    table.state[_SLOTS] = 0


@inlined
def join(
    graph: Incoming,
    finds: Finds,
    found: int,
    table: Table,
    pairs: Pairs,
    end: int,
    repeats: np.ndarray,
    repeated: int,
) -> tuple[int, int]:
    """Append each find's source to the pairs, or else to the repeats. Return the two new ends."""
    slots = table.state[_SLOTS]
    if _SPARSE * (end + found) > slots and slots < len(table.entries):
        _refill(table, pairs, end, _SPARSE << simd.bit_length(end + found))
    simd.store(finds.places, found, simd.splat(0, 64, CHUNK))
    for first in range(0, found, STAGE):
        count = min(STAGE, found - first)
        for at in range(0, count, CHUNK):
            sources = gather(graph.sources, finds.places, first + at, -1)
            _want(table, at, sources, simd.load(finds.seats, first + at, CHUNK))
        _enter(table, count)
        for at in range(0, count, CHUNK):
            present, sources = chunk_mask(count - at), simd.load(table.spare, _SOURCE + at, CHUNK)
            new = (simd.load(table.spare, _SLOT + at, CHUNK) > 0) & present
            simd.store_some(pairs.vertices, end, sources, new)
            simd.store_some(pairs.sets, end, simd.load(finds.seats, first + at, CHUNK), new)
            simd.store_some(repeats, repeated, sources, present & ~new)
            end, repeated = end + simd.bit_count(new), repeated + simd.bit_count(present & ~new)
    return end, repeated


@inlined
def _refill(table: Table, pairs: Pairs, end: int, slots: int) -> None:
    """Enter the pairs afresh, in about so many slots."""
    if table.state[_STAMP] >> 30:
        table.entries[:], table.state[_STAMP] = 0, 0
    table.state[_STAMP] += SEATS
    table.state[_SLOTS] = min(max(slots, _FIRST_SLOTS), len(table.entries))
    for first in range(0, end, STAGE):
        count = min(STAGE, end - first)
        for at in range(0, count, CHUNK):
            seats = simd.load(pairs.sets, first + at, CHUNK) & SEATS - 1
            _want(table, at, simd.load(pairs.vertices, first + at, CHUNK), seats)
        _enter(table, count)


@inlined
def _want(table: Table, at: int, vertices: Any, seats: Any) -> None:
    """List a chunk of entries, and the first slot to try for each."""
    hashes = (vertices ^ seats * SALT) * GOLDEN
    simd.store(table.spare, _SOURCE + at, vertices)
    simd.store(table.spare, _SLOT + at, hashes >> 33 - simd.bit_length(table.state[_SLOTS]))
    highs = simd.resize(seats | table.state[_STAMP], 64)
    simd.store(table.wanted, at, highs << 32 | simd.resize(vertices, 64))


@inlined
def _enter(table: Table, count: int) -> None:
    """Put the listed entries in the table. In place of its slot, each is told whether it is new."""
    last = uint64(table.state[_SLOTS] - 1)
    for at in range(uint64(count if last >= 4 * _FIRST_SLOTS else 0)):
        simd.prefetch(table.entries, table.spare[uint64(_SLOT) + at])
    for at in range(uint64(count)):
        entry, slot = table.wanted[at], uint64(table.spare[uint64(_SLOT) + at])
        # Pass the slots that have the same stamp on another pair.
        while uint64((table.entries[slot] ^ entry) - 1) < uint64((SEATS << 32) - 1):
            slot = slot + uint64(1) & last
        table.spare[uint64(_SLOT) + at] = table.entries[slot] != entry
        table.entries[slot] = entry

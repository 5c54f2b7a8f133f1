"""Draw a batch of reverse sets in waves, and log those that hold more than a root.

A log has a pair for each eligible member, and numbers its sets from 1. A wave grows in the free end
of the log, and is then sifted in place. What lies past the end are stale but valid vertices.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import pages, simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.gathering import add_to_rows, gather
from difuser_kernels.cpu.sampling import CHUNK, chunk_mask
from difuser_kernels.cpu.sets.joining import Pairs
from difuser_kernels.cpu.sets.roots import SEATS, Deal, Seats, seat_sets
from difuser_kernels.cpu.sets.skipping import Incoming
from difuser_kernels.cpu.sets.tallies import ENTRIES, SETS, STOP
from difuser_kernels.cpu.sets.walking import (
    IS_ELIGIBLE,
    MOST_PAIRS,
    USUAL_PAIRS,
    Wave,
    grow,
    least_stopped,
    tally_repeats,
)
from difuser_kernels.sets.batch import MEMBERS, SIZES, STOPPED, VISITS

USED, NUMBERED = range(2)
# A cursor: the next seat, the seats in use, and the sets and pairs that tell how large sets are.
_NEXT, _SEATED, _SETS, _PAIRS = range(4)


class Log(NamedTuple):
    """A stretch of one thread's log."""

    vertices: np.ndarray
    sets: np.ndarray
    counts: np.ndarray  # how many pairs are used, and how many sets are numbered

    @classmethod
    def of(cls, pairs: int, vertices: int) -> "Log":
        """With room for so many pairs, and then a wave."""
        room = pairs + max(vertices, MOST_PAIRS) + CHUNK
        members, sets = (pages.zeros(room, np.uint32, may_stay_small=True) for _ in range(2))
        return cls(members, sets, np.zeros(2, dtype=np.int64))


@kernel
def draw_sets(
    graph: Incoming,
    deal: Deal,
    flags: np.ndarray,
    seats: Seats,
    wave: Wave,
    log: Log,
    tallies: np.ndarray,
    figures: np.ndarray,
    cursor: np.ndarray,
    shared: np.ndarray,
) -> bool:
    """Draw until no unit is left (True), or the log may not hold another wave (False).

    `cursor` starts as four zeros, and lets the next call go on with a new log.
    """
    while log.counts[USED] + max(len(flags), MOST_PAIRS) + CHUNK < len(log.sets):
        pairs = Pairs(log.vertices[log.counts[USED] :], log.sets[log.counts[USED] :])
        width = USUAL_PAIRS * cursor[_SETS] // max(cursor[_PAIRS], 1)
        width = max(min(width, 4 * cursor[_SETS], SEATS - CHUNK), 1)
        if cursor[_NEXT] == cursor[_SEATED]:
            seated = seat_sets(graph, deal, flags, seats, width, tallies, figures, shared)
            if not seated:
                return True
            cursor[_NEXT], cursor[_SEATED] = 0, seated
        first = cursor[_NEXT]
        last = min(first + 2 * width - 1, cursor[_SEATED])
        end, repeated, visits = grow(
            graph, deal, flags, seats, first, last, wave, pairs, tallies, shared
        )
        if end < 0:
            cursor[_SETS], cursor[_PAIRS] = last - first, 4 * USUAL_PAIRS
            continue
        cursor[_NEXT] = last
        cursor[_SETS] += last - first
        cursor[_PAIRS] += end
        figures[VISITS] += visits
        if deal.kept:
            _number(deal, wave.states[first:last], log, figures)
            figures[MEMBERS] += _sift(wave, pairs, end, log, tallies)
            tally_repeats(wave, repeated, tallies)
        else:
            _tally_sizes(deal, wave.states[first:last], figures)
    return False


@inlined
def _tally_sizes(deal: Deal, states: np.ndarray, figures: np.ndarray) -> None:
    for state in states:
        size_class = simd.bit_length((int64(state) >> 1) - 1)
        figures[uint64(SIZES + size_class if state < least_stopped(deal) else STOPPED)] += 1


@inlined
def _number(deal: Deal, states: np.ndarray, log: Log, figures: np.ndarray) -> None:
    """Make a state 0 if the set is stopped, else 1 + its number, which is 0 if it is not logged."""
    whole, numbered = 0, log.counts[NUMBERED]
    for at in range(uint64(len(states))):
        is_whole = int64(states[at] < least_stopped(deal))
        is_logged = is_whole & states[at] & (states[at] >> 1 > 1)
        whole, numbered = whole + is_whole, numbered + is_logged
        states[at] = is_whole + is_logged * numbered
    figures[STOPPED] += len(states) - whole
    figures[SIZES] += whole
    log.counts[NUMBERED] = numbered


@inlined
def _sift(wave: Wave, pairs: Pairs, end: int, log: Log, tallies: np.ndarray) -> int:
    """Tally a wave's pairs, and keep those that belong in the log. Return how many do."""
    kept, ones = 0, simd.splat(1, 32, CHUNK)
    for at in range(0, end, CHUNK):
        present, marks = chunk_mask(end - at), simd.load(pairs.sets, at, CHUNK)
        states = gather(wave.states, pairs.sets, at, SEATS - 1)
        eligible = ((marks & IS_ELIGIBLE) > 0) & present
        counted, logged = eligible & (states > 0), eligible & (states > 1)
        sets, entries = simd.where(counted, ones, 0), simd.where(logged, ones, 0)
        hits, visits = simd.where(present, ones, 0), simd.where(present, marks >> 31, 0)
        add_to_rows(tallies, pairs.vertices, at, sets, entries, hits, visits)
        simd.store_some(pairs.vertices, kept, simd.load(pairs.vertices, at, CHUNK), logged)
        simd.store_some(pairs.sets, kept, states - 1, logged)
        kept += simd.bit_count(logged)
    log.counts[USED] += kept
    return kept


@kernel
def drop_stopped(flags: np.ndarray, log: Log, met: np.ndarray, tallies: np.ndarray) -> None:
    """Take the sets that hold a stop out of a log and the tallies. `met` has a 0 for each set."""
    used, kept = log.counts[USED], 0
    for at in range(uint64(used)):
        if flags[log.vertices[at]] & STOP:
            met[log.sets[at]] = 1
    for at in range(uint64(used)):
        vertex, number = log.vertices[at], log.sets[at]
        log.vertices[uint64(kept)], log.sets[uint64(kept)] = vertex, number
        tallies[vertex, SETS] -= met[number]
        tallies[vertex, ENTRIES] -= met[number]
        kept += 1 - met[number]
    log.counts[USED] = kept

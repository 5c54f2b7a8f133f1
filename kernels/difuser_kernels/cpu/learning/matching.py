"""Match each target's actions with those of its in-neighbours.

While a thread works on a target, own[c] is the target's action in cascade c, and until[c] is the
last age at which it is unexposed. Both are _NONE otherwise. Indexes are unsigned, which spares the
inner loops Numba's check for negative ones.
"""

import numpy as np

from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.cpu.learning.runs import locate, next_run, share_out
from difuser_kernels.cpu.simd import prefetch
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import Actions, Census, Suspects

SCRATCH_BYTES = 12
"""For each cascade and thread."""

_NONE = (1 << 32) - 1
_AHEAD = 4


def take_census(in_edges: Edges, actions: Actions, bins: int, pool: ThreadPool) -> Census:
    failures, suspects = np.zeros(len(in_edges), np.uint32), np.zeros(len(actions), np.int64)
    tallies = np.zeros((pool.threads, 2, bins), np.int64)

    def work(thread: int, shared: np.ndarray) -> None:
        scratch = np.full((3, actions.count + 1), _NONE, np.uint32)
        own = np.zeros((2, bins), np.int64)  # Neighbouring rows would share a cache line.
        _count(*_arrays(in_edges, actions), *scratch, failures, suspects, own, shared)
        tallies[thread] = own

    share_out(pool, in_edges, len(actions), work)
    return Census(failures, suspects, *tallies.sum(axis=0))


def list_suspects(
    in_edges: Edges, actions: Actions, counts: np.ndarray, pool: ThreadPool
) -> Suspects:
    # Each action's cursor starts one place late, and so ends as the next action's offset.
    offsets = np.zeros(len(actions) + 2, np.int64)
    np.cumsum(counts, out=offsets[2:])
    slots, delays = np.empty((2, offsets[-1]), np.uint32)

    def work(thread: int, shared: np.ndarray) -> None:
        own = np.full(actions.count, _NONE, np.uint32)
        _list(*_arrays(in_edges, actions), own, offsets[1:], slots, delays, shared)

    share_out(pool, in_edges, len(actions), work)
    return Suspects(offsets[:-1], slots, delays)


def _arrays(in_edges: Edges, actions: Actions) -> tuple[np.ndarray, ...]:
    sources, cascades = (frozen(each, np.uint32) for each in (in_edges.targets, actions.cascades))
    return in_edges.offsets, sources, actions.offsets.view(np.uint64), cascades, actions.ages


@inlined
def _look_ahead(
    sources: np.ndarray, starts: np.ndarray, cascades: np.ndarray, ages: np.ndarray, edge: int
) -> None:
    if edge + 2 * _AHEAD < len(sources):
        prefetch(starts, sources[edge + 2 * _AHEAD])
        prefetch(cascades, starts[sources[edge + _AHEAD]])
        prefetch(ages, starts[sources[edge + _AHEAD]])


@kernel
def _count(
    offsets: np.ndarray,
    sources: np.ndarray,
    starts: np.ndarray,
    cascades: np.ndarray,
    ages: np.ndarray,
    own: np.ndarray,
    until: np.ndarray,
    touched: np.ndarray,
    failures: np.ndarray,
    suspects: np.ndarray,
    tallies: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for target in range(first, stop):
            size = uint64(0)
            for action in range(starts[target], starts[target + 1]):
                cascade = cascades[action]
                own[cascade], until[cascade], touched[size] = action, ages[action], cascade
                size += uint64(1)
            for edge in range(offsets[target], offsets[target + 1]):
                _look_ahead(sources, starts, cascades, ages, edge)
                failed = 0
                for other in range(starts[sources[edge]], starts[sources[edge] + 1]):
                    cascade = cascades[other]
                    touched[size], earliest = cascade, until[cascade]
                    size += uint64(earliest == _NONE)
                    until[cascade] = min(earliest, ages[other])
                    if own[cascade] == _NONE:
                        failed += 1
                    else:
                        suspects[own[cascade]] += ages[other] < ages[own[cascade]]
                failures[edge] = failed
            for at in range(size):
                bin, sooner, _ = locate(int64(until[touched[at]]) + 1)
                tallies[0, uint64(bin)] += 1
                tallies[1, uint64(bin)] += sooner
                until[touched[at]] = _NONE
            for action in range(starts[target], starts[target + 1]):
                own[cascades[action]] = _NONE
        first, stop = next_run(shared, len(offsets) - 1)


@kernel
def _list(
    offsets: np.ndarray,
    sources: np.ndarray,
    starts: np.ndarray,
    cascades: np.ndarray,
    ages: np.ndarray,
    own: np.ndarray,
    cursors: np.ndarray,
    slots: np.ndarray,
    delays: np.ndarray,
    shared: np.ndarray,
) -> None:
    first, stop = next_run(shared, len(offsets) - 1)
    while first < stop:
        for target in range(first, stop):
            if starts[target] == starts[target + 1]:
                continue
            for action in range(starts[target], starts[target + 1]):
                own[cascades[action]] = action
            for edge in range(offsets[target], offsets[target + 1]):
                _look_ahead(sources, starts, cascades, ages, edge)
                for other in range(starts[sources[edge]], starts[sources[edge] + 1]):
                    action = own[cascades[other]]
                    if action != _NONE and ages[other] < ages[action]:
                        slots[cursors[action]] = edge - offsets[target]
                        delays[cursors[action]] = ages[action] - ages[other]
                        cursors[action] += 1
            for action in range(starts[target], starts[target + 1]):
                own[cascades[action]] = _NONE
        first, stop = next_run(shared, len(offsets) - 1)

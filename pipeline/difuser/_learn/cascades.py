"""Turn a log's rows into cascades of vertices, with time in ticks, and deal them into parts."""

from dataclasses import dataclass

import numpy as np

from difuser._clean.graph import Graph
from difuser._clean.groups import run_starts, stable_order
from difuser._errors import InputError
from difuser._labels import some_of
from difuser._learn.log.reading import Log
from difuser_kernels.hashing import derive_key
from difuser_kernels.learning.evidence import Actions

PARTS = 5
"""One part of the cascades chooses the smoothing, another scores the fit, and the rest train."""

_MOST_TICKS = 1 << 30


@dataclass(frozen=True)
class Cascades:
    """The first action of each vertex in each cascade, and counts of what was left out."""

    actions: Actions
    repeats: int
    unknown_users: int
    unknown_rows: int


def make_cascades(log: Log, graph: Graph) -> Cascades:
    """The result does not depend on the order of the rows."""
    found = graph.find(log.labels)
    vertices = found.astype(np.int32)[log.users]
    rows = np.flatnonzero(vertices >= 0)
    if not len(rows):
        raise InputError(
            f"{log.name} shares no vertex with the graph: column {log.columns['vertex']} has "
            f"{some_of(log.labels)}, and the graph has {some_of(graph.labels)}.\n"
            "Label the vertices alike in both, or name the right column with --vertex."
        )
    known = len(rows)
    rows = rows[np.argsort(log.times[rows])]
    rows = rows[stable_order(log.cascades[rows])]
    cascades, vertices, times = log.cascades[rows], vertices[rows], log.times[rows]
    del rows
    by_vertex = stable_order(vertices)
    by_vertex = by_vertex[run_starts(vertices[by_vertex]) | run_starts(cascades[by_vertex])]
    kept = np.zeros(known, dtype=bool)
    kept[by_vertex] = True
    begins = run_starts(cascades[kept])
    ages = np.zeros(known, dtype=np.uint32)
    ages[kept] = _ages(times[kept], begins)
    cascades[kept] = np.cumsum(begins, dtype=np.int32) - 1
    offsets = np.append(0, np.cumsum(np.bincount(vertices[kept], minlength=len(graph.labels))))
    actions = Actions(int(begins.sum()), offsets, cascades[by_vertex], ages[by_vertex])
    return Cascades(actions, known - len(actions), int((found < 0).sum()), len(log.users) - known)


def deal(actions: Actions, random_seed: int) -> list[Actions]:
    """The cascades to train on, to choose on and to score on; or one part, if they are too few."""
    if actions.count < PARTS:
        return [actions]
    rng = np.random.default_rng(derive_key(random_seed, "held-out cascades"))
    parts = rng.permutation(actions.count) % PARTS
    return [_subset(actions, chosen) for chosen in (parts > 1, parts == 1, parts == 0)]


def _subset(actions: Actions, chosen: np.ndarray) -> Actions:
    rows = np.flatnonzero(chosen[actions.cascades])
    numbers = np.cumsum(chosen, dtype=np.int32) - 1
    offsets = np.searchsorted(rows, actions.offsets)
    return Actions(int(chosen.sum()), offsets, numbers[actions.cascades[rows]], actions.ages[rows])


def _ages(times: np.ndarray, begins: np.ndarray) -> np.ndarray:
    """A tick is the shortest gap within a cascade. No gap is rounded to none."""
    gaps = np.diff(times, prepend=times[0])
    gaps = (gaps if times.dtype.kind == "f" else gaps.view(np.uint64)).astype(np.float64)
    gaps[begins] = 0
    firsts = np.flatnonzero(begins)
    longest = np.add.reduceat(gaps, firsts).max()
    tick = max(gaps.min(where=gaps > 0, initial=np.inf), longest / _MOST_TICKS)
    ticks = np.cumsum(np.maximum(np.rint(gaps / tick), gaps > 0).astype(np.int64))
    return ticks - np.repeat(ticks[firsts], np.diff(firsts, append=len(ticks)))

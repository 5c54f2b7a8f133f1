"""Gather what each part of the cascades says about the edges, and about the background."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from difuser._learn.log.reading import SHORTEN
from difuser._memory import require_memory
from difuser_kernels.cpu.learning.matching import SCRATCH_BYTES, list_suspects, take_census
from difuser_kernels.cpu.learning.pooling import POOL_BYTES
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.edges import Edges
from difuser_kernels.host import free_bytes
from difuser_kernels.learning.evidence import Actions, Census, Evidence
from difuser_kernels.learning.ticks import BIN_STARTS, bin_of, bin_widths

_SUSPECT_BYTES = 8
_ACTION_BYTES = 32
# The failures of each part, two records, and the probabilities of the models that are compared.
_EDGE_BYTES = 100
_VERTEX_BYTES = 200


@dataclass(frozen=True)
class Fold:
    """Some cascades. The arrays count by bin of ages, over every vertex and cascade."""

    evidence: Evidence
    explained: int  # the actions that came after one of an in-neighbour
    unexplained: np.ndarray  # the other actions, but for those that start a cascade
    unexposed: np.ndarray  # the ticks before a vertex or any of its in-neighbours had acted
    idle: np.ndarray  # the ticks before a vertex acted


def require_room(edges: Edges, parts: Sequence[Actions], pool: ThreadPool, pairs: int = 0) -> None:
    """Refuse a fit that is too large, with or without its pairs of an action and a suspect."""
    needed = len(edges) * _EDGE_BYTES + edges.vertices * (_VERTEX_BYTES + pool.threads * POOL_BYTES)
    needed += pool.threads * SCRATCH_BYTES * max(part.count for part in parts)
    actions = sum(map(len, parts))
    needed += actions * _ACTION_BYTES + pairs * _SUSPECT_BYTES
    what = f"Learning {len(edges):,} probabilities from {actions:,} actions"
    what += f", which follow {pairs:,} of their in-neighbours'," if pairs else ""
    require_memory(needed, free_bytes(), what, SHORTEN)


def gather(in_edges: Edges, parts: Sequence[Actions], pool: ThreadPool) -> list[Fold]:
    """The suspects are counted first, and listed only if they fit."""
    bins = int(bin_of(max(int(part.ages.max()) for part in parts) + 1)) + 1
    counted = [take_census(in_edges, part, bins, pool) for part in parts]
    require_room(in_edges, parts, pool, sum(int(census.suspects.sum()) for census in counted))
    return [_fold(in_edges, *each, pool) for each in zip(parts, counted, strict=True)]


def background(folds: Sequence[Fold]) -> np.ndarray:
    """The chance to act at a tick for no reason in the graph, measured where there was none.

    It counts one more vertex that has no edges and acted once, so it is neither 0 nor 1.
    """
    bins, cascades = len(folds[0].idle), sum(fold.evidence.actions.count for fold in folds)
    actions = sum(fold.unexplained for fold in folds) + 1 / bins
    return actions / (sum(fold.unexposed for fold in folds) + (cascades + 1) * bin_widths(bins))


def _fold(in_edges: Edges, actions: Actions, census: Census, pool: ThreadPool) -> Fold:
    suspects = list_suspects(in_edges, actions, census.suspects, pool)
    bins, everyone = len(census.leavers), float(in_edges.vertices * actions.count)
    ages = actions.ages[actions.ages > 0]
    places = bin_of(ages)
    acted, stayed = (np.bincount(places, each, bins) for each in (None, ages - BIN_STARTS[places]))
    starters = len(actions) - len(ages)
    return Fold(
        Evidence(actions, census.failures, suspects),
        int(np.count_nonzero(census.suspects)),
        np.bincount(places[census.suspects[actions.ages > 0] == 0], minlength=bins),
        (everyone - np.cumsum(census.leavers)) * bin_widths(bins) + census.stayed,
        (everyone - starters - np.cumsum(acted)) * bin_widths(bins) + stayed,
    )

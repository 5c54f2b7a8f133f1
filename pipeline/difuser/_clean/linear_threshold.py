"""The live-edge form of linear threshold: each vertex keeps at most one in-edge per sample."""

from collections.abc import Callable
from typing import Any

import numpy as np

from difuser._clean.groups import stable_order
from difuser._clean.threads import spans
from difuser._errors import InputError
from difuser_kernels.arrays import Array, array_module, stack
from difuser_kernels.edges import CERTAIN

# Files round their weights: six times 0.166667 must still count as 1.
_MOST_WEIGHT = 1.001
_SLICE_BYTES = 96  # for each edge of the slice that is being stacked


class Overweight(InputError):
    """The weights into a vertex add up to more than 1. A worker knows only its number."""

    thresholds: int
    label: Any


def floor_bytes(vertices: int, edges: int, slice_length: int) -> int:
    """The most that `edge_floors` allocates."""
    return 4 * edges + 8 * vertices + _SLICE_BYTES * min(edges, slice_length)


def edge_floors(targets: Array, thresholds: Array, name: Callable[[int], object]) -> Array:
    """Stack the in-edges of each vertex, in the order given, and return where each one starts.

    All the in-edges of a vertex must be present, by ascending source. `name` gives a label.
    """
    xp = array_module(targets)
    floors = xp.empty(len(targets), dtype=np.uint32)
    if not len(targets):
        return floors
    totals = xp.zeros(int(targets.max()) + 1, dtype=np.int64)
    for here in spans(targets):
        order = stable_order(targets[here])
        keys, weights = targets[here][order], thresholds[here][order].astype(np.int64)
        floors[here][order] = stack(keys, weights, totals).astype(np.uint32)
    heaviest = int(xp.argmax(totals))
    check_weight(int(totals[heaviest]), heaviest, name)
    return floors


def check_weight(thresholds: int, heaviest: int, name: Callable[[int], object]) -> None:
    """Refuse the vertex with the largest sum of thresholds, if that is more than 1."""
    if (total := thresholds / CERTAIN) > _MOST_WEIGHT:
        error = Overweight(
            f"The weights into vertex {name(heaviest)!r} add up to {total:.4g}, but "
            "linear threshold allows at most 1.\nPass -p wc, or scale the weights down."
        )
        error.thresholds, error.label = thresholds, name(heaviest)
        raise error

"""The live-edge form of linear threshold: each vertex keeps at most one in-edge per sample."""

from collections.abc import Callable

import numpy as np

from difuser._errors import InputError
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import CERTAIN

# Files round their weights: six times 0.166667 must still count as 1.
_MOST_WEIGHT = 1.001


def edge_floors(targets: Array, thresholds: Array, name: Callable[[int], object]) -> Array:
    """Stack the in-edges of each vertex, in the order given, and return where each one starts.

    All the in-edges of a vertex must be present, by ascending source. `name` gives a label.
    """
    xp = array_module(targets)
    floors = xp.empty(len(targets), dtype=np.uint32)
    if not len(targets):
        return floors
    order = xp.argsort(targets, kind="stable")
    targets, weights = targets[order], thresholds[order].astype(np.int64)
    starts = xp.cumsum(weights) - weights
    starts -= starts[xp.searchsorted(targets, targets)]
    heaviest = int(xp.argmax(starts + weights))
    total = int(starts[heaviest] + weights[heaviest]) / CERTAIN
    if total > _MOST_WEIGHT:
        raise InputError(
            f"The weights into vertex {name(int(targets[heaviest]))!r} add up to {total:.4g}, but "
            "linear threshold allows at most 1.\nPass -p wc, or scale the weights down."
        )
    floors[order] = starts.astype(np.uint32)
    return floors

"""Sort and reduce groups with operations that NumPy and CuPy both have, and round alike."""

from collections.abc import Callable

import numpy as np

from difuser._clean.threads import sort
from difuser_kernels.arrays import Array, array_module


def run_starts(ordered: Array) -> Array:
    """A mask of the elements that differ from the one before."""
    starts = array_module(ordered).ones(len(ordered), dtype=bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def stable_order(keys: Array) -> Array:
    """The stable argsort of non-negative integers."""
    xp = array_module(keys)
    if xp is not np or not len(keys):
        return xp.argsort(keys, kind="stable")
    # NumPy sorts values many times faster than it sorts indices. So this is a radix sort whose
    # digits share a word with their positions.
    position_bits = len(keys).bit_length()
    order = None
    for shift in range(0, max(int(keys.max()).bit_length(), 1), 64 - position_bits):
        words = keys.astype(np.int64) if order is None else keys[order].astype(np.int64, copy=False)
        words = words.view(np.uint64)
        words >>= shift
        words <<= position_bits
        words |= np.arange(len(keys), dtype=np.uint64)
        sort(words)
        words &= (1 << position_bits) - 1
        order = words.view(np.int64) if order is None else order[words.view(np.int64)]
    return order


def fold(starts: Array, values: Array, combine: Callable[[Array, Array], Array]) -> Array:
    """Combine the values of each run into one, where the mask `starts` marks the runs.

    Neighbours pair up in a fixed tree, so the rounding depends on nothing outside the run.
    """
    xp = array_module(values)
    runs = xp.cumsum(starts) - 1
    ranks = xp.arange(len(values)) - xp.flatnonzero(starts)[runs]
    values = values.copy()
    waiting = xp.flatnonzero(ranks)
    stride = 1
    while len(waiting):
        due = (ranks[waiting] & stride) != 0
        right = waiting[due]
        values[right - stride] = combine(values[right - stride], values[right])
        waiting = waiting[~due]
        stride *= 2
    return values[starts]


def fold_unordered(starts: Array, values: Array, combine: Callable[[Array, Array], Array]) -> Array:
    """Like `fold`, with the same bits for any order of the values within a run."""
    xp = array_module(values)
    alone = starts.copy()
    alone[:-1] &= starts[1:]
    folded = values[starts]
    shared = xp.flatnonzero(~alone)
    if len(shared):
        starts_shared, values = starts[shared], values[shared]
        by_value = xp.argsort(values)
        order = by_value[stable_order(xp.cumsum(starts_shared)[by_value])]
        folded[~alone[starts]] = fold(starts_shared, values[order], combine)
    return folded

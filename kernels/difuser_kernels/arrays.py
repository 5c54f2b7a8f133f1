"""Write array code once for NumPy and CuPy."""

import sys
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array on the host or a CuPy array on a device."""


def array_module(array: Array) -> ModuleType:
    """Return `numpy` or `cupy`, whichever holds the array."""
    # A CuPy array cannot exist before CuPy is imported, so the CPU path never pays for the import.
    cupy = sys.modules.get("cupy")
    return cupy if cupy is not None and isinstance(array, cupy.ndarray) else np


def to_host(array: Array) -> np.ndarray:
    """Copy a device array to the host; return a host array as it is."""
    return np.asarray(array) if array_module(array) is np else array.get()


def stack(keys: Array, weights: Array, totals: Array) -> Array:
    """Add each int64 weight in turn to totals[key], and return the totals that it found there.

    The keys ascend, and there is at least one.
    """
    xp = array_module(keys)
    is_last = xp.ones(len(keys), dtype=bool)
    is_last[:-1] = keys[:-1] != keys[1:]
    lasts, ends = xp.flatnonzero(is_last), xp.cumsum(weights)
    distinct, sums = keys[lasts], ends[lasts]
    bases = totals[distinct]
    bases[1:] -= sums[:-1]
    totals[distinct] = bases + sums
    return ends - weights + bases[xp.cumsum(is_last) - is_last]

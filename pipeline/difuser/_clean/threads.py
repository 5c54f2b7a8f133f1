"""Share the slices of an array operation among threads. NumPy and Arrow release the GIL."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.host import cores, using_threads

T = TypeVar("T")
R = TypeVar("R")

# On the host a slice's temporaries stay in the cache. A GPU wants few, large launches.
HOST_SLICE = 1 << 17
DEVICE_SLICE = 1 << 24


def slice_length(like: Array) -> int:
    """How many elements to work on at a time, where this array is."""
    return HOST_SLICE if array_module(like) is np else DEVICE_SLICE


def spans(array: Array) -> list[slice]:
    """Cut an array into slices."""
    step = slice_length(array)
    return [slice(start, start + step) for start in range(0, len(array), step)]


def threads_for(like: Array) -> int:
    """The threads to share the work on this array among. A GPU is busy enough with one."""
    return cores() if array_module(like) is np else 1


def on_threads(function: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """The results in order, or the error of the first item that has one."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]

    def call(item: T) -> R:
        with using_threads(max(threads // len(items), 1)):
            return function(item)

    pool = ThreadPoolExecutor(threads, thread_name_prefix="difuser")
    try:
        return list(pool.map(call, items))
    finally:
        pool.shutdown(wait=False)  # An error or Ctrl-C should not wait for a long item.


def sort(values: Array) -> None:
    """Sort in place. A partition costs far less than a sort, and leaves two independent halves."""
    threads = min(threads_for(values), len(values) // HOST_SLICE)
    if threads < 2:
        values.sort()
        return
    middle = len(values) // 2
    values.partition(middle)
    on_threads(sort, [values[:middle], values[middle:]], threads)


def gathered(values: Array, positions: Array) -> Array:
    """values[positions]."""
    result = array_module(values).empty((len(positions), *values.shape[1:]), dtype=values.dtype)

    def fill(here: slice) -> None:
        result[here] = values[positions[here]]

    on_threads(fill, spans(positions), threads_for(values))
    return result

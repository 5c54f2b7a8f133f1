"""Arrays on huge pages, where the system has them.

Random reads in a large array then seldom miss the address cache, and filling one takes few page
faults. NumPy does not align its arrays to huge pages.
"""

import mmap
from contextlib import suppress
from typing import IO

import numpy as np

HUGE_PAGE = 1 << 21
_LEAST_HUGE = 4 * HUGE_PAGE
"""The address cache covers this much in small pages. And in a virtual machine, a huge page that the
host has taken back costs milliseconds, where small ones that were just freed are still at hand."""


def zeros(count: int, dtype: type, may_stay_small: bool = False) -> np.ndarray:
    """A flat array of zeros. Pages that are never touched cost nothing.

    If it `may_stay_small`, it starts on small pages.
    """
    size = int(count) * np.dtype(dtype).itemsize
    if size < (HUGE_PAGE if may_stay_small else _LEAST_HUGE) or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.zeros(count, dtype)
    pages = _anonymous(size + 2 * HUGE_PAGE)
    block = np.frombuffer(pages, dtype=np.uint8)
    start = -block.ctypes.data % HUGE_PAGE
    if size >= _LEAST_HUGE:
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE, start + may_stay_small * _LEAST_HUGE)
    return block[start:][:size].view(dtype)


def sparse_zeros(count: int, dtype: type) -> np.ndarray:
    """The same for an array of which few elements are ever touched, so on small pages."""
    size = int(count) * np.dtype(dtype).itemsize
    return np.zeros(count, dtype) if size < HUGE_PAGE else np.frombuffer(_anonymous(size), dtype)


def mapped(file: IO[bytes]) -> np.ndarray:
    """The bytes of a file that is not empty, read-only."""
    pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype=np.uint8)


def discard_start(array: np.ndarray, size: int) -> None:
    """Give the memory under the first bytes of an array from `zeros` back. They are not kept."""
    block = array.base
    if isinstance(block, np.ndarray) and isinstance(block.base, memoryview):
        pages, start = block.base.obj, array.ctypes.data - block.ctypes.data
        if isinstance(pages, mmap.mmap) and size >= HUGE_PAGE:
            pages.madvise(mmap.MADV_DONTNEED, start, size - size % HUGE_PAGE)


def _anonymous(size: int) -> mmap.mmap:
    try:
        return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"Could not allocate {size / 2**20:,.0f} MiB.") from error

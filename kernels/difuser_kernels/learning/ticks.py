"""Time in whole ticks, and the bins in which delays and ages are counted.

Ticks count from 1. The first seven have a bin each, and from there on each doubling has four.
"""

import numpy as np

BIN_BITS = 3
"""The leading bits of a number of ticks that decide its bin."""

BIN_STARTS = np.array(
    sorted({lead << shift for lead in range(1, 1 << BIN_BITS) for shift in range(32)}), np.int64
)


def bin_of(ticks: np.ndarray | int) -> np.ndarray:
    return np.searchsorted(BIN_STARTS, ticks, side="right") - 1


def bin_widths(bins: int) -> np.ndarray:
    """The ticks in each of the first so many bins."""
    return np.diff(BIN_STARTS[: bins + 1])

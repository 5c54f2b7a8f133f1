"""List a sparse matrix, in which entry (i, j) is the edge from i to j."""

from typing import Any

import numpy as np
import pandas as pd

from difuser._errors import InputError
from difuser._read.limits import check_vertices
from difuser._read.objects.listing import Listing


def from_scipy(matrix: Any) -> Listing:
    size = check_square(matrix.shape, "The matrix")
    entries = matrix.tocoo()
    return from_entries("The matrix", size, entries.row, entries.col, entries.data)


def check_square(shape: tuple[int, ...], name: str) -> int:
    """The number of vertices."""
    if len(shape) != 2 or not 0 <= shape[0] == shape[1]:
        raise InputError(
            f"{name} has the shape {shape}, and a graph's is square.\n"
            "Pass one in which entry (i, j) is the edge from i to j."
        )
    check_vertices(shape[0], name)
    return shape[0]


def from_entries(
    name: str, size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> Listing:
    stored = values != 0  # Some formats pad with zeros, which are no edges.
    weights = {} if values.dtype == bool else {"weight": values[stored]}
    labels = pd.Index(np.arange(size))
    ends = rows[stored], columns[stored]
    return Listing(name, "a sparse matrix", labels, *ends, False, weights, says_direction=False)

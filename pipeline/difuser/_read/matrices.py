"""Tell an adjacency matrix from a table of edges, for which its first two columns would pass."""

from collections.abc import Sequence

import numpy as np

from difuser._read.glimpse import Glimpse, counts_up, is_distinct, is_number, value_of

_ENOUGH_ROWS = 30  # where a glimpse cannot hold them all


def is_matrix(names: Sequence[str], seen: Glimpse) -> bool:
    """Whether the table is a matrix, bare or with the labels above it or beside it."""
    if len(seen.rows) > len(names) + 1:
        return False
    rows, beside = [row[: len(names)] for row in seen.rows], seen.column(0)
    if not any(names) and rows and (rows[0][:1] == [""] or counts_up(rows[0])):
        # The labels above the matrix were taken for a row.
        below = Glimpse(rows[1:], seen.complete)
        if any(rows[0]) and is_matrix(rows[0], below):
            return True
    # Row numbers match the numbers of nameless columns in any table, so they are no evidence.
    for labels, above in ((beside, names[1:]), (seen.row_names, names)):
        same = len(labels) > 1 and list(labels) == list(above[: len(labels)])
        if same and not counts_up(labels) and all(is_number(row[-1] or "0") for row in rows):
            return True
    if _signs(rows, len(names), seen.complete) >= 2:
        return True
    # With no header to show that the first column names the rows, it takes one more.
    inner = _signs([row[1:] for row in rows], len(names) - 1, seen.complete)
    return is_distinct(beside) and inner >= (2 if any(names) else 3)


def _signs(rows: Sequence[Sequence[str]], width: int, complete: bool) -> int:
    """How many things that are rare in a table of edges hold for a square of numbers."""
    size = len(rows)
    if size < 3 or not (size == width or (not complete and _ENOUGH_ROWS <= size < width)):
        return 0
    square = np.full((size, size), np.nan)
    for at, row in enumerate(rows):
        square[at, : len(row)] = [value_of(cell or "0") for cell in row[:size]]
    if np.isnan(square).any():
        return 0
    signs = (
        size > 3,
        size > 3 and 2 * np.count_nonzero(square) < square.size,
        ((square[:, :2] >= 0) & (square[:, :2] <= 1)).all(),
        np.isin(square, (0, 1)).all(),
        not square.diagonal().any(),
        (square == square.T).all(),
    )
    return sum(map(bool, signs))

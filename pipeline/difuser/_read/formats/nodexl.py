"""Apply what the other sheets of a NodeXL workbook say about its edges."""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

from difuser._read.columns import SKIPPED, VISIBILITY, is_nodexl, plain_name

_TOP_ROWS = 20


def header_position(rows: list[list[str]]) -> int | None:
    """Where NodeXL's header is, if these are the rows of its sheet of edges."""
    return next((at for at, cells in enumerate(rows[:_TOP_ROWS]) if is_nodexl(cells)), None)


def is_undirected(settings: Iterable[list[str]]) -> bool:
    """What the sheet Misc says."""
    pairs = (pair for cells in islice(settings, 10 * _TOP_ROWS) for pair in pairwise(cells))
    return ("Graph Directedness", "Undirected") in pairs


def without_skipped_vertices(
    edges: list[list[str]], vertices: Iterable[list[str]]
) -> list[list[str]]:
    """Empty the rows that name a vertex which is marked Skip. The others keep their numbers."""
    skipped, top = set(_skipped(vertices)), (header_position(edges) or 0) + 1
    return edges[:top] + [[] if skipped & set(cells[:2]) else cells for cells in edges[top:]]


def _skipped(vertices: Iterable[list[str]]) -> Iterator[str]:
    column = None
    for cells in vertices:
        if column is None:
            names = list(map(plain_name, cells))
            column = names.index(VISIBILITY) if VISIBILITY in names else None
        elif column < len(cells) and cells[column].strip().casefold() in SKIPPED:
            yield cells[0]

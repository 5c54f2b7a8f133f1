"""Tell the `n m` first line of research code, the numbers of vertices and edges, from an edge."""

import re
from collections.abc import Callable

from difuser._errors import InputError
from difuser._labels import counted
from difuser._read.files import File
from difuser._read.limits import check_vertices
from difuser._read.plan import Size
from difuser._read.text.header import HEADER_OR_NOT, Row, usual_width
from difuser._read.text.layout import Sample, filled_width, is_count
from difuser._read.text.lines import blocks, skip_lines
from difuser._request.reading import GraphOptions

_MOST_VERTICES_PER_ROW = 100


def find_size_line(
    file: File, sample: Sample, rows: list[Row], options: GraphOptions, place: Callable[[int], str]
) -> Size | None:
    """The size that the first row declares, or None if that row is an edge or a header."""
    if options.header is False or len(rows) < 2:
        return None
    first, body = rows[0], rows[1:]
    cells = " ".join(first.cells).split()
    wider = usual_width(rows) != filled_width(first.cells)
    if len(cells) == 3 and cells[0] == cells[1] and wider:  # a matrix without its banner
        cells = cells[1:]
    if len(cells) != 2 or not all(map(is_count, cells)) or usual_width(body) < 2:
        return None
    vertices, edges = map(int, cells)
    where = place(first.line)
    # Undirected edges are counted once, and may be listed twice.
    agreeing = (edges, 2 * edges)
    if wider:
        is_size = True
    elif options.header:
        is_size = _count_rows(file, sample, body) in agreeing
    else:
        is_size = _is_size(file, sample, vertices, edges, body, where)
    if not is_size:
        return None
    check_vertices(vertices, where)
    remedy = (
        "If this line is a row, complete it. Otherwise the file may be cut short; "
        f"--skip-rows {first.line} reads it all the same."
    )
    return Size(where, vertices, agreeing, remedy=remedy)


def _is_size(
    file: File, sample: Sample, vertices: int, edges: int, body: list[Row], place: str
) -> bool:
    """Above rows of two columns, only the numbers can tell."""
    cells = {cell for row in body for cell in row.cells[:2]}
    if not all(map(is_count, cells)):
        exact = not any(map(is_count, cells)) and len(cells) <= vertices
        return exact and edges == _count_rows(file, sample, body)
    labels = set(map(int, cells))
    if max(labels) > vertices or {0, vertices} <= labels:
        return False
    # An edge names two vertices, and nothing else names one as high as m.
    beyond = edges > vertices + 1 and min(labels) <= 1
    if not beyond and edges < len(body):
        return False
    rows = _count_rows(file, sample, body)
    if beyond and rows in (edges, 2 * edges):
        return True
    if rows != edges and not (beyond and edges <= vertices**2):
        return False
    if rows == edges and vertices not in labels and min(labels) <= 1:
        check_vertices(vertices, place, HEADER_OR_NOT)
        # As an edge, the line would be the only one out of order.
        pairs = [[int(cell) for cell in row.cells[:2]] for row in body]
        orderly = pairs == sorted(pairs) or all(pair == sorted(pair) for pair in pairs)
        if (orderly or edges not in labels) and vertices <= _MOST_VERTICES_PER_ROW * (rows + 1):
            return True
    raise InputError(
        f"{place}: '{vertices} {edges}' could be an edge, or the numbers of vertices and edges; "
        f"{counted(rows, 'row follows', 'rows follow')} it.\n{HEADER_OR_NOT}"
    )


def _count_rows(file: File, sample: Sample, body: list[Row]) -> int:
    if sample.complete:
        return len(body)
    rows, above = 0, body[0].line - 1
    for _, data in skip_lines(blocks(file, sample.encoding), above):
        rows += data.count(b"\n") - len(re.findall(rb"\n(?=[ \t,;|]*[\n#%])", b"\n" + data))
    return rows

"""Plan the formats that are delimited text below a banner: Matrix Market and KONECT."""

from dataclasses import replace

from difuser._errors import InputError
from difuser._read.files import File
from difuser._read.limits import check_vertices
from difuser._read.plan import Plan, Size
from difuser._read.text.header import Row, Top
from difuser._read.text.layout import BLANKS, Sample, is_count, take_sample
from difuser._read.text.planning import plan_rows
from difuser._request.reading import GraphOptions


def plan_matrix_market(file: File, options: GraphOptions, piece_bytes: int | None) -> Plan:
    """Plan a square coordinate matrix, in which entry (i, j) is the edge from i to j."""
    sample = take_sample(file, replace(options, comments="%"))
    banners = (c.text.lower().split() for c in sample.comments if "matrixmarket" in c.text.lower())
    banner = next(banners, [])
    rows = [Row(line.number, line.text.split()) for line in sample.lines]
    size, body = _find_size(sample, rows)
    place = f"{file.name}, line {size.line if size else rows[0].line if rows else 1}"
    symmetric = bool({"symmetric", "skew-symmetric", "hermitian"} & set(banner))
    if "array" in banner or "complex" in banner:
        raise InputError(
            f"{file.name} is a dense or complex matrix.\n"
            "Save it in coordinate form, with real values."
        )
    if size is None:
        flags = "--format csv --undirected" if symmetric else "--format csv"
        raise InputError(
            f"{place}: expected the numbers of rows, columns and entries.\n"
            f"Correct that line, or pass {flags} if this is a plain edge list."
        )
    height, width, entries = map(int, size.cells)
    if height != width:
        raise InputError(
            f"{place}: the matrix is {height:,} by {width:,}, and a graph's is square.\n"
            "Give its rows and columns distinct labels in an edge list."
        )
    check_vertices(height, place)
    top = Top(body, None, size.line)
    plan = _plan(file, sample, top, options, piece_bytes)
    return replace(
        plan,
        format="Matrix Market",
        undirected=options.undirected or symmetric,
        expected_rows=entries,
        size=Size(place, height, (entries,), first=1),
    )


def plan_konect(file: File, options: GraphOptions, piece_bytes: int | None) -> Plan:
    """Plan a file whose first comment gives its direction, and whose second may give its size."""
    sample = take_sample(file, replace(options, comments="%"))
    kind, counts = [*(c.text.lstrip(" %").split() for c in sample.comments), [], []][:2]
    if kind[:1] == ["bip"]:
        raise InputError(
            f"{file.name}, line 1: the graph is bipartite, so a number means different vertices in "
            "the two columns.\nGive the two sides distinct labels, and pass --format csv."
        )
    size = None
    if len(counts) == 3 and all(map(is_count, counts)):
        place = f"{file.name}, line {sample.comments[1].number}"
        size = Size(place, max(int(counts[1]), int(counts[2])), (int(counts[0]),), first=1)
        flags = "--format csv --undirected" if kind[:1] == ["sym"] else "--format csv"
        size = replace(size, remedy=f"{size.remedy} {flags} ignores it.")
        check_vertices(size.vertices, place)
    top = Top([Row(line.number, line.text.split()) for line in sample.lines])
    plan = _plan(file, sample, top, options, piece_bytes)
    undirected = options.undirected or kind[:1] == ["sym"]
    return replace(plan, format="KONECT", undirected=undirected, size=size, says_direction=True)


def _plan(
    file: File, sample: Sample, top: Top, options: GraphOptions, piece_bytes: int | None
) -> Plan:
    """The format fixes the endpoints, so the table's shape is not in question."""
    if options.source is None and options.target is None:
        options = replace(options, source=1, target=2)
    return plan_rows(file, sample, top, BLANKS, replace(options, comments="%"), piece_bytes)


def _find_size(sample: Sample, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The line of sizes, as rows, columns and entries, and the entries below it."""

    def is_size(row: Row) -> bool:
        return len(row.cells) == 3 and all(map(is_count, row.cells))

    def bounds(size: Row, entries: list[Row]) -> bool:
        ends = [int(cell) for row in entries for cell in row.cells[:2] if is_count(cell)]
        return size.cells[0] == size.cells[1] and max(ends, default=0) <= int(size.cells[0])

    first = rows[0] if rows and is_size(rows[0]) else None
    if first is None or not bounds(first, rows[1:]):
        # Network Repository has files with the sizes in a comment, some in KONECT's order.
        for line in reversed(sample.comments):
            cells = line.text.lstrip(" \t%").split()
            for size in (Row(line.number, cells), Row(line.number, cells[1:] + cells[:1])):
                if is_size(size) and bounds(size, rows):
                    return size, rows
    return first, rows[1:]

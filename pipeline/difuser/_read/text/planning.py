"""Plan delimited text, and the formats that are delimited text below a banner."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from difuser._errors import InputError
from difuser._read.columns import choose_columns, is_adjacency, role_of
from difuser._read.files import File
from difuser._read.limits import MAX_COLUMNS, MAX_LINE_BYTES, check_vertices
from difuser._read.plan import Plan, Size
from difuser._read.text.delimited import TextPiece
from difuser._read.text.header import Row, Top, find_top, usual_width
from difuser._read.text.layout import (
    BLANKS,
    DELIMITERS,
    Layout,
    Sample,
    filled_width,
    guess_delimiter,
    is_count,
    is_cut_short,
    is_number,
    split_line,
    take_sample,
)
from difuser._read.text.size_line import find_size_line
from difuser._request.reading import GraphOptions

_ENOUGH_OF_A_MATRIX = 30  # rows, where the sample cannot hold them all


def plan_text(
    file: File,
    options: GraphOptions,
    piece_bytes: int | None,
    unit: str = "line",
    alone: bool = True,
) -> Plan:
    """Plan an edge list. Only a file that stands `alone` can have an `n m` line."""
    sample = take_sample(file, options)
    lines, delimiter = sample.lines, options.delimiter
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?', lines[0].text)):  # Excel's own hint
        options = replace(options, skip_rows=lines[0].number)
        lines, delimiter = lines[1:], delimiter or hint[1]
    guessed = delimiter is None
    delimiter = delimiter or guess_delimiter([line.text for line in lines])
    rows = [Row(line.number, split_line(line.text, delimiter)) for line in lines]

    def place(line: int) -> str:
        return f"{file.name}, {unit} {line}"

    if guessed and rows and all(len(row.cells) > 2 and is_cut_short(row.cells[0]) for row in rows):
        raise InputError(
            f"{place(rows[0].line)}: cannot tell where the first label ends.\n"
            "Put the labels in quotes, or name what parts them with --delimiter."
        )
    size = find_size_line(file, sample, rows, options, place) if alone else None
    if size is None:
        top = find_top(rows, sample.comments, delimiter, options, place)
    else:
        note = f"Line {rows[0].line} gives the numbers of vertices and edges. See --no-header."
        top = Top(rows[1:], None, rows[0].line, (note,))
    plan = _plan(file, sample, top, delimiter, options, piece_bytes, unit)
    if not options.undirected and any(
        "undirected graph" in c.text.lower() for c in sample.comments
    ):
        note = "A comment calls the graph undirected. If rows go one way only, pass --undirected."
        plan = replace(plan, notes=(*plan.notes, note))
    return replace(plan, size=size, expected_rows=size.rows[0] if size else plan.expected_rows)


def plan_matrix_market(file: File, options: GraphOptions, piece_bytes: int | None) -> Plan:
    """Plan a square coordinate matrix, in which entry (i, j) is the edge from i to j."""
    sample = take_sample(file, replace(options, comments="%"))
    banners = (c.text.lower().split() for c in sample.comments if "matrixmarket" in c.text.lower())
    banner = next(banners, [])
    rows = [Row(line.number, line.text.split()) for line in sample.lines]
    place = f"{file.name}, line {rows[0].line if rows else 1}"
    if "array" in banner or "complex" in banner:
        raise InputError(
            f"{file.name} is a dense or complex matrix.\n"
            "Save it in coordinate form, with real values."
        )
    if not rows or len(rows[0].cells) != 3 or not all(map(is_count, rows[0].cells)):
        raise InputError(
            f"{place}: expected the numbers of rows, columns and entries.\n"
            "Correct that line, or pass --format csv if this is a plain edge list."
        )
    height, width, entries = map(int, rows[0].cells)
    if height != width:
        raise InputError(
            f"{place}: the matrix is {height:,} by {width:,}, and a graph's is square.\n"
            "Give its rows and columns distinct labels in an edge list."
        )
    check_vertices(height, place)
    top = Top(rows[1:], None, rows[0].line)
    plan = _plan(file, sample, top, BLANKS, replace(options, comments="%"), piece_bytes)
    symmetric = bool({"symmetric", "skew-symmetric", "hermitian"} & set(banner))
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
        size = replace(size, remedy=f"{size.remedy} --format csv ignores it.")
        check_vertices(size.vertices, place)
    top = Top([Row(line.number, line.text.split()) for line in sample.lines])
    plan = _plan(file, sample, top, BLANKS, replace(options, comments="%"), piece_bytes)
    undirected = options.undirected or kind[:1] == ["sym"]
    return replace(plan, format="KONECT", undirected=undirected, size=size)


def _plan(
    file: File,
    sample: Sample,
    top: Top,
    delimiter: str,
    options: GraphOptions,
    piece_bytes: int | None,
    unit: str = "line",
) -> Plan:
    def place(line: int) -> str:
        return f"{file.name}, {unit} {line}"

    mark = "whitespace" if delimiter == BLANKS else DELIMITERS.get(delimiter, repr(delimiter))
    format = f"{mark}-separated text"
    if not top.rows:
        nothing = GraphOptions(probability=_without_column(options), repeats=options.repeats)
        return Plan(file.name, format, choose_columns(["", ""], nothing, file.name), ())
    names = _names(top, place)
    _check_not_matrix(top, options, file.name)
    skip = max(top.last_line, options.skip_rows or 0)
    layout = Layout(
        sample.encoding, delimiter, len(names), skip, options.comments, options.decimal, unit
    )
    empty = [
        at
        for at, name in enumerate(names)
        if role_of(name) is None and not any(any(row.cells[at : at + 1]) for row in top.rows)
    ]
    columns = choose_columns(
        names, options, file.name, empty if len(names) - len(empty) > 1 else ()
    )
    spans, expected_rows = _divide(file, sample, layout, piece_bytes)
    pieces = tuple(TextPiece(file, layout, columns, span) for span in spans)
    notes = sample.notes + top.notes
    return Plan(file.name, format, columns, pieces, options.undirected, expected_rows, notes=notes)


def _without_column(options: GraphOptions) -> float | str | None:
    """The setting for a file without rows, which has no column to look in."""
    named = str(options.probability).lower().startswith(("column", "share"))
    return None if named else options.probability


def _names(top: Top, place: Callable[[int], str]) -> list[str]:
    """A name for each column, or "". Columns that only a trailing delimiter makes are included."""
    width = usual_width(top.rows) if top.header is None else filled_width(top.header)
    lengths = {len(row.cells) for row in top.rows}
    if len(lengths) == 1 and all(filled_width(row.cells) <= width for row in top.rows):
        width = max(width, *lengths)
    if width < 2:
        raise InputError(
            f"{place(top.rows[0].line)}: found one column, and an edge needs two.\n"
            "Give a source and a target on each line, or name what parts them with --delimiter."
        )
    if width > MAX_COLUMNS:
        raise InputError(
            f"{place(top.rows[0].line)}: found {width:,} columns, and the limit is "
            f"{MAX_COLUMNS:,}.\nGive one edge on each line."
        )
    return [*(top.header or []), *[""] * width][:width]


def _check_not_matrix(top: Top, options: GraphOptions, name: str) -> None:
    """The first two columns of an adjacency matrix would pass for an edge list."""
    rows = [row.cells for row in top.rows]
    if top.header is None and rows[0][:1] == [""]:
        corner, rows = rows[0], rows[1:]
    else:
        corner = top.header or []
    labelled = len(corner) > 2 and corner[1:][: len(rows)] == [cells[0] for cells in rows]
    size = len(rows)
    square = size > 2 and min(len(rows[0]), _ENOUGH_OF_A_MATRIX) <= size <= len(rows[0])
    bare = square and is_adjacency(np.array([[_value(r, at) for at in range(size)] for r in rows]))
    if options.source is None and ((labelled and size > 1) or bare):
        raise InputError(
            f"{name} looks like an adjacency matrix, not a row for each edge.\nSave it as an edge "
            "list or as Matrix Market, or pass --source 1 --target 2 if it is an edge list."
        )


def _value(cells: list[str], at: int) -> float:
    known = at < len(cells) and is_number(cells[at])
    return float(cells[at].rstrip(" %").replace(",", ".")) if known else np.nan


def _divide(
    file: File, sample: Sample, layout: Layout, piece_bytes: int | None
) -> tuple[Sequence[tuple[int, int] | None], int]:
    """Spans of about `piece_bytes` that end with a line, and an estimate of the rows."""
    if not file.is_plain() or layout.encoding != "utf-8":
        return [None], 0
    size = os.path.getsize(file.path)
    with file.raw() as raw:
        raw.seek(size // 2)  # The first lines of a sorted file are its shortest.
        middle = raw.read(1 << 16)
        rows = size * len(re.findall(rb"\S[\r\n]", middle)) // max(len(middle), 1)
        if not piece_bytes or any('"' in line.text for line in sample.lines):
            return [None], rows
        raw.seek(0)
        for _ in range(layout.skip):
            raw.readline(MAX_LINE_BYTES)
        cuts = [0]
        while raw.seek(piece_bytes, os.SEEK_CUR) < size:
            if raw.readline(MAX_LINE_BYTES).endswith(b"\n") and raw.tell() < size:
                cuts.append(raw.tell())
    return list(pairwise([*cuts, size])), rows

"""Plan delimited text from its first lines."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import IO

from difuser._clean.threads import on_threads
from difuser._errors import InputError
from difuser._read.columns import (
    VISIBILITY,
    Columns,
    choose_columns,
    is_nodexl,
    plain_name,
    role_of,
)
from difuser._read.files import File
from difuser._read.glimpse import Glimpse
from difuser._read.limits import MAX_COLUMNS, MAX_LINE_BYTES
from difuser._read.lists import check_lists
from difuser._read.plan import Plan
from difuser._read.remote.file import RemoteFile
from difuser._read.remote.finding import REQUESTS_AT_ONCE
from difuser._read.shape import judge_columns
from difuser._read.text.delimited import TextPiece
from difuser._read.text.dictionaries import attribute_columns, dictionary_delimiter
from difuser._read.text.header import Row, Top, find_top, usual_width
from difuser._read.text.layout import (
    BLANKS,
    DELIMITERS,
    EXCEL_HINT,
    Layout,
    Sample,
    filled_width,
    guess_delimiter,
    is_cut_short,
    split_line,
    take_sample,
)
from difuser._read.text.lines import BLOCK_BYTES
from difuser._read.text.size_line import find_size_line
from difuser._request.reading import GraphOptions

_CALLED_UNDIRECTED = re.compile(
    r"undirected graph|matrixmarket.{0,80}symmetric|^% *sym\b", re.IGNORECASE
)
_WINDOWS = 1 << 10, 1 << 16  # the bytes in which the end of a remote line is sought


def plan_text(
    file: File,
    options: GraphOptions,
    piece_bytes: int | None,
    unit: str = "line",
    alone: bool = True,
    known: Columns | None = None,
) -> Plan:
    """Plan an edge list. Only a file that stands `alone` can have an `n m` line.

    One that has the same header and width as another part of the table takes its `known` columns.
    """
    sample = take_sample(file, options)
    lines, delimiter = sample.lines, options.delimiter
    if lines and (hint := EXCEL_HINT.fullmatch(lines[0].text)):
        options = replace(options, skip_rows=lines[0].number)
        lines, delimiter = lines[1:], delimiter or hint[1]
    if options.header is not True and (mark := dictionary_delimiter(file, lines, delimiter)):
        layout = Layout(sample.encoding, mark, 2, options.skip_rows or 0, options.comments)
        columns = attribute_columns(file, layout, options)
        layout = replace(layout, width=len(columns.names), dictionaries=True)
        plan = _plan_pieces(file, sample, layout, columns, options, piece_bytes)
        return replace(plan, format="a NetworkX edge list")
    guessed = delimiter is None
    delimiter = delimiter or guess_delimiter([line.text for line in lines])
    rows = [Row(line.number, split_line(line.text, delimiter)) for line in lines]

    def place(line: int) -> str:
        return f"{file.name}, {unit} {line}"

    size = find_size_line(file, sample, rows, options, place) if alone else None
    if size is None:
        quoted = {line.number for line in lines if line.text.startswith('"')}
        names = known.names if known else ()
        top = find_top(rows, sample.comments, quoted, delimiter, options, place, names)
    else:
        note = f"Line {rows[0].line} gives the numbers of vertices and edges. See --no-header."
        top = Top(rows[1:], None, rows[0].line, (note,))
    if guessed:
        _check_punctuation(top.rows, place)
    sample = replace(sample, complete=sample.complete and alone)
    plan = plan_rows(file, sample, top, delimiter, options, piece_bytes, unit, known)
    if not options.undirected and any(_CALLED_UNDIRECTED.search(c.text) for c in sample.comments):
        note = "A comment calls the graph undirected. If rows go one way only, pass --undirected."
        plan = replace(plan, notes=(*plan.notes, note))
    return replace(plan, size=size, expected_rows=size.rows[0] if size else plan.expected_rows)


def plan_rows(
    file: File,
    sample: Sample,
    top: Top,
    delimiter: str,
    options: GraphOptions,
    piece_bytes: int | None,
    unit: str = "line",
    known: Columns | None = None,
) -> Plan:
    """Plan the rows below a top that has been found."""
    if not top.rows:
        nothing = GraphOptions(probability=_without_column(options), repeats=options.repeats)
        return Plan(file.name, _format(delimiter), choose_columns(["", ""], nothing, file.name), ())
    names = _names(top, lambda line: f"{file.name}, {unit} {line}")
    ends = (line.last_number for line in sample.lines if line.number == top.last_line)
    skip = max(next(ends, top.last_line), options.skip_rows or 0)
    layout = Layout(
        sample.encoding, delimiter, len(names), skip, options.comments, options.decimal, unit
    )
    seen = Glimpse([row.cells for row in top.rows], sample.complete)
    if known and list(known.names) == names:
        columns = known
    else:
        columns = _judge(names, seen, options, file.name)
    plan = _plan_pieces(file, sample, layout, columns, options, piece_bytes)
    return replace(plan, notes=plan.notes + top.notes)


def _judge(names: list[str], seen: Glimpse, options: GraphOptions, place: str) -> Columns:
    # Beside named columns, a first one without a name is the index that pandas and R write.
    spare = [
        at
        for at, name in enumerate(names)
        if (role_of(name) is None and not any(seen.column(at)))
        or (not at and not name and names[1])
    ]
    spare = spare if len(names) - len(spare) > 1 else []
    columns = judge_columns(names, options, place, lambda: seen, spare)
    if is_nodexl(names) and VISIBILITY in (plain := list(map(plain_name, names))):
        return replace(columns, visibility=plain.index(VISIBILITY))
    return check_lists(columns, lambda: seen, options, place, splits=True)


def _plan_pieces(
    file: File,
    sample: Sample,
    layout: Layout,
    columns: Columns,
    options: GraphOptions,
    piece_bytes: int | None,
) -> Plan:
    spans, expected_rows = _divide(file, sample, layout, piece_bytes)
    return Plan(
        file.name,
        _format(layout.delimiter),
        columns,
        tuple(TextPiece(file, layout, columns, span) for span in spans),
        options.undirected,
        expected_rows,
        notes=sample.notes,
        written=True,
    )


def _format(delimiter: str) -> str:
    mark = "whitespace" if delimiter == BLANKS else DELIMITERS.get(delimiter, repr(delimiter))
    return f"{mark}-separated text"


def _check_punctuation(rows: Sequence[Row], place: Callable[[int], str]) -> None:
    """Refuse rows such as `(1, 2)` and `1: 2`, whose marks would stick to the labels."""

    def is_marked(cells: Sequence[str]) -> bool:
        colon = cells[0].endswith(":") and not cells[1].endswith(":")
        angled = cells[0].startswith("<") and ">" not in cells[0] and cells[1].endswith(">")
        return colon or angled or is_cut_short(cells[0])

    if rows and all(len(row.cells) > 1 and is_marked(row.cells) for row in rows):
        raise InputError(
            f"{place(rows[0].line)}: cannot tell where the first label ends.\n"
            "Remove the brackets around each edge, put the labels in quotes, or name what parts "
            "them, as in --delimiter ':'."
        )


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


def rows_in_archive(file: File) -> int:
    """An estimate from the first lines, or 0 for a file that is too small to matter."""
    if (size := file.unpacked_size()) < 4 * BLOCK_BYTES:
        return 0
    head = file.head(BLOCK_BYTES)
    return size * head.count(b"\n") // len(head)


def _divide(
    file: File, sample: Sample, layout: Layout, piece_bytes: int | None
) -> tuple[Sequence[tuple[int, int] | None], int]:
    """Spans of about `piece_bytes` that end with a line, and an estimate of the rows."""
    if not file.is_plain() or layout.encoding != "utf-8":
        return [None], 0
    size = file.remote.size if file.remote else file.size()
    with file.raw() as raw:
        raw.seek(size // 2)  # The first lines of a sorted file are its shortest.
        middle = raw.read(1 << 16)
        rows = size * len(re.findall(rb"\S[\r\n]", middle)) // max(len(middle), 1)
        if not piece_bytes or any('"' in line.text for line in sample.lines):
            return [None], rows
        raw.seek(0)
        for _ in range(layout.skip):
            raw.readline(MAX_LINE_BYTES)
        if file.remote:
            cuts = _remote_cuts(file.remote, raw.tell(), piece_bytes)
        else:
            cuts = list(_local_cuts(raw, size, piece_bytes))
    return list(pairwise([0, *cuts, size])), rows


def _local_cuts(raw: IO[bytes], size: int, piece_bytes: int) -> Iterator[int]:
    while raw.seek(piece_bytes, os.SEEK_CUR) < size:
        if raw.readline(MAX_LINE_BYTES).endswith(b"\n") and raw.tell() < size:
            yield raw.tell()


def _remote_cuts(file: RemoteFile, start: int, piece_bytes: int) -> list[int]:
    """Each is sought from a fixed place, so that the small requests need not wait for another."""

    def line_end(place: int) -> int:
        for window in _WINDOWS:
            if found := file.fetch(place, min(place + window, file.size)).find(b"\n") + 1:
                return place + found
        return file.size  # The pieces on either side become one.

    places = range(start + piece_bytes, file.size, piece_bytes)
    return sorted(set(on_threads(line_end, places, REQUESTS_AT_ONCE)) - {file.size})

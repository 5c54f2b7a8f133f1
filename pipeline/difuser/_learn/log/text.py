"""Open a log that is delimited text. The blocks are parsed as those of an edge list are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from difuser._clean.labels import TEXT
from difuser._clean.probability import Probability
from difuser._labels import unescape
from difuser._learn.log.columns import is_header, role_columns
from difuser._learn.log.table import Batch, Table
from difuser._read.columns import Columns
from difuser._read.files import File
from difuser._read.glimpse import is_distinct
from difuser._read.text.block import Block
from difuser._read.text.header import Row, usual_width
from difuser._read.text.layout import (
    BLANKS,
    EXCEL_HINT,
    MOST_TITLE_LINES,
    Layout,
    Line,
    filled_width,
    guess_delimiter,
    split_line,
    take_sample,
)
from difuser._read.text.lines import blocks, skip_lines
from difuser._request.log import LogOptions
from difuser._request.reading import GraphOptions


@dataclass(frozen=True)
class _Columns(Columns):
    wanted: Sequence[int] = ()

    @property
    def used(self) -> list[int]:
        return list(self.wanted)


class _Block(Block):
    long_row_hint = layout_hint = ""  # They are about graphs, and their flags.


def open_text(
    file: File, options: LogOptions, unit: str = "line", may_be_wide: bool = False
) -> Table | None:
    """Work out the layout from the first lines. A file without rows gives None.

    With `may_be_wide`, only the header of a wide table will do.
    """
    marks = _comment_marks(file)
    sample = take_sample(file, GraphOptions(comments=marks))
    lines, skip, delimiter = sample.lines, 0, None
    if lines and (hint := EXCEL_HINT.fullmatch(lines[0].text)):
        lines, skip, delimiter = lines[1:], lines[0].number, hint[1]
    if not lines:
        return None
    delimiter = delimiter or guess_delimiter([line.text for line in lines])
    rows = [Row(line.number, split_line(line.text, delimiter)) for line in lines]
    header = _header(rows, sample.comments, delimiter, options)
    if may_be_wide:
        if header and is_header(header.cells, LogOptions()):
            return None
        if (header := _wide_header(rows, options)) is None:
            return None
    if header:
        skip = max(skip, header.line)
        rows = [row for row in rows if row.line > skip]
    if not rows:
        return None
    names = _names(header, rows)
    layout = Layout(sample.encoding, delimiter, len(names), skip, marks, unit=unit)

    def place(before: int, line: int) -> str:
        return f"{file.name}, {unit} {before + line}"

    def read(positions: Sequence[int]) -> Iterator[Batch]:
        columns = _Columns(
            tuple(names), positions[0], positions[1], Probability("wc"), wanted=positions
        )
        for before, data in skip_lines(blocks(file, layout.encoding, marks=marks), skip):
            block = _Block(data, layout, columns, partial(place, before))
            fields = block.fields()
            yield Batch([_cells(fields[at]) for at in positions], block.place)

    return Table(file.name, names, read, sample.notes, delimiter == ";")


def _cells(text: pa.Array) -> pd.Series:
    """Without padding, and without the mark that a trace puts before a label such as @oak."""
    cells = pd.Series(pd.array(pc.utf8_trim_whitespace(text), dtype=TEXT))
    marked = cells.str.startswith("'")
    return cells.mask(marked, cells[marked].map(unescape)) if marked.any() else cells


def _comment_marks(file: File) -> str:
    """Cascades are often hashtags, so # starts no comment if it starts what looks like rows."""
    lines = [line.text for line in take_sample(file, GraphOptions(comments="")).lines]
    delimiter = guess_delimiter(lines)
    rows = [Row(0, split_line(line, delimiter)) for line in lines]
    width = usual_width(rows) if rows else 0
    tagged = any(
        re.match(r"#[^\s#]", cells[0]) and len(cells) == width and _has_digits(cells[1:])
        for _, cells in rows
    )
    return "%" if tagged else "#%"


def _header(
    rows: list[Row], comments: Sequence[Line], delimiter: str, options: LogOptions
) -> Row | None:
    """The row of names: below any title, or in the last comment."""
    width = usual_width(rows)
    named = [row for row in rows[:MOST_TITLE_LINES] if is_header(row.cells, options)]
    if named:
        # A title such as "Votes by user and time" has the names too, but not the width.
        return min(named, key=lambda row: filled_width(row.cells) != width)
    for comment in comments[-1:]:
        for mark in (delimiter, BLANKS):
            cells = split_line(comment.text.lstrip(" \t")[1:], mark)
            if filled_width(cells) == width and is_header(cells, options):
                return Row(comment.number, cells)
    first = rows[0].cells
    nameless = [cell for cell in first if cell] in (["0", "1", "2"], ["V1", "V2", "V3"])
    if nameless and len(rows) > 1 and not _all_whole(rows[1:], first):
        return Row(rows[0].line, [""] * len(first) if all(first) else first)
    # Any time has a digit, so a full row without one is no action.
    return rows[0] if filled_width(first) >= width and not _has_digits(first) else None


def _wide_header(rows: list[Row], options: LogOptions) -> Row | None:
    """Cascades may have numbers for names, so the first cell or the lack of times has to tell."""
    width = max(filled_width(row.cells) for row in rows)
    for row in rows[:MOST_TITLE_LINES]:
        cells = row.cells[: filled_width(row.cells)]
        if len(cells) < max(width - 1, 2) or not all(cells[1:]):
            continue
        is_keyed = any(role_columns(cells[:2], role, options) for role in ("vertex", "cascade"))
        has_times = any(cell.lstrip("+-.")[:1].isdecimal() for cell in cells[1:])
        return row if is_keyed or not cells[0] or len(cells) < width or not has_times else None
    return None


def _all_whole(rows: list[Row], first: list[str]) -> bool:
    """Whether what pandas writes above nameless columns could be an action like these."""
    return first == ["0", "1", "2"] and all(cell.isdecimal() for row in rows for cell in row.cells)


def _has_digits(cells: Sequence[str]) -> bool:
    return any(re.search(r"\d", cell) for cell in cells)


def _names(header: Row | None, rows: list[Row]) -> list[str]:
    """A name for each column, or "". Columns that only a trailing delimiter makes are left out."""
    width = usual_width(rows)
    if header is None:
        return [""] * width
    names = header.cells[: filled_width(header.cells)]
    is_short = all(filled_width(row.cells) == len(names) + 1 for row in rows)
    if names and is_short and is_distinct([row.cells[0] for row in rows]):
        return ["", *names]  # R writes no cell above the names of the rows.
    return names or [""] * width

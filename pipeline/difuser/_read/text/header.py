"""Find where the rows of a text file start: below any title, header or `n m` line."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from difuser._clean.probability import parse_probability
from difuser._errors import InputError
from difuser._read.columns import plain_name, role_of
from difuser._read.numbers import shown
from difuser._read.text.layout import (
    BLANKS,
    MOST_TITLE_LINES,
    Line,
    filled_width,
    is_number,
    names_endpoints,
    split_line,
)
from difuser._request.reading import GraphOptions

HEADER_OR_NOT = "Pass --header if it is not an edge, or --no-header if it is."

_ENOUGH_ROWS = 10
_MISSING = ("na", "n/a", "nan", "null", "none", "inf", "-inf")
_HEADER_WORDS = re.compile(
    r"(numeric)?(node|vertex|user|person|account|author|customer|member|name|id|col(umn)?|follower"
    r"|followee|followed|following|friend|parent|child|head|tail|caller|callee|citing|cited|first"
    r"|second|left|right|ego|alter|actor|source|src|from|target|dst|to)+[ab12]?(id|name)?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Top:
    """The top of a table."""

    rows: list[Row]  # the sample's rows below it
    header: list[str] | None = None
    last_line: int = 0
    notes: tuple[str, ...] = ()


def find_top(
    rows: list[Row],
    comments: Sequence[Line],
    delimiter: str,
    options: GraphOptions,
    place: Callable[[int], str],
) -> Top:
    """Separate the title and the header from the rows."""
    if options.header is False or not rows:
        return Top(rows)
    width, asked = usual_width(rows), _asked_names(options)
    named = [at for at, row in enumerate(rows[:MOST_TITLE_LINES]) if _is_named(row.cells, asked)]
    if named:
        # A title such as "Mail from staff to staff" has the names too, but not the width.
        at = min(named, key=lambda at: filled_width(rows[at].cells) != width)
        _check_titles(rows[:at], rows[at], rows[at + 1 :], place)
        return _below(rows, at, rows[at].cells)
    at = 0
    while at < min(len(rows) - 1, MOST_TITLE_LINES) and _could_be_title(rows[at].cells, width):
        at += 1
    first, body = rows[at], rows[at + 1 :]
    if not options.header and comments and not at:
        for mark in (delimiter, BLANKS):
            names = split_line(comments[-1].text.lstrip(" \t")[1:], mark)
            if filled_width(names) == width and _is_named(names, asked):
                return Top(rows, names, comments[-1].number)
    if options.header or _is_header(first, body, place):
        return _below(rows, at, first.cells)
    # Above text labels a title cannot be told from a short row, so it is left to be an error.
    if at and all(is_number(cell) for row in rows[at:] for cell in row.cells[:2]):
        return Top(rows[at:], None, rows[at - 1].line, _title_note(rows[:at]))
    return Top(rows, notes=_doubt(rows))


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of filled cells. Ties go to the wider, as rows are more often cut."""
    widths = Counter(filled_width(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width], width))


def _below(rows: list[Row], at: int, header: list[str]) -> Top:
    return Top(rows[at + 1 :], header, rows[at].line, _title_note(rows[:at]))


def _title_note(titles: Sequence[Row]) -> tuple[str, ...]:
    if not titles:
        return ()
    return (f"Skipped the title, down to line {titles[-1].line}. See --skip-rows.",)


def _asked_names(options: GraphOptions) -> set[str]:
    """The columns that the options name, rather than number."""
    column = None if options.probability is None else parse_probability(options.probability).column
    asked = (options.source, options.target, options.counts, column)
    return {name.casefold() for name in asked if isinstance(name, str) and not name.isdecimal()}


def _is_named(cells: Sequence[str], asked: set[str]) -> bool:
    return names_endpoints(cells) or (bool(asked) and asked <= {cell.casefold() for cell in cells})


def _could_be_title(cells: Sequence[str], width: int) -> bool:
    return filled_width(cells) != width and not all(is_number(cell) for cell in cells[:2] if cell)


def _check_titles(
    titles: Sequence[Row], header: Row, body: Sequence[Row], place: Callable[[int], str]
) -> None:
    known = {cell for row in body for cell in row.cells if cell}
    # In a graph of words, `start end` is likelier an edge than a header below a title.
    usual = any(plain_name(cell).startswith(("source", "src", "from")) for cell in header.cells)
    for title in titles:
        edge = not usual or all(map(is_number, title.cells[:2])) or known & set(title.cells[:2])
        if edge and filled_width(title.cells) == filled_width(header.cells):
            raise InputError(
                f"{place(header.line)}: this looks like a header, but line {title.line} above it "
                f"looks like an edge.\nPass --skip-rows {header.line - 1} to start at the header, "
                "or --no-header if both are edges."
            )


def _is_header(first: Row, body: Sequence[Row], place: Callable[[int], str]) -> bool:
    """Judge a first row whose names are not the usual ones, by how it differs from the rest."""
    cells = [cell for cell in first.cells if cell]
    if not body or len(cells) < 2:
        return False
    below = {cell for row in body for cell in row.cells}
    if cells == [str(at) for at in range(len(cells))]:  # what pandas writes for nameless columns
        return len(body) >= _ENOUGH_ROWS and not any(is_number(row.cells[0]) for row in body)
    if below & set(cells) or any(map(is_number, cells)):
        return False
    numeric = [
        all(is_number(row.cells[at]) for row in body if at < len(row.cells))
        for at in range(filled_width(first.cells))
    ]
    wordy = sum(_is_header_word(cell) for cell in cells) >= 2
    if wordy and not any(_is_header_word(stem) for cell in below for stem in _stems(cell)):
        return True
    if any(
        is_numeric and cell.casefold() not in _MISSING
        for is_numeric, cell in zip(numeric[2:], first.cells[2:], strict=False)
    ):
        return True
    if not all(numeric[:2]):
        return False
    if len(body) >= _ENOUGH_ROWS or cells[:2] in (["u", "v"], ["i", "j"]):
        return True
    raise InputError(
        f"{place(first.line)}: {shown(' '.join(cells))} could be a header or an edge.\n"
        + HEADER_OR_NOT
    )


def _is_header_word(cell: str) -> bool:
    known = len(cell) > 1 and role_of(cell) is not None
    return known or _HEADER_WORDS.fullmatch(plain_name(cell)) is not None


def _stems(cell: str) -> tuple[str, str]:
    """Below user1 and user2, a user37 or a userC shows that they are labels."""
    return cell.rstrip("0123456789"), cell[:-1]


def _doubt(rows: Sequence[Row]) -> tuple[str, ...]:
    """Point out a first row of text that touches no other."""
    first = rows[0].cells[:2]
    below = {cell for row in rows[1:] for cell in row.cells}
    if len(rows) < 3 or below & set(first) or any(map(is_number, first)):
        return ()
    return (
        f"Line {rows[0].line}, {shown(' '.join(first))}, was read as an edge. "
        "Pass --header if it names the columns.",
    )

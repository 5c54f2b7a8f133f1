"""Find where the rows of a text file start: below any title, header or `n m` line."""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from difuser._clean.probability import parse_probability
from difuser._errors import InputError
from difuser._read.columns import are_twins, names_endpoints, plain_name, role_of
from difuser._read.glimpse import counts_up, is_distinct, is_number, kind_of, value_of
from difuser._read.lists import is_list
from difuser._read.numbers import shown
from difuser._read.text.layout import (
    BLANKS,
    MOST_TITLE_LINES,
    Line,
    filled_width,
    split_line,
)
from difuser._request.reading import GraphOptions

HEADER_OR_NOT = "Pass --header if it is not an edge, or --no-header if it is."

_ENOUGH_ROWS = 10
_MISSING = ("na", "n/a", "nan", "null", "none", "inf", "-inf")
_HEADER_WORDS = re.compile(
    r"(numeric)?(node|vertex|user|person|account|author|customer|member|name|id|col(umn)?|follower"
    r"|followee|followed|following|friend|parent|child|head|tail|caller|callee|citing|cited|first"
    r"|second|left|right|ego|alter|actor|source|src|from|target|dst|to|subject|predicate|object"
    r"|relation|interaction|neighbou?r)++[ab012]?(id|name)?s?"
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
    quoted: Container[int],
    delimiter: str,
    options: GraphOptions,
    place: Callable[[int], str],
    known: Sequence[str] = (),
) -> Top:
    """Separate the title and the header from the rows. `quoted` lines start with a quote.

    The `known` names are those of another part of the same table.
    """
    if options.header is False or not rows:
        return Top(rows)
    if any(known) and rows[0].cells == list(known):
        return _below(rows, 0, rows[0].cells)
    width, asked = usual_width(rows), _asked_names(options)
    if _is_above_row_names(rows, quoted, place):
        return _below(rows, 0, ["", *rows[0].cells])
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
    return Top(rows, notes=_doubt(rows, delimiter == "," and not comments))


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of filled cells. Ties go to the wider, as rows are more often cut."""
    widths = Counter(filled_width(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width], width))


def _is_above_row_names(
    rows: list[Row], quoted: Container[int], place: Callable[[int], str]
) -> bool:
    """Whether the first row is a header with no cell for the first column, as R writes it."""
    (line, names), body = rows[0], rows[1:]
    if len(names) < 2 or not body or not all(names) or any(map(is_number, names)):
        return False
    first = [row.cells[0] for row in body]
    if any(len(row.cells) != len(names) + 1 for row in body) or not is_distinct(first):
        return False
    if not any(row.cells[-1] for row in body):  # only a delimiter at the end of each row
        return False
    if all(row.line in quoted for row in rows) or names[:2] in (["V1", "V2"], ["X1", "X2"]):
        return True
    if counts_up(first) and (names_endpoints(names) or are_twins(*names[:2])):
        raise InputError(
            f"{place(line)}: the header has a cell less than the rows, whose first column may "
            f"number them.\nPass --skip-rows {line}, with --source 2 --target 3 if it does, or "
            "with --source 1 --target 2 if the last column lacks its name."
        )
    return False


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
        if (
            edge
            and any(title.cells[:2])
            and filled_width(title.cells) == filled_width(header.cells)
        ):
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
        return _is_pandas_header(first.cells, body)
    if below & set(cells) or any(map(is_number, cells)) or any(map(is_list, cells)):
        return False
    if _is_above_index(first.cells, body):
        return True
    numeric = [
        all(is_number(cell) or is_list(cell) for row in body for cell in row.cells[at : at + 1])
        for at in range(filled_width(first.cells))
    ]
    wordy = sum(_is_header_word(cell) for cell in cells) >= 2
    if wordy and not any(_is_header_word(stem) for cell in below for stem in _stems(cell)):
        return True
    if _are_placeholders(cells, below):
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


def _is_above_index(names: Sequence[str], body: Sequence[Row]) -> bool:
    """Whether only the first cell is empty, above a column that names each row."""
    index = [row.cells[0] for row in body]
    return len(names) > 2 and not names[0] and all(index) and is_distinct(index)


def _is_pandas_header(names: Sequence[str], body: Sequence[Row]) -> bool:
    """Whether 0, 1, 2 are the columns' numbers: some column below holds another kind of thing."""
    if not names[0]:
        return _is_above_index(names, body)
    columns = [[row.cells[at] for row in body if at < len(row.cells)] for at in range(len(names))]
    if any(cells and not any(map(is_number, cells)) for cells in columns[:2]):
        return not {"0", "1"} & {*columns[0], *columns[1]}
    third = columns[2] if len(columns) > 2 else []
    return kind_of(third) == "fraction" and all(0 <= value_of(cell) <= 1 for cell in third)


def _are_placeholders(cells: Sequence[str], below: set[str]) -> bool:
    """Whether these are names such as u and v or V1 and V2, and no label below is like them."""
    if cells[0] not in ("u", "i", "V1", "X1") or not are_twins(*cells[:2]):
        return False
    alike = re.compile(r"[^\W\d]" if len(cells[0]) == 1 else r"[^\W\d]\d+")
    return not any(map(alike.fullmatch, below))


def _is_header_word(cell: str) -> bool:
    known = len(cell) > 1 and role_of(cell) is not None
    return known or _HEADER_WORDS.fullmatch(plain_name(cell)) is not None


def _stems(cell: str) -> tuple[str, str]:
    """Below user1 and user2, a user37 or a userC shows that they are labels."""
    return cell.rstrip("0123456789"), cell[:-1]


def _doubt(rows: Sequence[Row], as_pandas: bool) -> tuple[str, ...]:
    """Point out a first row that touches no other, or that pandas may have put there."""
    first = rows[0].cells[:2]
    below = {cell for row in rows[1:] for cell in row.cells}
    numbered = first == ["0", "1"] and counts_up(rows[0].cells)
    apart = len(rows) > 2 and not below & set(first)
    if not ((as_pandas or apart) if numbered else (apart and not any(map(is_number, first)))):
        return ()
    return (
        f"Line {rows[0].line}, {shown(' '.join(first))}, was read as an edge. "
        "Pass --header if it names the columns.",
    )

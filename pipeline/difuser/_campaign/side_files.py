"""Read lists of vertices, alone or with a number each, from files and from Python objects.

Labels from text stay text. `Graph.find` matches them to the graph's own.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._campaign.series import is_series, side_of_labels
from difuser._campaign.side_sources import open_table
from difuser._campaign.side_table import LABEL_NAMES, NUMBER_NAMES, SideTable, find_column
from difuser._errors import InputError
from difuser._read.numbers import parse_numbers, shown


def read_labels(source: Any, what: str) -> list:
    """The labels in a plain list, a table, one of our outputs, or a Python collection."""
    table = open_table(source, what, numbered=False)
    if not table.rows:
        return []
    if is_series(table):
        return _column(table, 0 if side_of_labels(table) == "index" else 1, "label")
    label, rest = find_column(table.header or [], LABEL_NAMES), _unclaimed(table)
    if label is None and len(rest) != 1:
        raise InputError(
            f"{table.name}: cannot tell which column holds the labels.\n"
            "Give one label on each line, or head their column with 'vertex'."
        )
    return _column(table, rest[0] if label is None else label, "label")


def read_numbers(source: Any, what: str) -> tuple[list, np.ndarray]:
    """The labels and their `values` or `costs`, from a table, a mapping or a series."""
    table = open_table(source, what, numbered=True)
    if not table.rows:
        return [], np.empty(0)
    noun, header = what.removesuffix("s"), table.header or []
    label = find_column(header, LABEL_NAMES)
    number = find_column(header, (f"{noun}s?",))
    if label is None and table.indexed and len(header) == 2:  # a series, as pandas saves it
        label = 0
    if number is None and len(_unclaimed(table, label)) == 1 + (label is None):
        number = find_column(header, NUMBER_NAMES)
    rest = _unclaimed(table, label, number)
    unknown = (label is None) + (number is None)
    if (unknown and len(rest) != unknown) or (number is None and table.indexed and rest == [0]):
        raise InputError(
            f"{table.name}: cannot tell which columns hold the labels and the {what}.\n"
            f"Give two columns, or head them with 'vertex' and '{noun}'."
        )
    labels = _column(table, rest[0] if label is None else label, "label")
    return labels, _numbers(table, _column(table, rest[-1] if number is None else number, noun))


def _unclaimed(table: SideTable, *claimed: int | None) -> list[int]:
    """The other columns that hold anything. One that the header leaves nameless is an index."""
    filled = {at for row in table.rows for at, cell in enumerate(row) if not _is_missing(cell)}
    nameless = {at for at, name in enumerate(table.header or []) if not name}
    rest = (filled or {0}) - set(claimed)
    return sorted(rest - nameless or rest)


def _column(table: SideTable, at: int, noun: str) -> list:
    cells = [row[at] if at < len(row) else None for row in table.rows]
    for row, cell in enumerate(cells):
        if _is_missing(cell):
            raise InputError(
                f"{table.place(row)}: the {noun} is missing.\nFill it in, or delete the row."
            )
    return cells


def _is_missing(cell: Any) -> bool:
    return not cell if isinstance(cell, str) else pd.isna(cell) is True


def _sure_decimal_mark(cell: str) -> str | None:
    """The last mark of 0,125 and 1,5 and 1.234,567 can only be a decimal mark."""
    at = max(cell.rfind(","), cell.rfind("."))
    whole, mark, digits = cell[:at], cell[at : at + 1], cell[at + 1 :]
    if at < 0 or not digits.isdecimal():
        return None
    _, other_mark, group = whole.rpartition("," if mark == "." else ".")
    is_no_group = len(digits) != 3 or whole == "0" or (whole.isdecimal() and len(whole) > 3)
    return mark if is_no_group or (other_mark and group.isdecimal()) else None


def _numbers(table: SideTable, cells: list) -> np.ndarray:
    if all(
        isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 1e300) for cell in cells
    ):
        return np.array(cells, dtype=np.float64)
    text = [str(cell).strip("$€£¥ \N{NO-BREAK SPACE}") for cell in cells]
    # Numbers that can be read only one way settle the decimal mark for the rest.
    marks = set(filter(None, map(_sure_decimal_mark, text)))
    numbers = parse_numbers(
        pa.array(text),
        table.place,
        marks.pop() if len(marks) == 1 else None,
        table.grouping_marks,
        "Write it as 1234 or as 1.2340.",
    )
    if len(bad := np.flatnonzero(np.isnan(numbers))):
        raise InputError(
            f"{table.place(bad[0])}: {shown(cells[bad[0]])} is not a number.\n"
            "Write it as in 1234.5. A header should call the labels' column 'vertex'."
        )
    return numbers

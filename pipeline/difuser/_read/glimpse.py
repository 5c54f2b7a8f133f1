"""The first rows of any table, as text, and the facts about them on which its shape is judged."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

GLIMPSE_ROWS = 400

Kind = Literal["integer", "whole float", "fraction", "date", "text", "gaps"]

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|\.\d+)([eE][+-]?\d+)? ?%?")
# An IP address, a telephone number or a code such as 1.2.3 is no date.
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)([T ].*)?"
    r"|\d{4}-\d\d|\d\d?:\d\d(:\d\d[.\d]*)?"
)


@dataclass(frozen=True)
class Glimpse:
    """A table's first rows. A very wide table's are cut short."""

    rows: Sequence[Sequence[str]]
    complete: bool  # whether the whole input has no other rows
    row_names: Sequence[str] = ()  # a data frame's index

    def column(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.rows]


def glimpse_frame(frame: Any, complete: bool = True) -> Glimpse:
    """Look at a pandas or cuDF frame, which is the whole input if `complete`."""
    top = frame.iloc[:GLIMPSE_ROWS, :GLIMPSE_ROWS]
    top = top if isinstance(top, pd.DataFrame) else top.to_pandas()
    rows = list(zip(*(_as_text(column) for _, column in top.items()), strict=True))
    return Glimpse(
        rows, complete and len(frame) <= GLIMPSE_ROWS, list(map(str, top.index.tolist()))
    )


def _as_text(column: pd.Series) -> list[str]:
    cells = [str(int(cell) if type(cell) is bool else cell) for cell in column.tolist()]
    for row in np.flatnonzero(pd.isna(column.array)):
        cells[row] = ""
    return cells


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def value_of(cell: str) -> float:
    """The number in a cell, or NaN."""
    return float(cell.rstrip(" %").replace(",", ".")) if is_number(cell) else np.nan


def kind_of(cells: Sequence[str]) -> Kind:
    """How some cells are written. The labels of one graph are all written one way."""
    if not all(cells):
        return "gaps"
    if "".join(cells).isdecimal() or all(cell.removeprefix("-").isdecimal() for cell in cells):
        return "integer"
    if not all(map(is_number, cells)):
        return "date" if all(map(_DATE.fullmatch, cells)) else "text"
    if all(cell.lstrip("+-").isdecimal() for cell in cells):
        return "integer"
    whole = all(value_of(cell).is_integer() and "%" not in cell for cell in cells)
    return "whole float" if whole else "fraction"


def could_be_endpoints(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two columns hold labels of one kind."""
    return kind_of(first) == kind_of(second) not in ("fraction", "gaps")


def shared(first: Sequence[str], second: Sequence[str]) -> int:
    """How many labels two columns have in common. A graph's sources are often targets too."""
    return len(set(first) & set(second))


def is_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2 and so on, or 1, 2, 3."""
    start = value_of(cells[0]) if cells else np.nan
    return start in (0, 1) and all(value_of(cell) == start + at for at, cell in enumerate(cells))

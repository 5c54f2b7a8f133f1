"""Cells that list several endpoints, as adjacency lists do: `2,3,4` or `['fir', 'yew']`."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from difuser._clean.spelling import whole_number
from difuser._errors import InputError
from difuser._read.columns import Columns
from difuser._read.glimpse import Glimpse
from difuser._request.reading import GraphOptions

_MARKS = ",;| "
_BRACKETED = re.compile(r"\[.*\]|\{[^:]*\}", re.DOTALL)
_QUOTED_ITEMS = re.compile(r"""[\[{] *+['"]""")
_ITEM = re.compile(
    r"""'((?:[^'\\]++|\\.)*+)'?|"((?:[^"\\]++|\\.)*+)"?|([^\s,]++(?: ++[^\s,]++)*+)"""
)
_GROUPED_NUMBER = re.compile(r"\d{1,3}([, ]\d{3})*+")


def check_lists(
    columns: Columns, look: Callable[[], Glimpse], options: GraphOptions, place: str, splits: bool
) -> Columns:
    """Mark an endpoint whose cells are lists, or refuse it unless the reader `splits` them."""
    ends = columns.source, columns.target
    said = options.source is not None or options.target is not None
    seen = look()
    for at, other in (ends[::-1], ends):
        cells = [cell for cell in seen.column(at) if cell]
        mark, is_sure = _find_mark(cells, set(seen.column(other)))
        if not mark:
            continue
        evidence, flags = f"column {columns.title(at)} seems to hold lists", columns.flags(*ends)
        remedy = "Give each edge its own row, as the method explode of pandas and Polars does."
        # Flags settle a doubt, but no vertex is called ['fir', 'yew'].
        is_plain = any(map(_QUOTED_ITEMS.match, cells))
        if not is_sure or (said and not is_plain):
            note = f"Each cell was read as one label, though {evidence}. {remedy}"
            return replace(columns, notes=(*columns.notes, note))
        otherwise = "" if is_plain else f" If each cell is one label, pass {flags}."
        if not splits:
            raise InputError(f"{place}: {evidence}.\n{remedy}{otherwise}")
        note = f"Each item was read as an edge, as {evidence}.{otherwise}"
        return replace(columns, lists=(at, mark), notes=(*columns.notes, note))
    return columns


def is_list(cell: str) -> bool:
    """Whether a cell is in brackets, or lists numbers."""
    return bool(_BRACKETED.fullmatch(cell) or re.fullmatch(r"\d++([,;| ] *+\d++)++", cell))


def items_of(cell: str, mark: str) -> list[str]:
    """The labels in a cell. The mark "[" stands for Python's and JSON's lists."""
    if mark != "[":
        return [item for item in map(str.strip, cell.split(mark)) if item]
    if not _BRACKETED.fullmatch(cell := cell.strip()):
        return [cell] if cell else []
    if not _QUOTED_ITEMS.match(cell) and "," not in cell:  # as NumPy prints an array
        return cell[1:-1].split()
    return [_unescaped("".join(groups)) for groups in _ITEM.findall(cell[1:-1])]


def _unescaped(item: str) -> str:
    if "\\" not in item:
        return item
    try:
        text = item.replace("\\/", "/").encode("latin-1", "backslashreplace")
        with warnings.catch_warnings(action="ignore"):
            # JSON writes a character beyond the first 65,536 as two halves.
            return text.decode("unicode_escape").encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        return item


def _find_mark(cells: Sequence[str], labels: set[str]) -> tuple[str, bool]:
    """What parts the items, if anything does, and whether the rows leave no doubt of it."""
    text, others = "\n".join(cells), "\n".join(labels)
    # The first cell may be a header that was not known for one.
    bracketed = all(map(_BRACKETED.fullmatch, cells[len(cells) > 1 :])) and cells
    marks = ["["] if bracketed and not any(map(_BRACKETED.fullmatch, labels)) else []
    for mark in marks or [mark for mark in _MARKS if mark in text and mark not in others]:
        lists = [items_of(cell, mark) for cell in cells]
        if mark == "[" and any(map(_QUOTED_ITEMS.match, cells)):
            return mark, True
        items = [item for each in lists if len(each) > 1 or mark == "[" for item in each]
        vertices = labels | {each[0] for each in lists if len(each) == 1 and mark != "["}
        vertices |= {str(n) for n in map(whole_number, vertices) if n is not None}  # 3.0 is 3
        known = sum(item in vertices for item in items) / max(len(items), 1)
        # The first rows of a large graph name few of its vertices, but numbers give a list away.
        numbered = all(map(str.isdecimal, (*items, *labels))) and len(set(map(len, lists))) > 1
        if known > 1 / 2 or (items and numbered and not all(map(_GROUPED_NUMBER.fullmatch, cells))):
            return mark, True
        if known and mark != " ":
            return mark, False
    return "", False

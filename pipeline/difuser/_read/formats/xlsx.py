"""Turn a worksheet into CSV, so that it gets the same reading as text, row for row."""

import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

from difuser._errors import DifuserError, InputError
from difuser._labels import printable
from difuser._read.columns import names_endpoints
from difuser._read.files import File
from difuser._read.formats import nodexl
from difuser._read.limits import check_bytes
from difuser._read.text.layout import filled_width

_GROWTH = 8
_MOST_ROWS = 1 << 20  # Excel's own limit


def is_workbook(file: File) -> bool:
    return file.packing() == "zip" and "xl/workbook.xml" in file.members()


class Sheet(NamedTuple):
    """A worksheet as CSV."""

    text: File
    title: str
    undirected: bool  # whether the workbook says so


def sheet_as_text(file: File, sheet: str | None) -> tuple[File, str]:
    """The named sheet, or the only one that can be meant, as CSV, and its name."""
    return read_sheet(file, sheet)[:2]


def read_sheet(file: File, sheet: str | None, usual: Collection[str] = ()) -> Sheet:
    """The named sheet, or the only one that can be meant. A `usual` title settles a doubt."""
    # openpyxl parses with defusedxml if that is installed, and it is one of our dependencies.
    import openpyxl

    try:
        with file.raw() as raw, warnings.catch_warnings(action="ignore"):
            check_bytes(
                _GROWTH * sum(m.file_size for m in zipfile.ZipFile(raw).infolist()), file.name
            )
            book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, sheet, usual, file.name)
            rows, undirected = list(_rows(chosen)), False
            if nodexl.header_position(rows) is not None:
                others = {each.title: _rows(each) for each in book.worksheets}
                rows = nodexl.without_skipped_vertices(rows, others.get("Vertices", ()))
                undirected = nodexl.is_undirected(others.get("Misc", ()))
    except (DifuserError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of every parser through.
        raise InputError(
            f"{file.name} is not a readable workbook: {printable(error)[:200]}\n"
            "Save it again, as .xlsx or as CSV."
        ) from error
    width = max(map(len, rows), default=0)
    check_bytes(_GROWTH * width * len(rows), file.name)
    lines = (_as_line(cells) + "," * (width - len(cells)) for cells in rows)
    return Sheet(File(file.name, data="\n".join(lines).encode()), chosen.title, undirected)


def _choose(sheets: list[Any], wanted: str | None, usual: Collection[str], name: str) -> Any:
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
        if not found and str(wanted).isdecimal() and int(wanted) > 0:
            found = sheets[int(wanted) - 1 :][:1]
    else:
        tops = {sheet: list(islice(filter(any, _rows(sheet)), 20)) for sheet in sheets}
        filled = [sheet for sheet in sheets if tops[sheet]]
        found = [s for s in filled if any(map(names_endpoints, tops[s]))] or filled or sheets[:1]
        found = [sheet for sheet in found if sheet.title.strip().casefold() in usual] or found
    if len(found) != 1:
        cause = (
            "has several sheets that could hold the rows" if found else f"has no sheet {wanted!r}"
        )
        titles = printable(", ".join(sheet.title for sheet in sheets))
        raise InputError(f"{name} {cause}.\nPass --sheet with one of: {titles}.")
    return found[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would cut rows off.
    for at, values in enumerate(sheet.iter_rows(values_only=True)):
        if at == _MOST_ROWS:
            raise ValueError("a row lies beyond Excel's last")
        cells = [_written(value) for value in values]
        yield cells[: filled_width(cells)]


def _written(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else " ".join(str(value).splitlines())


def _as_line(cells: list[str]) -> str:
    if cells and cells[0].startswith(("# ", "% ")):  # a comment, while a hashtag is a label
        return ",".join(cells)
    return ",".join(cell and '"' + cell.replace('"', '""') + '"' for cell in cells)

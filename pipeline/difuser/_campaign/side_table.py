"""Bring a side file, or the Python object in its place, into the form of one small table."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from difuser._errors import InputError
from difuser._labels import plain, printable, unescape
from difuser._read.columns import plain_name
from difuser._read.files import File, find_files, is_file_source
from difuser._read.formats.detection import HEAD_BYTES, is_feather, is_parquet
from difuser._read.formats.json import parse_json
from difuser._read.formats.xlsx import is_workbook, sheet_as_text
from difuser._read.glimpse import is_distinct, is_number
from difuser._read.text.header import Row
from difuser._read.text.layout import (
    BLANKS,
    EXCEL_HINT,
    MOST_TITLE_LINES,
    SAMPLE_LINES,
    filled_width,
    guess_delimiter,
    split_line,
)
from difuser._read.text.lines import read_text
from difuser._storage.urls import shown

# In order of preference, where a table has several.
LABEL_NAMES = (
    "seeds?",
    "vertex|vertices|nodes?|candidates?|existing|excluded?",
    "(vertex|node|user|account|seed|customer)?ids?",
    "(vertex|node|user)?(labels?|names?)|users?|accounts?|customers?|person",
)
NUMBER_NAMES = ("values?|costs?", "worth|revenue|price|fee|weight|amount|score|probability")

_WHOLE_LINE = "\0"
# A lone word such as #1 is a label: if it is not meant as one, it is at least reported as unknown.
_IDLE_LINE = r"[ \t]*(?:[#%](?:[#%\-=]*|[^\s,;]* .*))?\n"
# What pandas and R write above nameless columns, in a plain list and beside numbers
_NO_NAMES = {False: re.compile(r'(0|"x"|"V1")\r?\n'), True: re.compile(r"0[,;\t]1\r?\n")}
# A header with an empty first cell; or R's, which has none, above a row that starts with its name
_ROW_NAMES = re.compile(r'"[^"\n]+"( "[^"\n]+")*\r?\n"[^"\n]+" ')
_INDEX_HEADER = re.compile(rf'(""|)[,;\t][^\s,;]|{_ROW_NAMES.pattern}')
_JSON = re.compile(r'\s*(\{\s*".*|\[\s*["\d\[{\]-].*\]\s*)', re.DOTALL)


@dataclass(frozen=True)
class SideTable:
    """Rows of cells, which are text if they come from a text file."""

    name: str
    header: list[str] | None
    rows: list[list[Any]]
    place: Callable[[int], str]
    grouping_marks: str = ","
    indexed: bool = False  # whether the first column is the index of a series or a frame
    may_be_headed: bool = False  # whether the first row is what pandas or R call nameless columns


def open_table(source: Any, what: str, numbered: bool) -> SideTable:
    """Read a list of labels or, if `numbered`, of labels with a number each."""
    if isinstance(source, SideTable):
        return source
    if not is_file_source(source):
        return _from_python(source, what, numbered)
    if isinstance(source, str) and not numbered and _is_no_path(source):
        raise InputError(
            f"{printable(source)} does not exist, and the {what} must be a file or a list.\n"
            f"Check the path. In Python, a lone label needs a list around it: [{source!r}]."
        )
    file, *others = find_files(source)
    if others:
        raise InputError(f"{printable(shown(source))} is several files.\nGive the {what} in one.")
    if is_workbook(file):
        return _from_text(sheet_as_text(file, None)[0].read_all().decode(), file, numbered, ",")
    head = file.head(HEAD_BYTES)
    if is_parquet(file, head):
        from difuser._read.formats.parquet import open_parquet

        with open_parquet(file) as parquet:
            return _from_python(parquet.read(), file.name, numbered)
    if is_feather(head):
        from difuser._read.formats.feather import read_feather

        return _from_python(read_feather(file), file.name, numbered)
    text, _ = read_text(file, None, growth=60, quoted_returns=True)
    if file.suffix() == ".json" or _JSON.fullmatch(text):
        return _from_json(text, file.name, numbered)
    return _from_text(text, file, numbered, None)


def find_column(names: Sequence[str], patterns: Iterable[str]) -> int | None:
    """The position of the name that matches the earliest pattern."""
    names = [plain_name(name) for name in names]
    found = (at for each in patterns for at, name in enumerate(names) if re.fullmatch(each, name))
    return next(found, None)


def _is_no_path(text: str) -> bool:
    path = os.path.expanduser(text)
    return (
        text != "-"
        and "://" not in text
        and not os.path.exists(path)
        and not glob.glob(path, recursive=True)
    )


def _from_python(source: Any, name: str, numbered: bool) -> SideTable:
    table = SideTable(name, None, [], lambda row: f"{name}, row {row + 1}")
    source = source.to_pandas() if hasattr(source, "to_pandas") else source
    if isinstance(source, pd.DataFrame):
        labelled = source.index.name not in (None, *source) or (numbered and source.shape[1] == 1)
        frame = source.reset_index() if labelled else source
        rows = [plain(row) for row in frame.itertuples(index=False, name=None)]
        return replace(table, header=list(map(str, frame.columns)), rows=rows)
    if isinstance(source, pd.Series) and not numbered and source.dtype.kind in "iuf":
        header = ["" if title is None else str(title) for title in (source.index.name, source.name)]
        rows = [plain(pair) for pair in zip(source.index.tolist(), source.tolist(), strict=True)]
        return replace(table, header=header, rows=rows, indexed=True)
    expected = "a mapping or a series from labels to numbers" if numbered else "a list of labels"
    if not isinstance(source, Iterable) or isinstance(source, str | bytes):
        raise InputError(f"{name} cannot be {source!r}.\nPass a path, or {expected}.")
    if numbered and hasattr(source, "items"):
        source = source.items()
    items = plain(source.tolist() if hasattr(source, "tolist") else source)
    if items and all(isinstance(item, Mapping) for item in items):
        return _from_python(pd.DataFrame(items, dtype=object), name, numbered)
    for row, item in enumerate(items):
        pair = isinstance(item, list | tuple) and len(item) == 2
        if isinstance(item, bool) or (numbered and not pair):
            raise InputError(f"{table.place(row)}: {item!r} is out of place.\nPass {expected}.")
    return replace(table, rows=[plain(item) if numbered else [item] for item in items])


def _from_json(text: str, name: str, numbered: bool) -> SideTable:
    content = parse_json(text, name, lambda pairs: _without_repeats(pairs, name))
    if isinstance(content, dict) and not numbered:
        if "seeds" not in content:
            raise InputError(f'{name} has no "seeds".\nGive a list, or the output of a run.')
        content = content["seeds"]
    return _from_python(content, name, numbered)


def _without_repeats(pairs: list[tuple[str, Any]], name: str) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"{name}: {key!r} is listed more than once.\nKeep one of them.")
        content[key] = value
    return content


def _from_text(text: str, file: File, numbered: bool, delimiter: str | None) -> SideTable:
    if hint := re.match(rf"{EXCEL_HINT.pattern}(?=\n)", text):
        text, delimiter = text[hint.end() :], hint[1]
    delimiter = delimiter or _delimiter(text, numbered)
    rows = _split(text + "\n", delimiter, file.name)
    if _lacks_index_name(text, rows):
        rows[0].cells.insert(0, "")
    indexed = _is_above_index(rows)
    at = 0 if indexed else _header_position(rows, numbered)
    header, body = (None, rows) if at is None else (rows[at].cells, rows[at + 1 :])
    if header is None and not numbered and len(body) == 1:  # a list typed on one line
        body = [Row(body[0].line, [cell]) for cell in body[0].cells if cell]
    for line, cells in body:
        if header and filled_width(cells) > filled_width(header):
            raise InputError(
                f"{file.name}, line {line}: the row has more cells than the header.\n"
                "Quote any label or number that holds the delimiter."
            )
    return SideTable(
        file.name,
        header,
        [list(map(unescape, row.cells)) for row in body],
        lambda row: f"{file.name}, line {body[row].line}",
        ".," if delimiter == ";" else ",",
        indexed,
        header is None and len(body) > 1 and _NO_NAMES[numbered].match(text) is not None,
    )


def _delimiter(text: str, numbered: bool) -> str:
    """A plain list has none: each line is one label, spaces and all."""
    sample = "\n".join(text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES])
    lines = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace("\n", " "), sample).split("\n")
    lines = [
        line for line in lines if line.strip(" \t,;") and not re.match(_IDLE_LINE, line + "\n")
    ]
    delimiter = guess_delimiter(lines)
    if numbered or not lines:
        return delimiter
    rows = [split_line(line, delimiter) for line in lines]
    headed = any(
        len(cells) == len(rows[-1]) > 1 and find_column(cells, LABEL_NAMES) is not None
        for cells in rows[:MOST_TITLE_LINES]
    )
    if _INDEX_HEADER.match(sample) and len(rows[-1]) > 1:
        table = True
    elif delimiter == BLANKS:
        table = all(map(is_number, rows[-1][1:])) and (headed or is_number(rows[0][0]))
    else:
        table = headed or len(rows) == 1 or all(filled_width(cells) < 2 for cells in rows)
    return delimiter if table else _WHOLE_LINE


def _split(text: str, delimiter: str, name: str) -> list[Row]:
    """Unlike the csv module, this trims bare cells and leaves quoted ones as they are."""
    stops, pad = (" \t", "") if delimiter == BLANKS else (re.escape(delimiter), " *")
    ending = r"[ \t]*\n|[ \t]+" if delimiter == BLANKS else rf"[\n{stops}]"
    cell = re.compile(rf'(?:{pad}"((?:[^"]|"")*+)"{pad}|([^\n{stops}]*))({ending})')
    idle = re.compile(rf"(?:{_IDLE_LINE})*+" + (r"[ \t]*" if delimiter == BLANKS else ""))
    rows, position, line = [], 0, 1
    while (lead := idle.match(text, position)) and lead.end() < len(text):
        line += lead[0].count("\n")
        rows.append(Row(line, []))
        for match in cell.finditer(text, lead.end()):
            quoted, bare, end = match.groups()
            if bare and bare.lstrip().startswith('"') and bare.count('"') % 2:
                raise InputError(f"{name}, line {line}: a quotation mark is not closed.\nClose it.")
            rows[-1].cells.append(bare.strip() if quoted is None else quoted.replace('""', '"'))
            line, position = line + match[0].count("\n"), match.end()
            if end.endswith("\n"):
                break
    return [row for row in rows if any(row.cells)]


def _lacks_index_name(text: str, rows: list[Row]) -> bool:
    """Whether this is R's write.table, whose header has no cell above the rows' names."""
    shorter = all(len(row.cells) == len(rows[0].cells) + 1 for row in rows[1:])
    return _ROW_NAMES.match(text) is not None and shorter


def _is_above_index(rows: list[Row]) -> bool:
    """Whether the first row is a header that leaves its first column, an index, without a name."""
    if len(rows) < 2 or len(rows[0].cells) < 2 or rows[0].cells[0]:
        return False
    names, index = rows[0].cells[1:], [row.cells[0] for row in rows[1:]]
    numbered = names == [str(at) for at in range(len(names))]
    return (
        all(names)
        and (numbered or not any(map(is_number, names)))
        and all(index)
        and is_distinct(index)
    )


def _header_position(rows: list[Row], numbered: bool) -> int | None:
    """Where the header is. Only lines that cannot be rows may stand above it, as a title."""
    width = filled_width(rows[-1].cells) if rows else 0
    names = LABEL_NAMES + (NUMBER_NAMES if numbered else ())
    misfit = None
    for at, (_, cells) in enumerate(rows[:MOST_TITLE_LINES]):
        fits = filled_width(cells) == width
        if not any(map(is_number, cells)):
            named = find_column(cells, names) is not None
            below = [row.cells[0] for row in rows[at + 1 : at + SAMPLE_LINES]]
            if fits and (named or (numbered and below and all(map(is_number, below)))):
                return at
            if named and filled_width(cells) > 1:
                misfit = at
        if is_number(cells[0]) or (fits and (width > 1 or " " not in cells[0])):
            break
    return misfit

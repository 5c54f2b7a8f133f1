"""Split a side file that is text into its header and rows. Each pattern takes linear time."""

import re

from difuser._campaign.side_table import LABEL_NAMES, NUMBER_NAMES, SideTable, find_column
from difuser._errors import InputError
from difuser._labels import unescape
from difuser._read.files import File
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

_WHOLE_LINE = "\0"
# A lone word such as #1 is a label: if it is not meant as one, it is at least reported as unknown.
_IDLE_LINE = r"[ \t]*(?:[#%](?:[#%\-=]*|[^\s,;]* .*))?\n"
# What pandas and R write above nameless columns, in a plain list and beside numbers
_NO_NAMES = {False: re.compile(r'(0|"x"|"V1")\r?\n'), True: re.compile(r"0[,;\t]1\r?\n")}
# A header with an empty first cell; or R's, which has none, above a row that starts with its name
_ROW_NAMES = re.compile(r'"[^"\n]+"( "[^"\n]+")*\r?\n"[^"\n]+" ')
_INDEX_HEADER = re.compile(rf'(""|)[,;\t][^\s,;]|{_ROW_NAMES.pattern}')


def text_table(text: str, file: File, numbered: bool, delimiter: str | None) -> SideTable:
    """Read labels or, if `numbered`, labels with a number each."""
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
    width = filled_width(header or [])
    for line, cells in body:
        if header and filled_width(cells) > width:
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

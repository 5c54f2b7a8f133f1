"""The layout of delimited text, and the sample of first lines from which it is worked out."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from difuser._errors import InputError
from difuser._read.columns import names_endpoints
from difuser._read.files import File
from difuser._read.glimpse import GLIMPSE_ROWS, is_number
from difuser._read.limits import MAX_LINE_BYTES
from difuser._read.numbers import shown
from difuser._read.text.lines import COMMENT_MARKS, QUOTED, blocks, choose_encoding, skip_lines
from difuser._request.reading import GraphOptions

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""

DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "pipe", BLANKS: "space"}
SAMPLE_LINES = GLIMPSE_ROWS
MOST_TITLE_LINES = 20
EXCEL_HINT = re.compile(r'"?sep=(.)"?')
"""A first line that names the delimiter."""

_SAMPLE_BYTES = 1 << 16
_CUT_SHORT = re.compile(r"[,;]$|[({\[][^(){}\[\]]*$")
_FILLED = re.compile(rb'[^\s,;|"]')
# The delimiter is not known yet, so a quoted cell is one that stands between any two.
_RECORD = rb'(?:[^"\n]++|(?<![^\n\t ,;|])%s(?![^\n\t ,;|])|")++' % QUOTED


@dataclass(frozen=True)
class Layout:
    """How the rows of a text file are written."""

    encoding: str
    delimiter: str
    width: int
    skip: int  # the lines above the first row
    comments: str | None = None
    decimal: str | None = None
    unit: str = "line"
    dictionaries: bool = False  # whether rows end in a dictionary of attributes

    @property
    def comment_marks(self) -> str:
        return COMMENT_MARKS if self.comments is None else self.comments

    @property
    def grouping_marks(self) -> str:
        """The marks that may group thousands. Semicolons come from places that write 1.234,5."""
        return ".," if self.delimiter == ";" else ","

    def check_comment(
        self, cells: Sequence[str], labels: Container[str], place: Callable[[int], str], line: int
    ) -> None:
        """Refuse a comment that could as well be a row whose label starts with the mark."""
        if self.comments is not None or len(cells) != self.width:
            return
        tag = re.fullmatch(r"[#%][^\s#%]\S*", cells[0]) is not None
        if tag and (self.delimiter != BLANKS or cells[1] in labels or cells[1][:1] == cells[0][0]):
            raise InputError(
                f"{place(line)}: {shown(cells[0])} could start a comment or be a label.\n"
                f"Pass --comments none if it is a label, or --comments '{cells[0][0]}' if not."
            )


class Line(NamedTuple):
    """A line, with those that follow it while a quoted cell is open."""

    number: int
    text: str

    @property
    def last_number(self) -> int:
        return self.number + self.text.count("\n")


@dataclass(frozen=True)
class Sample:
    """The first lines of a file that are not blank."""

    encoding: str
    comments: list[Line]  # those above the first of `lines`
    lines: list[Line]
    complete: bool  # whether the file ends with them
    notes: tuple[str, ...]


def take_sample(file: File, options: GraphOptions) -> Sample:
    """Read the first lines below those that the options skip."""
    encoding, notes = choose_encoding(file, options.encoding)
    marks = COMMENT_MARKS if options.comments is None else options.comments
    comments: list[Line] = []
    lines: list[Line] = []
    size, skip = 0, options.skip_rows or 0
    pattern = re.compile(rb"(%s)|%s" % (comment_pattern(marks, b" \t"), _RECORD))
    for before, data in skip_lines(blocks(file, encoding, size=_SAMPLE_BYTES, marks=marks), skip):
        number, position = before + 1, 0
        for match in pattern.finditer(data):
            if not _FILLED.search(match[0]):
                continue
            number += data.count(b"\n", position, match.start())
            position = match.start()
            line = Line(number, match[0].decode(errors="replace"))
            if not match[1]:
                lines.append(line)
                size += len(line.text)
            elif not lines:
                comments[MOST_TITLE_LINES:] = [line]
            if len(lines) == SAMPLE_LINES or (len(lines) > 2 and size > MAX_LINE_BYTES):
                return Sample(encoding, comments, lines, False, notes)
    return Sample(encoding, comments, lines, True, notes)


def comment_pattern(marks: str, padding: bytes) -> bytes:
    """What matches a comment from the start of its line."""
    return rb"[%s]*+[%s].*" % (padding, re.escape(marks.encode())) if marks else rb"(?!)"


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of one line, without their padding."""
    if '"' not in text:
        cells = (
            re.split("[ \t]+", text.strip(" \t")) if delimiter == BLANKS else text.split(delimiter)
        )
    else:
        text = text.replace("\t", " ").strip(" ") if delimiter == BLANKS else text
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    return [cell.strip() for cell in cells]


def filled_width(cells: Sequence[str]) -> int:
    """How many cells there are up to the last that is not empty."""
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def is_count(cell: str) -> bool:
    """Whether this is a whole number from 0 up, without leading zeros."""
    return re.fullmatch(r"0|[1-9][0-9]{0,30}", cell) is not None


def guess_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives a known header, or else the most rows of one width."""
    text = "".join(lines)
    marks = [mark for mark in DELIMITERS if mark != BLANKS and mark in text]
    if not marks:
        return BLANKS
    tables = {mark: [split_line(line, mark) for line in lines] for mark in (*marks, BLANKS)}
    for at in range(min(len(lines), MOST_TITLE_LINES)):
        for mark, rows in tables.items():
            # The width of the last line tells a header from a title that reads "from x to y".
            if len(rows[at]) == len(rows[-1]) > 1 and names_endpoints(rows[at]):
                return mark
    scores = {mark: _regularity(rows) for mark, rows in tables.items()}
    # Titles and labels hold spaces too, so blanks win only where no mark splits half the lines.
    best = max(marks, key=scores.__getitem__)
    if 2 * scores[best] < scores[BLANKS] or not scores[best]:
        return BLANKS
    return BLANKS if _is_really_blanks(best, tables[best], tables[BLANKS]) else best


def is_cut_short(cell: str) -> bool:
    """Whether a cell ends inside brackets or at another delimiter, as one cut wrongly does."""
    return _CUT_SHORT.search(cell) is not None


def _regularity(rows: list[list[str]]) -> int:
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and not is_cut_short(cells[0]))
    return max(widths.values(), default=0)


def _is_really_blanks(delimiter: str, rows: list[list[str]], words: list[list[str]]) -> bool:
    """Whether the delimiter is only a decimal comma, or a tab among spaces."""
    body = slice(1 if len(rows) > 1 else 0, None)
    rows, words = rows[body], words[body]
    if delimiter == ",":
        return all(
            len(cells) > 2 and all(is_number(cell) for cell in cells if "," in cell)
            for cells in words
        )
    if delimiter != "\t":
        return False
    if all(is_number(word) for cells in words for word in cells):
        # Two tabs in a row line columns up, or leave a cell empty: the widths tell which.
        return len({len(cells) for cells in words}) == 1 or len({len(cells) for cells in rows}) > 1
    if len({len(cells) for cells in words}) == 1 and min(map(len, rows)) == 1 < len(words[0]):
        return True
    return all(len(cells) == 2 and " " in cells[0] and _is_fraction(cells[1]) for cells in rows)


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdecimal()

"""Parse blocks of delimited text. Arrow does the parsing; Python only explains its failures."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from difuser._clean.rows import Rows
from difuser._errors import InputError
from difuser._read.columns import Columns
from difuser._read.numbers import shown
from difuser._read.table import check_not_rounded, text_rows
from difuser._read.text.dictionaries import as_cells
from difuser._read.text.layout import BLANKS, Layout, comment_pattern, split_line
from difuser._read.text.lines import QUOTED, not_decodable

_SPREADSHEET_ERROR = re.compile(rb"#(N/A\b|(REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)")


class Block:
    """Whole lines below the header. Tidying keeps every line, so that errors can name theirs."""

    long_row_hint = " If this is an adjacency list, give each of its edges a line."
    layout_hint = " If the layout was misjudged, pass --delimiter or --skip-rows."

    def __init__(
        self, data: bytes, layout: Layout, columns: Columns, line_place: Callable[[int], str]
    ) -> None:
        self.data, self.layout, self.columns = data, layout, columns
        self._line_place = line_place
        self._mark = re.escape(layout.delimiter.encode())
        self._padding = b" " if layout.delimiter == "\t" else b" \t"
        self._comments = self._blank_out_comments()
        for line, comment in self._comments if layout.comments is None else ():
            if error := _SPREADSHEET_ERROR.match(comment):
                raise InputError(
                    f"{line_place(line)}: {error[0].decode()} is a spreadsheet's error, not a "
                    "label.\nCorrect the cell or delete the row, or pass --comments '#' to skip it."
                )

    def rows(self) -> Rows:
        """Parse the block on the host."""
        decimal, marks = self.layout.decimal, self.layout.grouping_marks
        rows = text_rows(self.fields(), self.columns, self.place, decimal, marks)
        if rows.labels is not None:
            self.check_text(rows)
        return rows

    def fields(self) -> dict[int, pa.Array]:
        """The text of the columns that are used, by position."""
        layout = self.layout
        if layout.dictionaries:
            self.data = as_cells(self.data, layout.delimiter, self.columns)
        if layout.delimiter == BLANKS and b"\t" in self.data and b'"' not in self.data:
            self.data = self.data.replace(b"\t", b" ")
        quoted = b'"' in self.data
        table = None if quoted else self._parse()
        if table is None or self._has_gaps(table):
            self._tidy()
            table = self._parse()
        if table is None and layout.delimiter != BLANKS:
            self.data = _fit_width(self.data, self._mark, layout.width)
            table = self._parse()
        if table is None or (quoted and self._has_odd_quotes(len(table))):
            self._check_records()
        if table is None:
            raise InputError(
                f"{self._line_place(1)} and below: cannot be parsed.\nCheck the quotes."
            )
        return {at: table.column(at).combine_chunks() for at in self.columns.used}

    def place(self, row: int) -> str:
        """Where the row at this position starts."""
        line, _ = next(islice(self._records(), row, None))
        return self._line_place(line)

    def _parse(self) -> pa.Table | None:
        names = [str(at) for at in range(self.layout.width)]
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(self.data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(self.data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.layout.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None

    def _has_gaps(self, table: pa.Table) -> bool:
        """Whether some cell is empty where padding or a blank row could be the cause."""
        columns = table.columns if self.layout.delimiter == BLANKS else [table[self.columns.source]]
        lengths = (pc.binary_length(column) for column in columns)
        return any(pc.min(length).as_py() == 0 for length in lengths)

    def _has_odd_quotes(self, rows: int) -> bool:
        """Arrow lets an unclosed quote swallow lines, and drops the quotes from "big" oak."""
        stops = b"\n" + self._mark
        trailed = rb'"(?<![^%s]")(?:[^"]++|"")*+"[^%s]' % (stops, stops)
        return rows != self.filled_lines() or re.search(trailed, self.data) is not None

    def _blank_out_comments(self) -> list[tuple[int, bytes]]:
        """Empty the comment lines, and return them with their numbers."""
        marks, pad = self.layout.comment_marks, self._padding
        if not any(mark in self.data for mark in marks.encode()):
            return []
        data, pattern = b"\n" + self.data, rb"\n(%s)" % comment_pattern(marks, pad)
        if b'"' in data and re.search(pattern, data):
            # Quoted cells are passed over, since a line within one is no comment.
            blank = self.layout.delimiter == BLANKS
            opening = rb"(?<=\s)" if blank else rb"[\n%s][%s]*+" % (self._mark, pad)
            pattern += b"|" + opening + QUOTED
        kept, found, line, position = [], [], 0, 0
        for match in re.finditer(pattern, data):
            if match[1]:
                kept.append(data[position : match.start(1)])
                line, position = line + kept[-1].count(b"\n"), match.end()
                found.append((line, match[1].lstrip(pad)))
        if found:
            self.data = b"".join([*kept, data[position:]])[1:]
        return found

    def _tidy(self) -> None:
        """Remove padding, and rows of nothing but delimiters."""
        if self.layout.delimiter == BLANKS:
            self.data = _single_spaced(self.data)
            return
        mark, pad = self._mark, self._padding
        data = re.sub(rb'\n(?:[%s%s]|"")++(?=\n)' % (pad, mark), b"\n", b"\n" + self.data)
        if any(pair in data for pair in (b' "', b'" ', b',\t"', b';\t"')):
            data = re.sub(rb"([\n%s])[%s]*+(%s)[%s]*+" % (mark, pad, QUOTED, pad), rb"\1\2", data)
        self.data = data[1:]

    def filled_lines(self) -> int:
        """How many lines are not empty."""
        feeds = np.frombuffer(b"\n" + self.data, np.uint8) == ord("\n")
        return int(np.count_nonzero(feeds[1:] & ~feeds[:-1]))

    def _records(self, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        text = io.StringIO(self.data.decode(errors="replace"), newline="\n")
        reader, line = csv.reader(text, delimiter=self.layout.delimiter, strict=strict), 1
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self._line_place(line)}: a quotation mark is not closed, or text follows it.\n"
                'Put the whole cell in quotes, and double any quote within it ("").'
            ) from error

    def _check_records(self) -> None:
        try:
            self.data.decode()
        except UnicodeDecodeError as error:
            place = self._line_place(self.data.count(b"\n", 0, error.start) + 1)
            raise not_decodable(place, self.layout.encoding) from error
        for line, cells in self._records(strict=True):
            if len(cells) != self.layout.width:
                remedy = "Complete or delete it; the file may be cut short."
                if len(cells) > self.layout.width:
                    remedy = "Quote any label or number that holds the delimiter."
                    remedy += self.long_row_hint
                raise InputError(
                    f"{self._line_place(line)}: the row {shown(self.layout.delimiter.join(cells))} "
                    f"has {len(cells)} of {self.layout.width} columns.\n{remedy}{self.layout_hint}"
                )

    def check_text(self, rows: Rows) -> None:
        """Among text labels, a second header, a hashtag or a rounded id can hide."""
        assert rows.labels is not None
        if b"+" in self.data:
            check_not_rounded(rows, self.place)
        names = [self.columns.names[self.columns.source], self.columns.names[self.columns.target]]
        source, target = (pc.index(pa.array(rows.labels), name).as_py() for name in names)
        repeated = (rows.sources == source) & (rows.targets == target)
        if repeated.any():
            raise InputError(
                f"{self.place(int(repeated.argmax()))}: the header is repeated.\n"
                "Delete that line, or pass the files separately, as a folder or a glob."
            )
        for line, comment in self._comments:
            text = comment.decode(errors="replace")
            cells = split_line(text, self.layout.delimiter)
            self.layout.check_comment(cells, rows.labels, self._line_place, line)


def _single_spaced(data: bytes) -> bytes:
    """Make each run of blanks between cells one space, and drop those at the ends of lines."""
    text = np.frombuffer(data, np.uint8)
    blank = (text == ord(" ")) | (text == ord("\t"))
    if b'"' in data:
        inside = np.logical_xor.accumulate(text == ord('"'))
        ends = np.flatnonzero(text == ord("\n"))
        # Each line starts outside quotes, whatever stray marks the lines above it hold.
        inside ^= np.repeat(np.append(False, inside[ends[:-1]]), np.diff(ends, prepend=-1))
        blank &= ~inside
    surplus = blank & np.append(blank[1:] | (text[1:] == ord("\n")), True)
    spaced = np.where(blank, np.uint8(ord(" ")), text)[~surplus].tobytes()
    return spaced.replace(b"\n ", b"\n").removeprefix(b" ")


def _fit_width(data: bytes, mark: bytes, width: int) -> bytes:
    """Drop empty cells beyond the last column. `mark` matches the delimiter."""
    if not re.search(rb"%s *+\n" % mark, data):
        return data
    cell = rb"(?:%s)?+[^\n%s]*+" % (QUOTED, mark)
    # Every row matches, so that no match starts at a line break within a cell.
    kept = rb"%s(?:%s%s){0,%d}+" % (cell, mark, cell, width - 1)
    row = rb"(\n%s)(?:(?:%s *+)++(?=\n)|((?:%s%s)*+))" % (kept, mark, mark, cell)
    return re.sub(row, rb"\1\2", b"\n" + data)[1:]

"""Read an edge list of plain integers with a kernel, and leave anything odd to `Block`."""

import string
from collections.abc import Generator

import numpy as np

from difuser._clean.rows import Rows
from difuser._read.columns import Columns
from difuser._read.files import File
from difuser._read.text.layout import BLANKS, Layout
from difuser_kernels.cpu.ranges.parsing import Grammar, parse_pairs

BUFFER_BYTES = 1 << 20  # It stays in the cache between reading and parsing.


class IntegerReader:
    """Gives the rows that `Block` would give, or none."""

    def __init__(self, layout: Layout, columns: Columns) -> None:
        self._layout, self._is_swapped = layout, columns.source > columns.target
        delimiters = " \t" if layout.delimiter == BLANKS else layout.delimiter
        self._grammar = Grammar.of(
            delimiters.encode(), layout.comment_marks.encode(), layout.width - 2
        )

    @staticmethod
    def suits(layout: Layout, columns: Columns) -> bool:
        """Whether only the first two columns matter, and no mark can be taken for another."""
        delimiter, marks = layout.delimiter, set(layout.comment_marks)
        is_plain = delimiter not in string.digits and marks.isdisjoint(
            f"{string.digits} \t{delimiter}"
        )
        is_nested = layout.dictionaries or columns.lists
        return is_plain and sorted(columns.used) == [0, 1] and not is_nested

    def rows(self, lines: bytes | memoryview) -> Rows | None:
        """The rows of some whole lines."""
        found = parse_pairs(np.frombuffer(lines, np.uint8), self._grammar)
        return found and Rows(found[self._is_swapped], found[not self._is_swapped])

    def read(self, file: File, start: int, stop: int) -> Generator[Rows, None, int]:
        """Yield the rows in a span of a plain UTF-8 file. Return where the unread rest starts."""
        buffer = bytearray(BUFFER_BYTES)
        with file.open(stop) as stream:
            while start < stop:
                stream.seek(start)
                size = stream.readinto(memoryview(buffer)[: stop - start])
                end = buffer.rfind(b"\n", 0, size) + 1
                first = 0 if start else self._after_header(buffer, end)
                if first < 0 or (rows := self.rows(memoryview(buffer)[first:end])) is None:
                    break
                yield rows
                start += end
        return start

    def _after_header(self, buffer: bytearray, end: int) -> int:
        """Where the first row starts, or -1 if the lines above it do not plainly end."""
        at = 0
        for _ in range(self._layout.skip):
            if not (at := buffer.find(b"\n", at, end) + 1):
                return -1
        return at if buffer.count(b"\r", 0, at) == buffer.count(b"\r\n", 0, at) else -1

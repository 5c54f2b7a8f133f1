"""Rows that end in a Python dictionary, as NetworkX writes them: `1 2 {'weight': 0.3}`.

Nothing is evaluated. The one value that is needed is cut out, and becomes a third cell.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from difuser._errors import InputError
from difuser._read.columns import Columns, choose_attributes, names_numbers
from difuser._read.files import File
from difuser._read.glimpse import is_number
from difuser._read.limits import MAX_COLUMNS
from difuser._read.text.layout import BLANKS, Layout, Line, split_line
from difuser._read.text.lines import blocks
from difuser._request.reading import GraphOptions

_ROW = re.compile(r"([^{]+?)([,;|]|(?<![ \t])[ \t])[ \t]*+\{('.*)?\}\s*+")
_KEY = re.compile(rb"'([^'\\\n]+)': ")
_STRING = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_PLAIN = rf"""{_STRING}|[^{{}}'"\n]"""
# Whole strings and inner dictionaries are passed over, so that no key is found within them.
_EARLIER = rf"(?:{_PLAIN}|\{{(?:{_PLAIN})*\}})*?"
_VALUE = r"(?:np\.\w+\()?'?([^\s,;|(){}'\"]+)"


def dictionary_delimiter(file: File, lines: Sequence[Line], given: str | None) -> str | None:
    """What parts the labels, if the rows are two labels and a dictionary."""
    if not lines or not (first := _ROW.fullmatch(lines[0].text)):
        return None
    mark = given or (BLANKS if first[2] == " " else first[2])
    for line in lines:
        match = _ROW.fullmatch(line.text)
        cells = split_line(match[1] if match else line.text, mark)
        if len(cells) > 2 and all(map(is_number, cells[2:])):
            return None  # an ordinary table, with a dictionary in its last column
        if match and len(cells) != 2:
            raise InputError(
                f"{file.name}, line {line.number}: cannot tell where the first label ends.\n"
                "Write the file with a delimiter that no label holds, such as a tab, or as GraphML."
            )
    return mark


def attribute_columns(file: File, layout: Layout, options: GraphOptions) -> Columns:
    """The two endpoints, and the attribute that gives the numbers if one does."""
    keys: dict[bytes, None] = {}
    if options.probability is None or names_numbers(options):
        # Any row may be the first to have it.
        for _, data in blocks(file, layout.encoding, marks=layout.comment_marks):
            keys |= dict.fromkeys(_KEY.findall(data))
            if len(keys) > MAX_COLUMNS:
                break
    columns = choose_attributes([key.decode(errors="replace") for key in keys], options, file.name)
    kept = columns.without_others()
    return replace(kept, names=("", "", *kept.names[2:]))  # The file has no header.


def as_cells(data: bytes, delimiter: str, columns: Columns) -> bytes:
    """Replace the dictionary on each line with the value that `columns` needs, or with nothing."""
    if columns.numbers is None and (bare := _cut_off(data, delimiter)) is not None:
        return bare
    opening = r"[ \t]+\{" if delimiter == BLANKS else rf"\Q{delimiter}\E *\{{"
    closing = r"[^\n]*\}[ \t]*$"
    text, mark, absent = pa.array([data], pa.large_binary()), delimiter.replace("\\", "\\\\"), ""
    if columns.numbers is not None:
        # Arrow's patterns take bytes as Latin-1.
        key = "".join(rf"\x{byte:02x}" for byte in columns.names[columns.numbers].encode())
        pattern = f"(?m){opening}{_EARLIER}'{key}': {_VALUE}{closing}"
        text, absent = pc.replace_substring_regex(text, pattern, rf"{mark}\1"), f'{mark}""'
    return pc.replace_substring_regex(text, f"(?m){opening}{closing}", absent)[0].as_py()


def _cut_off(data: bytes, delimiter: str) -> bytes | None:
    """Drop the dictionaries without a search, if every line ends in one that holds no other."""
    text = np.frombuffer(data, np.uint8)
    starts, ends = np.flatnonzero(text == ord("{")) - 1, np.flatnonzero(text == ord("\n"))
    if len(starts) != len(ends):
        return None
    cuts = np.concatenate([[0], np.column_stack([starts, ends]).ravel(), [len(data)]])
    marked = (text[starts] == ord(delimiter)) & (text[ends - 1] == ord("}"))
    if not marked.all() or (np.diff(cuts) < 0).any():
        return None
    buffers = [None, pa.py_buffer(cuts), pa.py_buffer(data)]
    spans = pa.Array.from_buffers(pa.large_binary(), len(cuts) - 1, buffers)
    kept = spans.take(np.arange(0, len(spans), 2))
    return kept.buffers()[2][: kept.total_values_length].to_pybytes()

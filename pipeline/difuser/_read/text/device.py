"""Parse a block of plain delimited text with cuDF.

cuDF pads short rows, cuts long ones and knows one comment mark. So it gets only blocks in which
none of that can go unseen. The host reads all others, and explains all errors.
"""

import csv
import io

import cudf
import cupy
import numpy as np
import pyarrow as pa

from difuser._clean.rows import Rows, count
from difuser._clean.threads import HOST_SLICE, on_threads
from difuser._read.objects.frames import encode_endpoints
from difuser._read.table import text_numbers
from difuser._read.text.block import Block
from difuser._read.text.layout import BLANKS
from difuser_kernels.host import cores

_SMALL_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"


def device_rows(block: Block) -> Rows | None:
    """The block's rows on the GPU, or None if it needs the host's reader."""
    layout, columns = block.layout, block.columns
    is_plain = columns.direction is None and columns.visibility is None and not columns.lists
    if not is_plain or not (survey := _survey(block)):
        return None
    data, delimiter, delimiters, lines = survey
    names = [str(at) for at in range(layout.width)]
    try:
        frame = cudf.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            header=None,
            names=names,
            dtype=dict.fromkeys(names, "str"),
            na_filter=False,
            quoting=csv.QUOTE_NONE,
        )
    except (RuntimeError, ValueError, OverflowError):
        return None
    # With no cell empty no row is short, and then with this many delimiters none is long.
    whole = not any((frame[name].isna() | (frame[name] == "")).any() for name in names)
    if not whole or len(frame) != lines or delimiters != lines * (layout.width - 1):
        return None
    ends = [frame[str(columns.source)], frame[str(columns.target)]]
    if all(end.str.match(_SMALL_INTEGER).all() for end in ends):
        ends = [end.astype("int64") for end in ends]
    sources, targets, labels = encode_endpoints(ends[0], ends[1], block.place)
    # Padded labels, and labels that may all be long integers, are for the host to judge.
    if labels is not None and (
        labels.str.contains(r"^\s|\s$").any() or labels.str.fullmatch(r"-?\d+").all()
    ):
        return None
    numbers = None
    if columns.numbers is not None:
        # On the host, because cuDF does not always parse a decimal to the nearest float.
        numbers = _numbers(block, frame[str(columns.numbers)].to_arrow().cast("string"))
    rows = Rows(sources, targets, labels, numbers).on_device()
    if labels is not None:
        block.check_text(rows)
    return rows


def _survey(block: Block) -> tuple[bytes, str, int, int] | None:
    """The text, its delimiter, how many of those and of filled lines it has; None unless plain.

    The GPU does the counting, which on the host would take longer than all of the parsing.
    """
    data, delimiter = block.data, block.layout.delimiter
    text = cupy.asarray(np.frombuffer(data, np.uint8))
    feeds = text == ord("\n")
    lines = count(feeds[1:] & ~feeds[:-1])
    if not lines or ((text > 127) | (text == ord('"')) | (text == 0)).any():
        return None
    delimiters = count(text == ord(delimiter))
    tabs = count(text == ord("\t")) if delimiter == BLANKS else 0
    if tabs and delimiters:
        data = data.replace(b"\t", b" ")
    return data, "\t" if tabs and not delimiters else delimiter, delimiters + tabs, lines


def _numbers(block: Block, text: pa.Array) -> np.ndarray:
    def parse(first: int) -> np.ndarray:
        some, marks = text[first : first + HOST_SLICE], block.layout.grouping_marks
        return text_numbers(
            some, block.columns, lambda row: block.place(first + row), block.layout.decimal, marks
        )

    return np.concatenate(on_threads(parse, range(0, len(text), HOST_SLICE), cores()))

"""Parse a block of plain delimited text with cuDF.

cuDF pads short rows, cuts long ones and knows one comment mark. So it gets only blocks in which
none of that can go unseen. The host reads all others, and explains all errors.
"""

import csv
import io

import cudf

from difuser._clean.rows import Rows
from difuser._read.objects.frames import encode_endpoints
from difuser._read.table import text_numbers
from difuser._read.text.block import Block
from difuser._read.text.layout import BLANKS

_SMALL_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"


def device_rows(block: Block) -> Rows | None:
    """The block's rows on the GPU, or None if it needs the host's reader."""
    data, layout, columns = block.data, block.layout, block.columns
    if layout.delimiter == BLANKS:
        data = data.replace(b"\t", b" ")
    delimiter = layout.delimiter.encode()
    if columns.direction is not None or not data.isascii() or b'"' in data or b"\0" in data:
        return None
    names = [str(at) for at in range(layout.width)]
    try:
        frame = cudf.read_csv(
            io.BytesIO(data),
            sep=layout.delimiter,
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
    if not len(frame) or not whole or data.count(delimiter) != len(frame) * (layout.width - 1):
        return None
    if len(frame) != block.filled_lines():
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
        text = frame[str(columns.numbers)].to_arrow().cast("string")
        numbers = text_numbers(text, columns, block.place, layout.decimal, layout.grouping_marks)
    rows = Rows(sources, targets, labels, numbers).on_device()
    if labels is not None:
        block.check_text(rows)
    return rows

"""Refuse packed text that unpacks to little but blank lines and comments.

Rows are counted against the memory as they come. Padding takes none, so only this bounds its time.
"""

import re
from collections.abc import Iterable

import numpy as np

from difuser._errors import InputError

MAX_PADDING_BYTES = 64 << 20
"""How far the blank lines and comments may outweigh the other lines."""

_FILLER = b' \t,;|"'
_PROBES = 9


def is_mostly_padding(chunk: bytes, marks: str) -> bool:
    """A quick look at the lines that hold a few evenly spaced bytes."""
    row = re.compile(rb"[%s]*+[^\r\n%s]" % (re.escape(_FILLER), re.escape(marks.encode())))
    feed = b"\n" if b"\n" in chunk else b"\r"
    places = (len(chunk) * at // _PROBES for at in range(_PROBES))
    rows = sum(row.match(chunk, chunk.rfind(feed, 0, place) + 1) is not None for place in places)
    return 2 * rows < _PROBES


def check_padding(chunks: Iterable[bytes], marks: str, name: str) -> None:
    """Measure a whole text, and stop as soon as it is beyond the limit."""
    excess = 0
    for chunk in chunks:
        excess += len(chunk) - 2 * _bytes_in_rows(chunk, marks)
        if excess > MAX_PADDING_BYTES:
            raise InputError(
                f"{name}: its blank lines and comments outweigh its rows by more than the limit "
                f"of {MAX_PADDING_BYTES >> 20} MiB.\nCheck that it is the right file. If it is, "
                "unpack it, and name the plain file."
            )


def _bytes_in_rows(chunk: bytes, marks: str) -> int:
    lines = b"\n" + chunk.replace(b"\r", b"\n") + b"\n"
    bare = np.frombuffer(lines.translate(None, _FILLER), np.uint8)
    idle = np.zeros(256, dtype=bool)
    idle[list(b"\n" + marks.encode())] = True
    is_row = ~idle[bare[1:][bare[:-1] == ord("\n")]]
    if not is_row.any():
        return 0
    return int(np.diff(np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n")))[is_row].sum())

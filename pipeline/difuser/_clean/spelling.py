"""How whole numbers are written in text: plainly, or as floats by tools that have no other type."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

INTEGER = r"0|-?[1-9][0-9]{0,18}"
"""How integers are written. `007` and `+7` are text, or they would become the vertex 7."""

EXACT_FLOATS = 2**53
"""Up to here, a float holds every integer."""

# As pandas, NumPy and R write them. Without its sign and padding, 1e5 could be hexadecimal.
_FLOAT = rf"({INTEGER})\.0+|-?[0-9](\.[0-9]+)?[eE]\+[0-9][0-9]"


def whole_number(text: str) -> int | None:
    """The integer that a label spells, if any."""
    if re.fullmatch(INTEGER, text):
        return int(text)
    value = float(text) if re.fullmatch(_FLOAT, text) else np.nan
    return int(value) if value.is_integer() and abs(value) <= EXACT_FLOATS else None


def whole_numbers(labels: pd.Index) -> np.ndarray | None:
    """The 64-bit integers that labels of text spell, or None unless all of them spell one."""
    if not isinstance(labels.dtype, pd.StringDtype) or not len(labels):
        return None
    if whole_number(labels[0]) is None or whole_number(labels[-1]) is None:
        return None  # Words are not worth a pass over them all.
    text = pa.table({"text": labels.array})["text"]
    plain = pc.match_substring_regex(text, f"^({INTEGER})$")
    others = text.filter(pc.invert(plain))
    if not pc.all(pc.match_substring_regex(others, f"^({_FLOAT})$"), min_count=0).as_py():
        return None
    floats = others.cast(pa.float64()).to_numpy()
    if ((floats != np.floor(floats)) | (np.abs(floats) > EXACT_FLOATS)).any():
        return None
    numbers, is_plain = np.empty(len(labels), dtype=np.int64), plain.to_numpy()
    numbers[~is_plain] = floats
    try:
        numbers[is_plain] = text.filter(plain).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return numbers

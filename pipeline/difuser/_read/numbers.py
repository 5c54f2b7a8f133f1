"""Parse numbers as people write them, and check that they suit their use."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from difuser._errors import InputError
from difuser._read.columns import PASS_PROBABILITY, Columns, number_remedy
from difuser_kernels.arrays import Array, array_module

Place = Callable[[int], str]
"""Says where a row is, for an error message."""

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# The marks that group thousands, and what must follow a group for the mark to mean nothing else.
_GROUPED = {
    ",": r",\d{3}|\.\d+",
    ".": r"\.\d{3}|,\d+",
    **dict.fromkeys(" '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", r"([.,]\d+)?"),
}
_SAY_WHICH = "Name the decimal mark with --decimal, or write the numbers without grouping."
_LARGEST = {"probability": 1.0, "count": 2.0**40, "weight": 1e200}


def parse_numbers(
    text: pa.Array,
    place: Place,
    decimal: str | None = None,
    doubtful: str = "",
    remedy: str = _SAY_WHICH,
) -> np.ndarray:
    """Parse text to float64, with NaN for what is no number.

    Without `decimal`, a point and a comma both serve. A mark in `doubtful` might group thousands
    instead, so a value such as 1,234 is then an error.
    """
    if decimal is None and doubtful:
        grouped = pc.match_substring_regex(text, rf"^\s*[1-9]\d{{0,2}}[{doubtful}]\d{{3}}\s*$")
        if (row := pc.index(grouped, True).as_py()) >= 0:
            raise InputError(
                f"{place(row)}: the mark in {text[row].as_py()!r} could be a decimal mark or could "
                f"group thousands.\n{remedy}"
            )
    if decimal != ",":
        try:
            return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    text = pc.utf8_trim_whitespace(text)
    percent = pc.ends_with(text, "%").fill_null(False).to_numpy(zero_copy_only=False)
    text = pc.utf8_rtrim(text, "% \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}")
    for mark, sure in _GROUPED.items():
        if mark != decimal:
            text = _ungrouped(text, mark, sure if decimal is None else r"([.,]\d+)?")
    if decimal is not None:
        text = pc.if_else(pc.match_substring(text, "." if decimal == "," else ","), None, text)
    text = pc.replace_substring(text, ",", ".")
    text = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False) / np.where(percent, 100.0, 1.0)


def _ungrouped(text: pa.Array, mark: str, tail: str) -> pa.Array:
    if not pc.any(pc.match_substring(text, mark)).as_py():
        return text
    grouped = pc.match_substring_regex(text, rf"^[1-9]\d{{0,2}}([{mark}]\d{{3}})+({tail})$")
    return pc.if_else(grouped, pc.replace_substring(text, mark, ""), text)


def check_numbers(
    values: Array, columns: Columns, place: Place, written: Callable[[int], Any]
) -> Array:
    """Return the values of `columns.numbers`, or name the first that cannot serve."""
    assert columns.numbers is not None
    xp, meaning = array_module(values), columns.meaning
    good = (values >= 0) & (values <= _LARGEST[meaning])
    if meaning == "count":
        good &= values == xp.floor(values)
    if good.all():
        return values + 0.0  # Turns -0.0 into 0.0.
    row, title = int(xp.flatnonzero(~good)[0]), columns.title(columns.numbers)
    value = written(row)
    found = "is empty" if value in (None, "") else f"holds {shown(value)}, which is not a {meaning}"
    remedy = {
        "probability": number_remedy(title)
        if float(values[row]) > 1
        else f"{PASS_PROBABILITY} to ignore that column, or give each row a number from 0 to 1.",
        "count": f"Counts are whole numbers from 0 up. For other weights, pass -p share:{title}.",
        "weight": f"Weights are finite numbers from 0 up. {PASS_PROBABILITY} to ignore them.",
    }[meaning]
    if columns.keyed:
        remedy = f"It may hold the keys of a multigraph's edges. {PASS_PROBABILITY} to ignore it."
    raise InputError(f"{place(row)}: column {title} {found}.\n{remedy}")


def shown(value: Any) -> str:
    """A user's value, short and safe to print."""
    text = str(value)
    plain = text.isprintable() and " " not in text
    return (text if plain else repr(text)) if len(text) <= 60 else repr(text[:60] + "...")

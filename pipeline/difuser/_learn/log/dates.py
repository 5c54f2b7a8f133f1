"""Parse dates that are text. Those without a time zone are taken to be in UTC."""

import warnings

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from difuser._clean.labels import TEXT

ORDERS = {"day first": r"\3-\2-\1", "month first": r"\3-\1-\2", "year first": r"\1-\2-\3"}
"""The ways to read 01/02/03, and how each is put in ISO's order."""

YEARS = range(1678, 2262)
"""Those that nanoseconds since 1970 can hold."""

_FIRST_ROWS = 256
_LONGEST = 100  # The parser of dates in words is slow on long text.
_ISO = r"^\d{4}([-/.]\d\d?){1,2}($|[T ])|^\d{8}T"
_SHORT = r"^(\d\d?)[-/.](\d\d?)[-/.](%s)\b,?"
_HALF_DAY = r"(?i) ?[ap]\.?m\b\.?"
# A date in words needs its year, or the parser would take today's.
_MONTH = r"(?i)(\b|\d)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_YEAR = r"(?i)(^|[^-+\d:.])\d{4}\b|[a-z]-\d\d"


def parse_dates(text: pa.Array, order: str) -> pd.Series:
    """The dates in UTC, and NaT for what is none. `order` matters only where digits leave doubt."""
    # Older releases of Arrow wrap around where nanoseconds overflow: 9999 becomes 1816.
    first, last = (end.as_py() or "" for end in pc.min_max(text).values())
    for zone in (None, "UTC") if str(YEARS.start) <= first and last < str(YEARS.stop) else ():
        if (stamps := cast_or_none(text, pa.timestamp("ns", zone))) is not None:
            return stamps.cast(pa.timestamp("ns", "UTC")).to_pandas()
    text = pc.if_else(pc.greater(pc.binary_length(text), _LONGEST), "", text)
    worded = pc.and_(pc.match_substring_regex(text, _MONTH), pc.match_substring_regex(text, _YEAR))
    if pc.all(worded).as_py():
        return _in_words(text)
    dates = _in_digits(text, order)
    if pc.any(worded).as_py():
        dates = dates.combine_first(_in_words(pc.if_else(worded, text, None)))
    return dates


def depends_on_order(text: pa.Array) -> bool:
    return pc.any(pc.match_substring_regex(text, _SHORT % r"\d+")).as_py()


def cast_or_none(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """Arrow spends long on each cell that fails, so the first few go alone."""
    try:
        text[:_FIRST_ROWS].cast(kind)
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None


def _in_digits(text: pa.Array, order: str) -> pd.Series:
    if order != "year first":
        text = pc.replace_substring_regex(text, _SHORT % r"\d{4}", ORDERS[order])
    text = pc.replace_substring_regex(text, _SHORT % r"\d\d", "20" + ORDERS[order])
    text = pc.if_else(pc.match_substring_regex(text, _ISO), text, None)
    text = pc.replace_substring_regex(text, r" ?(UTC|GMT)$", "Z")
    text = pc.replace_substring_regex(text, r"(:\d\d),(\d)", r"\1.\2")
    halved, late = (pc.match_substring_regex(text, each) for each in (_HALF_DAY, r"(?i)p\.?m"))
    text = pc.if_else(halved, pc.replace_substring_regex(text, r" 12\b", " 00"), text)
    dates = _parsed(pc.replace_substring_regex(text, _HALF_DAY, ""), "ISO8601")
    return dates.mask(late.fill_null(False).to_pandas(), dates + pd.Timedelta(hours=12))


def _in_words(text: pa.Array) -> pd.Series:
    """Most rows are written like the first, and a known format is many times faster."""
    usual = guess_datetime_format(text.drop_null()[0].as_py()) or "mixed"
    dates = _parsed(text, usual)
    odd = pa.array(dates.isna())
    return dates.combine_first(_parsed(pc.if_else(odd, text, None), "mixed"))


def _parsed(text: pa.Array, format: str) -> pd.Series:
    cells = pd.Series(pd.array(text, dtype=TEXT))
    with warnings.catch_warnings(action="ignore"):  # of zones that it does not know, and gives NaT
        return pd.to_datetime(cells, format=format, errors="coerce", utc=True)

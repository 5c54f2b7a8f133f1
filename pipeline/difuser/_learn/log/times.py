"""Read the column of times, which holds numbers or dates.

Text may have several readings, as 1,500 and 01/02/2024 do. Each row rules out those that do not
fit it, and the ones that fit the whole log must agree.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from difuser._clean.labels import TEXT
from difuser._errors import InputError
from difuser._learn.log.dates import ORDERS, YEARS, cast_or_none, depends_on_order, parse_dates
from difuser._read.numbers import Place, parse_numbers, shown

_MARKS = {"decimal point": ".", "decimal comma": ","}
_EARLIEST, _LATEST = (pd.Timestamp(year, 1, 1, tz="UTC") for year in (YEARS.start, YEARS.stop))
_WRITE = "Write all times as numbers, or all as dates such as 2024-01-31 18:30:00."


@dataclass
class Times:
    """Collects the batches of one log."""

    readings: dict[str, list[np.ndarray]] = field(
        default_factory=lambda: {name: [] for name in (*_MARKS, *ORDERS)}
    )
    doubts: dict[frozenset[str], str] = field(default_factory=dict)  # where two first differ

    def add(self, column: pd.Series, place: Place, semicolons: bool) -> None:
        """Read a batch that has no empty cells."""
        column = _typed(column)
        parse: Callable[[str], tuple[np.ndarray, np.ndarray]] = partial(_from_type, column)
        if column.dtype == TEXT:
            parse = _Text(column, place, semicolons).parse
        found: dict[str, np.ndarray] = {}
        misfit = 0
        for name in self.readings:
            values, fits = parse(name)
            if fits.all():
                found[name] = self._compared(name, values, found, column, place)
            else:
                misfit = max(misfit, int(fits.argmin()))
        if not found:
            raise InputError(
                f"{place(misfit)}: the time {shown(column.iloc[misfit])} is no number or date, or "
                f"is not written like those above it.\n{_WRITE}"
            )
        self.readings = {name: [*self.readings[name], values] for name, values in found.items()}

    def values(self) -> np.ndarray:
        """All times, as int64 or float64. Dates are in nanoseconds."""
        for pair, doubt in self.doubts.items():
            if pair <= self.readings.keys():
                raise InputError(doubt)
        return np.concatenate(next(iter(self.readings.values())))

    def _compared(
        self,
        name: str,
        values: np.ndarray,
        others: dict[str, np.ndarray],
        column: pd.Series,
        place: Place,
    ) -> np.ndarray:
        """Note where a reading differs from the others. If it does not, they share the memory."""
        for other, theirs in others.items():
            if not (differs := values != theirs).any():
                values = theirs
            elif (pair := frozenset((name, other))) not in self.doubts:
                row = int(differs.argmax())
                remedy = (
                    "Write numbers as in 1234.5, without grouping."
                    if name in _MARKS
                    else "Write dates as in 2024-01-31, or parse them in a data frame."
                )
                self.doubts[pair] = (
                    f"{place(row)}: the time {shown(column.iloc[row])} could be read two ways, "
                    f"with the {other} or the {name}, and no other row settles it.\n{remedy}"
                )
        return values


def _typed(column: pd.Series) -> pd.Series:
    """A column of numbers, of dates in UTC, or else of text."""
    if column.dtype == object:
        column = column.infer_objects()
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas(date_as_object=False)
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True)
    if column.dtype.kind == "m":
        return column.dt.total_seconds()
    if isinstance(column.dtype, pd.PeriodDtype):
        return _typed(column.dt.start_time)
    return column if column.dtype.kind in "iuf" else column.astype(TEXT).str.strip()


def _from_type(column: pd.Series, reading: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which rows fit the reading."""
    if (column.dtype.kind == "M") != (reading in ORDERS):
        return np.zeros(len(column)), np.zeros(len(column), dtype=bool)
    if reading in ORDERS:
        fits = column.between(_EARLIEST, _LATEST)
        return column.where(fits).dt.as_unit("ns").array.asi8, fits.to_numpy()
    whole = column.dtype.kind in "iu" and int(column.max()) < 2**63
    values = column.to_numpy(np.int64 if whole else np.float64)
    return values, np.abs(values) < 1e300


class _Text:
    """A batch of text. Readings that cannot differ on it share one parse."""

    def __init__(self, column: pd.Series, place: Place, semicolons: bool) -> None:
        self._text = pa.chunked_array([pa.array(column)]).combine_chunks()
        self._place, self._semicolons = place, semicolons
        self._parsed: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def parse(self, reading: str) -> tuple[np.ndarray, np.ndarray]:
        if not (first := self._rows(self._text[:1], reading))[1].all():
            return first
        if reading in ORDERS and not depends_on_order(self._text):
            reading = next(iter(ORDERS))
        elif reading in _MARKS and not self._has_commas:
            reading = next(iter(_MARKS))
        if reading not in self._parsed:
            self._parsed[reading] = self._rows(self._text, reading)
        return self._parsed[reading]

    @cached_property
    def _has_commas(self) -> bool:
        return self._semicolons or pc.any(pc.match_substring(self._text, ",")).as_py()

    def _rows(self, text: pa.Array, reading: str) -> tuple[np.ndarray, np.ndarray]:
        if reading in ORDERS:
            return _from_type(parse_dates(text, reading), reading)
        # A float would round nanoseconds since 1970.
        if (numbers := cast_or_none(text, pa.int64())) is None:
            numbers = parse_numbers(text, self._place, _MARKS[reading] if self._has_commas else ".")
        return _from_type(pd.Series(np.asarray(numbers)), reading)

"""Read a wide table: a row for each vertex, a column for each cascade, and times in the cells.

Its sign is that no vertex has two rows, and that there are gaps where a vertex never acted.
A table whose rows are headed as cascades is read the other way round.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from difuser._clean.labels import TEXT
from difuser._errors import InputError
from difuser._learn.log.absent import is_absent
from difuser._learn.log.columns import ROLES, is_header, is_index, role_columns, title
from difuser._learn.log.table import Batch, Table
from difuser._request.log import LogOptions

_SAMPLE_ROWS = 4096
_TIME = re.compile(r"\s*+(?:[-+.]?\d|.*\b\d{4}\b)")


def as_long(table: Table, options: LogOptions) -> Table | None:
    """A table with a row for each action, if this one is wide."""
    names = table.names
    if options.time is not None or None not in (options.cascade, options.vertex):
        return None
    if len(names) < 2 or not any(names) or is_header(names, LogOptions()):
        return None
    everything = range(len(names) + table.has_row_names)
    first = next((batch for batch in table.read(everything) if len(batch.columns[0])), None)
    if first is None:
        return None
    sample = [column.iloc[:_SAMPLE_ROWS] for column in first.columns]
    if (found := _key(names, sample, options)) is None:
        return None
    role, key = found
    others = [at for at, name in enumerate(names) if at != key and not is_index(name)]
    gaps = sum(bool(is_absent(sample[at]).any()) for at in others)
    # In a long table of three columns, only that of the times has gaps.
    if gaps < (1 if len(others) > 3 else 2) or not sample[key].astype(TEXT).dropna().is_unique:
        return None
    if wordy := [at for at in others if not _holds_times(sample[at])]:
        if gaps < 2 or 2 * len(wordy) >= len(others):
            return None
        raise InputError(
            f"{table.name} looks like a wide table, but column {title(names, wordy[0])} holds no "
            "times.\nDelete that column, or name the columns with --cascade, --vertex and --time."
        )
    if len({names[at] for at in others}) < len(others):
        raise InputError(f"{table.name}: two columns have one name.\nGive each its own.")

    def read(positions: Sequence[int]) -> Iterator[Batch]:
        for batch in table.read([key, *others]):
            keys, *columns = batch.columns
            acted = [np.flatnonzero(~is_absent(column).to_numpy(bool)) for column in columns]
            rows = np.concatenate(acted)
            if not len(rows):
                continue
            whose = np.repeat(others, [len(some) for some in acted])
            times = [
                each.iloc[some] for each, some in zip(columns, acted, strict=True) if len(some)
            ]
            headers = pd.Series(names, dtype=TEXT).iloc[whose]
            ends = [headers, keys.iloc[rows]][:: 1 if role == "vertex" else -1]
            cells = [*ends, pd.concat(times)]
            yield Batch([cells[at] for at in positions], partial(place, batch, rows, whose))

    def place(batch: Batch, rows: np.ndarray, whose: np.ndarray, at: int) -> str:
        return f"{batch.place(int(rows[at]))}, column {title(names, int(whose[at]))}"

    other = "cascade" if role == "vertex" else "vertex"
    note = f"The log was read as a wide table: a row for each {role}, a column for each {other}."
    return Table(table.name, ROLES, read, (*table.notes, note), table.semicolons, is_reshaped=True)


def _key(
    names: Sequence[str], sample: list[pd.Series], options: LogOptions
) -> tuple[str, int] | None:
    """What the rows stand for, and the column that says which. It may be a frame's index."""
    for role in ("vertex", "cascade"):
        if len(places := role_columns(names, role, options)) == 1:
            return role, places[0]
    if options != LogOptions():
        return None
    for at in range(min(len(names), 2)):
        if not _holds_times(sample[at]):
            return "vertex", at
    if is_index(names[0]):
        return "vertex", 0
    return ("vertex", len(names)) if len(sample) > len(names) else None


def _holds_times(column: pd.Series) -> bool:
    """Whether most cells look like numbers or dates. One that is neither gets its error later."""
    cells = column[~is_absent(column)].iloc[:9].tolist()
    return 2 * sum(_TIME.match(str(cell)) is not None for cell in cells) >= len(cells)

"""The form in which every source hands over a log."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from difuser._read.numbers import Place


@dataclass(frozen=True)
class Batch:
    """Some rows of the columns that were asked for."""

    columns: list[pd.Series]
    place: Place


@dataclass(frozen=True)
class Table:
    """A table whose rows have not been read yet."""

    name: str
    names: Sequence[str]  # "" where a column has none
    read: Callable[[Sequence[int]], Iterator[Batch]]  # by positions of columns, as often as asked
    notes: tuple[str, ...] = ()
    semicolons: bool = False  # They come from places that write 1.234,5.
    has_row_names: bool = False  # whether a nameless index can be read, after the last column
    is_reshaped: bool = False  # whether it was wide, and the user's options have been applied

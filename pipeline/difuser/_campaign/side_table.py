"""The one small table that every side file becomes, and the usual names of its columns."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from difuser._read.columns import plain_name

# In order of preference, where a table has several.
LABEL_NAMES = (
    "seeds?",
    "vertex|vertices|nodes?|candidates?|existing|excluded?",
    "(vertex|node|user|account|seed|customer)?ids?",
    "(vertex|node|user)?(labels?|names?)|users?|accounts?|customers?|person",
)
NUMBER_NAMES = ("values?|costs?", "worth|revenue|price|fee|weight|amount|score|probability")


@dataclass(frozen=True)
class SideTable:
    """Rows of cells, which are text if they come from a text file."""

    name: str
    header: list[str] | None
    rows: list[list[Any]]
    place: Callable[[int], str]
    grouping_marks: str = ","
    indexed: bool = False  # whether the first column is the index of a series or a frame
    may_be_headed: bool = False  # whether the first row is what pandas or R call nameless columns
    record: Mapping[str, Any] = field(default_factory=dict)  # the run that chose these seeds


def find_column(names: Sequence[str], patterns: Iterable[str]) -> int | None:
    """The position of the name that matches the earliest pattern."""
    names = [plain_name(name) for name in names]
    found = (at for each in patterns for at, name in enumerate(names) if re.fullmatch(each, name))
    return next(found, None)

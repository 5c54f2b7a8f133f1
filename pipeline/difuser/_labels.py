"""Hand the users' labels back: as plain Python objects, as JSON, and as text that stays text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_NAMED_AT_MOST = 5
# A spreadsheet runs a cell that starts so, unless an apostrophe comes first. Text that already has
# apostrophes there gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def plain(labels: Iterable[Any]) -> list[Any]:
    """Replace NumPy's scalars, which an index of mixed labels may hold, with Python's."""
    return [label.item() if type(label).__module__ == "numpy" else label for label in labels]


def strict_json(value: Any) -> Any:
    """Keep what JSON can hold, and write all else (a date, a UUID, infinity) as text."""
    (value,) = plain([value])
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int | str) else str(value)


def printable(text: object) -> str:
    """Spell out line breaks, escape codes and other characters that would act instead of show."""
    if (text := str(text)).isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, one: str, many: str = "") -> str:
    """A number and its noun: 1 edge, 2 edges."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def some_of(labels: Sequence[Any]) -> str:
    """Name the first few labels, for an error message."""
    named = ", ".join(map(repr, plain(labels[:_NAMED_AT_MOST])))
    more = len(labels) - _NAMED_AT_MOST
    return f"{named} and {more:,} more" if more > 0 else named


def escape(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula."""
    if isinstance(value, int | float):
        return value
    return f"'{value}" if _FORMULA.match(str(value)) else str(value)


def unescape(cell: str) -> str:
    """Take off the apostrophe that keeps a label from being run as a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

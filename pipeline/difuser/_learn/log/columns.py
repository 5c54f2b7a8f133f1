"""Decide which columns of a log hold the cascade, the vertex and the time."""

import re
from collections.abc import Sequence
from dataclasses import astuple

from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import plain_name
from difuser._request.log import LogOptions

ROLES = ("cascade", "vertex", "time")

_ID = "(id|key|name|label)?"
# For each role, in order of preference.
_NAMES = (
    (
        f"cascades?{_ID}",
        "(item|product|content|post|story|tweet|message|article|video|movie|song|url|link|hashtag"
        f"|tag|topic|meme|thread|question|campaign|group|episode|simulation)s?{_ID}",
        f"(action|event){_ID}",
    ),
    (
        f"(vertex|vertices|nodes?){_ID}",
        f"(user|account|customer|person|member|actor|voter|buyer|adopter)s?{_ID}|uid|screenname",
        f"author{_ID}",
    ),
    (
        "time(stamp)?s?|datetime",
        "(event|action|unix|creation|created?)(time(stamp)?|date)|ts|t|when|(time)?step"
        "|time(stamp)?(s|ms|us|ns|utc)|[a-z]+ed(at|on|utc)",
        "date|day|week|month|year|epoch|round",
    ),
)
_INDEX = re.compile(r"|Unnamed: 0|__.*__")
_IF_WIDE = (
    " If each column is a cascade, head the column of vertices with 'vertex', and write NA where "
    "a vertex never acted."
)


def is_header(cells: Sequence[str], options: LogOptions) -> bool:
    """Whether a row has the names that the user gave, or else the usual names of two columns."""
    given = [str(name).strip().casefold() for name in astuple(options) if name is not None]
    if asked := {name for name in given if not name.isdecimal()}:
        return asked <= {cell.casefold() for cell in cells}
    return sum(bool(_called(cells, patterns)) for patterns in _NAMES) > 1


def choose_columns(
    names: Sequence[str], options: LogOptions, place: str
) -> tuple[list[int], tuple[str, ...]]:
    """The three positions, and a note if order decided. Options go first, and then usual names."""

    def error(cause: str, remedy: str) -> InputError:
        shown = [printable(name)[:40] or str(at + 1) for at, name in enumerate(names[:20])]
        return InputError(f"{place}: {cause}. The columns are: {', '.join(shown)}.\n{remedy}")

    if len(names) < len(ROLES):
        raise error("a log needs three columns", "Give each action's cascade, vertex and time.")
    found: dict[str, int] = {}
    for role, given in zip(ROLES, astuple(options), strict=True):
        if given is not None:
            places = _given(names, given)
            remedy = f"Give --{role} one of those names, or a position from 1 to {len(names)}."
            if len(places) != 1:
                raise error(
                    f"{'several columns are' if places else 'no column is'} {given!r}", remedy
                )
            if places[0] in found.values():
                raise error(f"column {given!r} is named for two uses", remedy)
            found[role] = places[0]
    for role, patterns in zip(ROLES, _NAMES, strict=True):
        free = ["" if at in found.values() else name for at, name in enumerate(names)]
        if role not in found and (places := _called(free, patterns)):
            if len(places) > 1:
                raise error(f"several columns could be the {role}", f"Choose one with --{role}.")
            found[role] = places[0]
    missing = [role for role in ROLES if role not in found]
    rest = [at for at in range(len(names)) if at not in found.values()]
    if len(rest) > len(missing) and any(names):
        rest = [at for at in rest if not is_index(names[at])]
    flags = " and ".join(f"--{role}" for role in missing)
    if missing and len(rest) != len(missing):
        raise error(
            f"cannot tell which column is the {' or the '.join(missing)}",
            f"Pass {flags}.{_IF_WIDE if 'time' in missing else ''}",
        )
    found |= zip(missing, rest, strict=False)
    taken = ", ".join(f"{role} = {title(names, found[role])}" for role in missing)
    notes = (f"The log's columns were taken in order: {taken}. See {flags}.",)
    return [found[role] for role in ROLES], notes if len(missing) > 1 else ()


def role_columns(names: Sequence[str], role: str, options: LogOptions) -> list[int]:
    """The columns that the user gave for a role or, if none is given for any, its usual names."""
    if options == LogOptions():
        return _called(names, _NAMES[ROLES.index(role)])
    return [] if (given := getattr(options, role)) is None else _given(names, given)


def is_index(name: str) -> bool:
    """Whether this is what stands above the saved index of a frame."""
    return _INDEX.fullmatch(name) is not None


def title(names: Sequence[str], at: int) -> str:
    """A column's name, or else its position from 1."""
    return printable(names[at][:60]) or str(at + 1)


def _called(names: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """The columns whose names match the earliest pattern that any does."""
    plain = [plain_name(name) for name in names]
    for pattern in patterns:
        if places := [at for at, name in enumerate(plain) if re.fullmatch(pattern, name)]:
            return places
    return []


def _given(names: Sequence[str], column: str | int) -> list[int]:
    text = str(column).strip()
    places = [at for at, name in enumerate(names) if name == column]
    if not places and isinstance(column, str):
        places = [at for at, name in enumerate(names) if name.casefold() == text.casefold()]
    if not places and text.isdecimal() and 1 <= int(text) <= len(names):
        places = [int(text) - 1]
    return places

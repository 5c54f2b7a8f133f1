"""Judge whether a table means what the order of its columns says, for files and objects alike.

Where neither the options nor the names give the endpoints, they are the first two columns, unless
the first rows show a matrix, one of the readings in `rivals`, or likelier `endpoints`. A refusal
gives the flags for both readings, and a guess gets a note. A probability setting plays no part,
except that a column which it names is no endpoint.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from difuser._errors import InputError
from difuser._read.columns import (
    Columns,
    are_twins,
    choose_columns,
    names_endpoints,
    role_of,
)
from difuser._read.endpoints import likelier_endpoints
from difuser._read.glimpse import (
    Glimpse,
    shared,
)
from difuser._read.indexes import Apart
from difuser._read.matrices import is_matrix
from difuser._read.rivals import Rival, Table, find_rival, long_rows
from difuser._request.reading import GraphOptions

_ID_SPACE = re.compile(r":(?:START|END)_ID\(([^()]++)\)")


def judge_columns(
    names: Sequence[str],
    options: GraphOptions,
    place: str,
    look: Callable[[], Glimpse],
    spare: Collection[int] = (),
    apart: Apart | None = None,
) -> Columns:
    """Choose the columns, and check that choice against the first rows, which `look` fetches."""
    look, apart = cache(look), apart or Apart()
    said = options.source is not None or options.target is not None
    if said or names_endpoints(names):
        columns = _choose(names, options, place, spare, apart)
        return _check_id_spaces(_check_keys(columns, look), look, place)
    width = len(names)
    while width - 1 in (*spare, *apart.places):
        width -= 1
    if width > 2 and is_matrix(names[:width], look()):
        raise InputError(
            f"{place} looks like an adjacency matrix, not a row for each edge.\nSave it as an edge "
            "list or as Matrix Market; in Python, pass scipy.sparse.coo_array(matrix). If it is an "
            "edge list, pass --source 1 --target 2."
        )
    if len(names) > 4 and not any(names) and (wide := long_rows(look(), range(len(names)))):
        _refuse_on(wide, place, "--source 1 --target 2")  # before a million columns are weighed
    columns = _choose(names, options, place, spare, apart)
    if len(names) == 2 or {columns.source, columns.target} & set(apart.places):
        return columns
    claimed = [columns.source, columns.target, None if columns.guessed else columns.numbers]
    others = [
        at
        for at in range(columns.target + 1, len(names))
        if at not in (*claimed, *spare, *apart.places) and role_of(names[at]) is None
    ]
    led = None
    if apart.places:
        with suppress(InputError):
            led = _with_index(names, GraphOptions("wc"), place, spare, apart)
    table = Table(columns, look(), others, apart.places, led)
    rival = find_rival(table)
    if rival is None or rival.verdict == "note":
        likelier = likelier_endpoints(table)
        rival = likelier if likelier and (likelier.verdict == "refuse" or not rival) else rival
    if rival:
        columns = _settle(rival, columns, options, place, [*spare, *apart.places])
    return _check_keys(columns, look)


def _settle(
    rival: Rival, usual: Columns, options: GraphOptions, place: str, spare: Sequence[int]
) -> Columns:
    as_usual = usual.flags(usual.source, usual.target)
    if rival.ends is not None and rival.verdict == "take":
        options = replace(options, source=rival.ends[0] + 1, target=rival.ends[1] + 1)
        columns = choose_columns(usual.names, options, place, [*spare, *rival.unused])
        note = (
            f"Read with {usual.flags(*rival.ends)}, as {rival.evidence}. If not, pass {as_usual}."
        )
        return replace(columns, notes=(note,))
    if rival.ends is not None:
        rival = replace(rival, remedy=f"If so, pass {usual.flags(*rival.ends)}.{rival.remedy}")
    _refuse_on(rival, place, as_usual)
    note = f"Read with {as_usual}, though {rival.evidence}. {rival.remedy}"
    return replace(usual, notes=(note,))


def _refuse_on(rival: Rival, place: str, as_usual: str) -> None:
    if rival.verdict == "refuse":
        raise InputError(
            f"{place}: {rival.evidence}.\n{rival.remedy} To read it as it stands, pass {as_usual}."
        )


def _choose(
    names: Sequence[str], options: GraphOptions, place: str, spare: Collection[int], apart: Apart
) -> Columns:
    """Columns that stand apart are for look-up, and are endpoints only where others are lacking."""
    inner = [name for at, name in enumerate(names) if at not in (*spare, *apart.places)]
    if apart.places and names_endpoints(names) and not names_endpoints(inner):
        return _with_index(names, options, place, spare, apart)
    idle = [at for at in apart.places if role_of(names[at]) not in ("probability", "weight")]
    try:
        return choose_columns(names, options, place, [*spare, *idle])
    except InputError:
        if not idle or sum(role_of(name) in (None, "source", "target") for name in inner) > 1:
            raise
    return _with_index(names, options, place, spare, apart)


def _with_index(
    names: Sequence[str], options: GraphOptions, place: str, spare: Collection[int], apart: Apart
) -> Columns:
    """Choose among all the columns, in the order in which their owner saw them."""
    columns = choose_columns(names, options, place, spare, apart.order)
    ends = names[columns.source], names[columns.target]
    said = options.source is not None or options.target is not None
    if said or are_twins(*ends) or any(role_of(name) in ("source", "target") for name in ends):
        return columns
    if are_twins(*reversed(ends)):
        return replace(columns, source=columns.target, target=columns.source)
    flags = columns.flags(columns.source, columns.target)
    note = f"Read with {flags}, one of which is an index or a partition key. Swap them if need be."
    return replace(columns, notes=(note,))


def _check_keys(columns: Columns, look: Callable[[], Glimpse]) -> Columns:
    """Mark a nameless column of probabilities that counts each edge's repeats from 0."""
    if not columns.guessed or columns.numbers is None or columns.names[columns.numbers]:
        return columns
    before: Counter[tuple[str, str]] = Counter()
    for source, target, key in zip(*map(look().column, columns.used[:3]), strict=True):
        if key != str(before[source, target]):
            return columns
        before[source, target] += 1
    return replace(columns, keyed=bool(before))


def _check_id_spaces(columns: Columns, look: Callable[[], Glimpse], place: str) -> Columns:
    """Neo4j lets one id stand for a different vertex in each ID space."""
    ends = columns.source, columns.target
    spaces = {match[1] for at in ends if (match := _ID_SPACE.search(columns.names[at]))}
    if len(spaces) < 2:
        return columns
    cause = "the endpoints are in different ID spaces, where one label means two vertices"
    remedy = "Give the two sides distinct labels."
    if shared(*map(look().column, ends)):
        raise InputError(f"{place}: {cause}.\n{remedy}")
    return replace(columns, notes=(f"{cause[0].upper()}{cause[1:]}, but is one here. {remedy}",))

"""The other readings that a table may have, beside an edge from its first column to its second.

Each function looks in the first rows for one of them, and weighs what it finds:

- "take": the rows bear out only that reading;
- "refuse": they speak against the usual one;
- "note": either is as likely.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from difuser._read.columns import (
    Columns,
    are_twins,
    names_endpoints,
    role_of,
)
from difuser._read.glimpse import (
    Glimpse,
    could_be_endpoints,
    counts_up,
    is_distinct,
    kind_of,
    shared,
    value_of,
)

# The interaction types of Cytoscape's manual, and arrows.
_RELATION = re.compile(r"p[pdrm]|rc|cr|gl|mp|[-=<>:~\N{RIGHTWARDS ARROW}]+")
_FIRST_TIMESTAMP = 10**8  # seconds since 1970, in 1973
HIGHEST_RATING = 10
_MOST_ATTRIBUTES = 6  # that anyone leaves without names
_TRANSPOSE = "Give a row for each edge; in Python, pass array.T or zip(sources, targets)."


@dataclass(frozen=True)
class Rival:
    """Another reading of a table."""

    verdict: Literal["take", "refuse", "note"]
    evidence: str
    ends: tuple[int, int] | None = None  # None if no choice of columns gives that reading
    remedy: str = ""
    unused: tuple[int, ...] = ()  # the columns that it explains, which hold no probabilities


@dataclass(frozen=True)
class Table:
    """A table under its usual reading."""

    columns: Columns
    seen: Glimpse
    others: list[int]  # the columns after the endpoints that could hold labels too
    index: Sequence[int]  # the columns that stand apart
    led: Columns | None  # the reading with those among the others, if there is one

    @property
    def is_nameless(self) -> bool:
        """Whether the names are missing, or are only numbers such as pandas and R give."""
        names = self.columns.names[self.columns.source :]
        return not any(names) or counts_up([re.sub(r"^(V|X|column_)", "", n) for n in names])

    def cells(self, *places: int) -> list[list[str]]:
        return [self.seen.column(at) for at in places]


def find_rival(table: Table) -> Rival | None:
    """The first other reading for which there is some evidence."""
    rules = _index_of_labels, _columns_as_edges, _relation, _row_names
    return next(filter(None, (rule(table) for rule in rules)), None)


def _index_of_labels(table: Table) -> Rival | None:
    """`frame.set_index("u")`, whose first two columns are the target and something else."""
    names, first, second = table.columns.names, table.columns.source, table.columns.target
    index = [at for at in table.index if role_of(names[at]) in (None, "source", "target")]
    if not index or are_twins(names[first], names[second]):
        return None
    evidence = f"the index or partition key {table.columns.title(index[0])} may hold labels"
    ends = (table.led.source, table.led.target) if table.led else (index[0], first)
    usual, rival = table.cells(first, second), table.cells(*ends)
    if set(ends) == {first, second} or (not table.led and not could_be_endpoints(*rival)):
        return None
    if table.led and (are_twins(*(names[at] for at in ends)) or "fraction" in map(kind_of, usual)):
        return Rival("take", evidence, ends)
    if not could_be_endpoints(*rival):
        return None
    # Distinct numbers may as well name the rows, and a few numbers meet some labels by chance.
    naming = is_distinct(rival[0]) and kind_of(rival[0]) == "integer"
    likelier = not naming and shared(*rival) > max(
        shared(*usual), min(map(len, map(set, rival))) // 4
    )
    return Rival("refuse" if likelier or role_of(names[index[0]]) else "note", evidence, ends)


def _columns_as_edges(table: Table) -> Rival | None:
    places = [table.columns.source, table.columns.target, *table.others]
    return long_rows(table.seen, places) if table.others and table.is_nameless else None


def long_rows(seen: Glimpse, places: Sequence[int]) -> Rival | None:
    """A row of sources above a row of targets, and perhaps a row of weights."""
    if not seen.complete or len(seen.rows) not in (2, 3):
        return None
    rows = [[row[at] for at in places[: len(row)] if at < len(row)] for row in seen.rows]
    headed = names_endpoints([row[0] for row in rows if row])
    sources, targets, *weights = (row[headed:] for row in rows)
    # Unlike a row of edges, each of these is written one way from end to end.
    kinds = {kind_of([cell]) for cell in (*sources, *targets)}
    if len(kinds) != 1 or not could_be_endpoints(sources, targets):
        return None
    if weights and kind_of(weights[0]) != "fraction":
        return None
    times = Counter(label for edge in zip(sources, targets, strict=False) for label in set(edge))
    linked = all(times[s] > 1 or times[t] > 1 for s, t in zip(sources, targets, strict=False))
    # An edge with a few attributes is as wide. A time gives it away, or a column that is constant.
    values = [value_of(cell) for cell in (*sources, *targets)]
    timed = min(values) < _FIRST_TIMESTAMP < max(values) < 2**31
    unlike_a_row = not timed and all(map(str.__ne__, sources, targets))
    wide = len(sources) > 4 or (linked and (len(sources) > 3 or kinds == {"text"}))
    sure = headed or len(sources) > _MOST_ATTRIBUTES + 2 or (wide and unlike_a_row)
    evidence = f"its {len(rows)} rows may list the sources and the targets, a column for each edge"
    if sure or wide or linked or weights:
        return Rival("refuse" if sure or weights else "note", evidence, remedy=_TRANSPOSE)
    return None


def _row_names(table: Table) -> Rival | None:
    """A first column that numbers the rows, before the two that hold the labels."""
    columns = table.columns
    if not table.others or columns.source > 0 or len(table.seen.rows) < 3:
        return None
    ends = columns.target, table.others[0]
    first, second, third = table.cells(columns.source, *ends)
    if not counts_up(first) or not could_be_endpoints(second, third):
        return None
    if len(set(third)) == 1 and value_of(third[0]) in (0, 1):  # unweighted
        return None
    title = columns.title(columns.source)
    apart, linked = not shared(first, second), shared(second, third)
    sure = apart and (table.is_nameless or linked) and not _is_numbering(first, second, third)
    return Rival("refuse" if sure else "note", f"column {title} may number the rows", ends)


def _is_numbering(first: list[str], second: list[str], third: list[str]) -> bool:
    """Whether the first two columns go together better than the next two, as numbers."""
    if kind_of(second) == "text":
        return False
    both = sorted(set(map(value_of, first + second)))
    gapless = both[-1] - both[0] == len(both) - 1  # as when a star's vertices are numbered
    timed = min(map(value_of, third)) > _FIRST_TIMESTAMP > both[-1]
    return gapless or timed


def _relation(table: Table) -> Rival | None:
    """Triples, with what joins two labels between them: `oak shades fir`."""
    columns = table.columns
    if not table.others:
        return None
    ends = columns.source, table.others[0]
    first, middle, third, *rest = table.cells(columns.source, columns.target, *table.others)
    if not could_be_endpoints(first, third) or shared(middle, first + third):
        return None
    if any(kind_of(cells) == "text" or shared(cells, middle) for cells in rest):
        split = kind_of(first) == "text" and shared(first, third)
        if not split and not all(map(_RELATION.fullmatch, middle)):
            return None
        return Rival(
            "refuse",
            "its labels seem to hold the delimiter, or a row to hold several edges",
            remedy="Give one edge on each row, with such labels in quotes.",
        )
    if kind_of(middle) != "text":
        return None
    evidence = f"column {columns.title(columns.target)} seems to hold relations, not labels"
    relations, objects = set(middle), set(third)
    if all(map(_RELATION.fullmatch, relations)):
        if any("<" in relation or relation == "--" for relation in relations):
            remedy = (
                f"If all go both ways, pass {columns.flags(*ends)} --undirected. Otherwise write "
                "each edge as source -> target."
            )
            return Rival("refuse", "not all its arrows point to the right", remedy=remedy)
        return Rival("take", evidence, ends, unused=(columns.target,))
    linked = shared(first, third)
    # The usual reading would make many rows of a few edges, all into one vertex.
    collapsed = len(relations) == 1 and len(set(zip(first, third, strict=True))) > len(set(first))
    few = len(relations) <= len(objects) // (1 if table.seen.complete else 2)
    # Numbers that are too large for ratings may be the ids of vertices that are not yet sources.
    large = kind_of(third) == "integer" and min(map(value_of, objects)) > HIGHEST_RATING
    if first == third or not few or not (linked or collapsed or large):
        return None
    if kind_of(third) == "text":
        sure = linked or table.seen.complete
        return Rival("take" if sure else "refuse", evidence, ends, unused=(columns.target,))
    # Ratings are among the users' numbers too, but they are few of them.
    mostly = 2 * linked >= max(len(set(first)), len(objects))
    return Rival("refuse" if mostly else "note", evidence, ends)

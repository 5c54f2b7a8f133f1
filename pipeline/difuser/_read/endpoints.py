"""Look for two columns that are likelier the endpoints than the first two.

The endpoints of a graph draw on the same labels, or have names that go together. A time, a layer,
a row's id, a vertex's name or a relation has little in common with the column beside it. Nor have
the two sides of a bipartite graph, so the first two columns stand unless another pair does better.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, compress, groupby
from typing import Literal

from difuser._read.columns import are_twins, role_of
from difuser._read.glimpse import kind_of, value_of
from difuser._read.overlap import Overlap, determines, overlap
from difuser._read.rivals import HIGHEST_RATING, Rival, Table

_MOST_COLUMNS = 100  # Every pair is compared.
_MOST_PAIRS = 20  # that are then looked at closely
_LEAD = 4  # how many times the usual pair's share of common labels another pair needs
_AMPLE = 1 / 3  # a share of common labels that speaks for itself
_RARE = 1 / 100  # a share up to which words may coincide
_MOST_LAYERS = 10  # that the first rows show
_WORD = re.compile(r"[A-Z]?[a-z]++|[A-Z]++(?![a-z])|[A-Z]|\d++")

_Verdict = Literal["refuse", "note"] | None


def likelier_endpoints(table: Table) -> Rival | None:
    """The pair of columns that fits best, if the usual pair is in doubt."""
    usual = table.columns.source, table.columns.target
    places = [*usual, *table.others][:_MOST_COLUMNS]
    if len(places) < 3:
        return None
    if rival := _named_by_direction(table, places):
        return rival
    own = overlap(*table.cells(*usual))
    if own.is_distinctive and kind_of(table.seen.column(usual[0])) != "date":
        return None
    if _LEAD * own.share >= 1 and not own.meets_by_chance:  # No pair can have such a lead.
        return None
    cells = dict(zip(places, table.cells(*places), strict=True))
    kinds = {at: kind_of([cell for cell in cells[at] if cell] or cells[at]) for at in places}
    pairs = [
        (first, second)
        for first, second in combinations(places, 2)
        if (first, second) != usual
        and kinds[first] == kinds[second] not in ("fraction", "date", "gaps")
    ]
    labels = {at: set(cells[at]) - {""} for at in places}
    # A pair that keeps one of the usual columns changes least.
    pairs.sort(key=lambda p: (p[0] not in usual, -len(labels[p[0]] & labels[p[1]])))
    kept = [pair for pair in pairs if pair[0] in usual][:_MOST_PAIRS]
    pairs = kept + [pair for pair in pairs if pair[0] not in usual][:_MOST_PAIRS]
    found = [rival for pair in pairs if (rival := _weigh(table, own, pair))]
    return min(found, key=lambda rival: rival.verdict != "refuse", default=None)


def _named_by_direction(table: Table, places: Sequence[int]) -> Rival | None:
    """Names that differ only in a word for the source and one for the target: src_ip, dst_ip."""
    ends: dict[tuple[str | None, tuple[str, ...]], int] = {}
    for at in reversed(places):
        words = _words(table.columns.names[at])[:_MOST_COLUMNS]
        for word in words:
            ends[role_of(word), tuple(other for other in words if other != word)] = at
    pairs = sorted(
        (at, ends["target", rest])
        for (role, rest), at in ends.items()
        if role == "source" and ("target", rest) in ends
    )
    near = [pair for pair in pairs if set(pair) & set(places[:2])]
    if not near or set(places[:2]) in map(set, near) or near[0][0] == near[0][1]:
        return None
    evidence = "going by their names, columns {} and {} may be the endpoints"
    joined = " If an id takes two columns, join them into one first." * (len(near) > 1)
    return Rival("refuse", evidence.format(*map(table.columns.title, near[0])), near[0], joined)


def _weigh(table: Table, own: Overlap, pair: tuple[int, int]) -> Rival | None:
    columns = table.columns
    usual = columns.source, columns.target
    first, second = table.cells(*usual)
    left, right = table.cells(*pair)
    if not all(left + right):
        filled = list(map(all, zip(left, right, strict=True)))
        left, right = list(compress(left, filled)), list(compress(right, filled))
    its = overlap(left, right)
    titles = "columns {} and {}".format(*map(columns.title, pair))
    names, usual_names = ([columns.names[at] for at in ends] for ends in (pair, usual))
    if pair[0] in usual and not own.common and _are_paired(*names) > _are_paired(*usual_names):
        return Rival("refuse", f"going by their names, {titles} may be the endpoints", pair)
    if not left or 2 * its.loops > len(left):  # One is a copy of the other.
        return None
    if {kind_of(table.seen.column(at)) for at in range(usual[0], pair[0])} == {"date"}:
        return Rival("refuse", f"column {columns.title(usual[0])} may name or date the rows", pair)
    if not its.common and not its.same_range:
        return None
    case = _Case(own, its, first, second, left, right)
    if pair[0] == columns.target:
        verdict = case.behind_another_column()
    elif pair[0] == columns.source:
        verdict = case.around_another_column()
    else:
        verdict = case.beside_the_usual(table.cells(*pair))
    evidence = "{} may be the endpoints, as their labels are more alike than those of {} and {}"
    return verdict and Rival(verdict, evidence.format(titles, *map(columns.title, usual)), pair)


@dataclass(frozen=True)
class _Case:
    """The usual pair of columns, `first` and `second`, against the pair `left` and `right`."""

    own: Overlap
    its: Overlap
    first: list[str]
    second: list[str]
    left: list[str]
    right: list[str]

    def behind_another_column(self) -> _Verdict:
        """`time i j`, `layer i j`, or the id of the row first"""
        own, its = self.own, self.its
        if its.is_distinctive or self._is_accident():
            return self._by_distinctive_labels()
        is_ordered = len(list(groupby(self.first))) == own.labels[0]
        is_layered = is_ordered and own.labels[0] <= min(_MOST_LAYERS, own.labels[1] // 2)
        # Without their real targets, the rows of a layer repeat one another.
        edges, usual = _edges(self.left, self.right), _edges(self.first, self.second)
        if is_layered and 2 * usual <= edges and its.common > own.common:
            is_sure = its.common >= _AMPLE * min(its.labels) or _LEAD * usual <= edges
            return "refuse" if is_sure else "note"
        if self._is_ample():
            return "refuse" if is_ordered or its.avoids_loops else "note"
        if its.same_range and not own.same_range:
            is_apart = not own.common or kind_of(self.first) == "fraction"
            return "refuse" if is_layered or (is_ordered and is_apart) else "note"
        return None

    def around_another_column(self) -> _Verdict:
        """`i relation j`, or `id name id name`. But counts and ratings stand third too."""
        if self.its.is_distinctive or self._is_accident():
            return self._by_distinctive_labels()
        if not self._is_ample() and self.its.same_range <= self.own.same_range:
            return None
        is_unlike = kind_of(self.first) != kind_of(self.second)
        is_large = max(map(value_of, self.right)) > HIGHEST_RATING
        return "refuse" if (is_unlike and is_large) or self.its.avoids_loops else "note"

    def beside_the_usual(self, whole: list[list[str]]) -> _Verdict:
        """`date time i j`. But the countries of two vertices have labels in common too."""
        its, usual = self.its, (self.first, self.second)
        if its.meets_by_chance and its.expected_loops > 1 / 2:
            return None
        if self._is_no_graph() and its.is_distinctive:
            return "refuse"
        describes = any(all(map(determines, usual, pair)) for pair in (whole, whole[::-1]))
        if describes or not self._is_ample():
            return None
        return "refuse" if its.is_distinctive or its.avoids_loops else "note"

    def _by_distinctive_labels(self) -> _Verdict:
        if not self.its.is_distinctive:
            return None
        is_frequent = not self.own.common and self.its.share > _RARE
        is_sure = (is_frequent or self._is_ample()) and not self._is_attribute()
        return "refuse" if is_sure or self._is_no_graph() else "note"

    def _is_ample(self) -> bool:
        own, its = self.own, self.its
        leads = its.share > _LEAD * own.share or (its.avoids_loops and own.meets_by_chance)
        return its.share >= _AMPLE and leads

    def _is_accident(self) -> bool:
        """Whether small numbers would have these labels in common anyway."""
        return len(self.left) < 3 or self.its.meets_by_chance or self._is_attribute()

    def _is_attribute(self) -> bool:
        """Whether `right` only describes `left`, as a vertex's degree or group does."""
        return 2 * self.its.labels[0] <= len(self.left) and determines(self.left, self.right)

    def _is_no_graph(self) -> bool:
        """Whether the usual pair has one label for each other, as ids have names."""
        return _edges(self.first, self.second) == min(self.own.labels)


def _edges(sources: list[str], targets: list[str]) -> int:
    return len(set(zip(sources, targets, strict=True)))


def _are_paired(first: str, second: str) -> bool:
    """As in i and j, user1 and user2, or user_id and retweeted_user_id."""
    short, long = sorted([_words(first), _words(second)], key=len)
    if len(long) > len(short) > 1:
        return long[-len(short) :] == short
    return are_twins(first, second) and (len(first) > 1 or first in "aiu")


def _words(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]

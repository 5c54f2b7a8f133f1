"""Tell whether a series of numbers lists vertices, or measures the vertices in its index.

`edges.source` is of the first kind, and `edges.source.value_counts()` of the second. Names decide
where they can. Otherwise the graph does, if it has all the labels of only one side.
"""

from dataclasses import dataclass
from typing import Any, Literal

from difuser._campaign.side_table import LABEL_NAMES, SideTable, find_column
from difuser._clean.graph import Labelled
from difuser._errors import InputError
from difuser._progress.notes import LoggedNotes
from difuser._read.columns import role_of
from difuser._read.glimpse import is_distinct, is_number

Side = Literal["index", "values"]

_MEASURES = (
    ".*(counts?|proportion|size|degree|centrality|pagerank|score|weight|total|frequency)",
    "n|freq|deg|sum|mean",
)


@dataclass(frozen=True)
class Doubt:
    """A series whose names do not say which side holds the labels."""

    index: list[Any]
    likelier: Side | None

    def labels(self, values: list[Any], graph: Labelled, place: str) -> list[Any]:
        """Those of the side that is meant."""
        sides: dict[Side, list[Any]] = {"index": self.index, "values": values}
        known = [side for side, labels in sides.items() if (graph.find(labels) >= 0).all()]
        side = known[0] if len(known) == 1 else self.likelier
        if side is None and known:
            raise InputError(
                f"{place}: both the index and the values of the series could be the labels.\n"
                "Pass series.index or series.values."
            )
        other = "values" if side == "index" else "index"
        if side is not None:
            LoggedNotes().note(
                f"{place}: the labels were taken from the {side} of the series, not from its "
                f"{other}. To be sure, pass series.index or series.values."
            )
        return sides[side or "values"]


def is_series(table: SideTable) -> bool:
    return table.indexed and len(table.header or []) == 2


def side_of_labels(series: SideTable) -> Side | Doubt:
    """Where the labels are, as far as the series itself tells."""
    assert series.header is not None
    index_name, name = series.header
    above_index, above_values = map(_names_vertices, series.header)
    index, values = (
        [str(row[at]) if at < len(row) else "" for row in series.rows] for at in (0, 1)
    )
    if not all(map(is_number, values)):
        return "values"
    is_measure = not above_values and find_column([name], _MEASURES) is not None
    if is_measure or (above_index and not name):
        return "index"
    # Filtering a frame leaves row numbers that ascend, and each of Dask's parts may start anew.
    if not is_distinct(index) or (not index_name and (above_values or _ascends(index))):
        return "values"
    likelier: Side | None = None
    if above_index != above_values or not index_name:
        likelier = "index" if above_index else "values"
    return Doubt([row[0] for row in series.rows], likelier)


def _names_vertices(name: str) -> bool:
    is_label = find_column([name], LABEL_NAMES) is not None
    return is_label or role_of(name) in ("source", "target")


def _ascends(cells: list[str]) -> bool:
    by_size = sorted(cells, key=lambda cell: (len(cell), cell))
    return all(map(str.isdecimal, cells)) and cells == by_size

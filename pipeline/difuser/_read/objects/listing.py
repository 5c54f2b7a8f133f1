"""Plan a graph that lists its vertices, and whose edges have attributes rather than columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import as_labels
from difuser._clean.rows import Rows
from difuser._errors import InputError
from difuser._read.columns import choose_columns, role_of
from difuser._read.numbers import Place
from difuser._read.objects.frames import series_numbers
from difuser._read.plan import Plan, ReadyPiece
from difuser._read.table import integers
from difuser._request.reading import GraphOptions


@dataclass
class Listing:
    """A whole graph in memory. `sources` and `targets` are positions in `labels`."""

    name: str
    format: str
    labels: pd.Index
    sources: Sequence[int] | np.ndarray
    targets: Sequence[int] | np.ndarray
    undirected: bool | Sequence[bool]  # for the graph, or for each edge
    # A value or None for each edge. Generators spare the work on those that are never used.
    attributes: Mapping[str, Iterable[Any]] = field(default_factory=dict)
    place: Place | None = None
    notes: tuple[str, ...] = ()

    def plan(self, options: GraphOptions) -> Plan:
        """Choose among the attributes as among columns, though only by name."""
        names = ["source", "target", *self.attributes]
        spare = [
            at
            for at, name in enumerate(names[2:], start=2)
            if role_of(name) not in ("probability", "weight")
        ]
        columns = choose_columns(names, options, self.name, spare)
        numbers = None
        if columns.numbers is not None:
            values = pd.Series(self.attributes.get(names[columns.numbers]))
            numbers = series_numbers(values, columns, self.place or self._edge_place)
        ends = [np.asarray(end, dtype=np.int32) for end in (self.sources, self.targets)]
        each = None if isinstance(self.undirected, bool) else np.array(self.undirected, dtype=bool)
        rows = Rows(ends[0], ends[1], self.labels, numbers, each)
        if (columns.source, columns.target) == (1, 0):
            rows = Rows(ends[1], ends[0], self.labels, numbers, each)
        elif (columns.source, columns.target) != (0, 1):
            raise InputError(
                f"{self.name}: an attribute cannot be an endpoint.\nDrop --source and --target."
            )
        undirected = options.undirected or self.undirected is True
        pieces = (ReadyPiece(rows),)
        return Plan(
            self.name, self.format, columns, pieces, undirected, len(rows), notes=self.notes
        )

    def _edge_place(self, row: int) -> str:
        source, target = self.labels[[self.sources[row], self.targets[row]]].tolist()
        return f"{self.name}, the edge from {source!r} to {target!r}"


def written_labels(names: Sequence[str]) -> pd.Index:
    """Labels from a text format: integers if all of them are written as such."""
    numbers = integers(pa.array(names, type=pa.string()))
    return as_labels(names) if numbers is None else pd.Index(numbers.astype(np.int64))


def names_or_ids(names: Sequence[Any], ids: pd.Index) -> tuple[pd.Index, tuple[str, ...]]:
    """Label vertices by their names if each has its own, and else by their ids, with a note."""
    given = [str(name) for name in names if name not in (None, "")]
    if len(set(given)) == len(ids):
        return written_labels(given), ()
    note = "Some vertex names are missing or shared, so the vertices go by their ids."
    return ids, (note,) if given else ()

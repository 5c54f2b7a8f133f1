"""Plan a graph that lists its vertices, and whose edges have attributes rather than columns."""

import shlex
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import as_labels, hashable
from difuser._clean.rows import Rows
from difuser._errors import InputError
from difuser._labels import printable
from difuser._read.columns import choose_attributes, plain_name
from difuser._read.numbers import Place
from difuser._read.objects.frames import series_numbers
from difuser._read.plan import Plan, ReadyPiece
from difuser._read.table import integers
from difuser._request.reading import GraphOptions

_BY_IDS = "Some vertex names are missing or shared, so the vertices go by their ids."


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
    names: Mapping[str, Iterable[Any]] = field(default_factory=dict)  # the vertices' attributes
    written: bool = False  # whether those are text that may spell integers
    says_direction: bool = True

    def plan(self, options: GraphOptions) -> Plan:
        """Label the vertices and choose among the edges' attributes, as the options say."""
        if options.labels is not None:
            named = replace(self, labels=self._named_by(options.labels), names={})
            notes = tuple(note for note in self.notes if note != _BY_IDS)
            return replace(named, notes=notes).plan(replace(options, labels=None))
        columns = choose_attributes(list(self.attributes), options, self.name)
        numbers = None
        if columns.numbers is not None:
            values = pd.Series(self.attributes.get(columns.names[columns.numbers]))
            numbers = series_numbers(values, columns, self.place or self._edge_place)
        ends = [np.asarray(end, dtype=np.int32) for end in (self.sources, self.targets)]
        each = None if isinstance(self.undirected, bool) else np.array(self.undirected, dtype=bool)
        rows = Rows(ends[0], ends[1], self.labels, numbers, each)
        if (columns.source, columns.target) == (1, 0):
            rows = Rows(ends[1], ends[0], self.labels, numbers, each)
        undirected = options.undirected or self.undirected is True
        notes = self.notes + self._other_names()
        pieces = (ReadyPiece(rows),)
        plan = Plan(self.name, self.format, columns, pieces, undirected, len(rows), notes=notes)
        return replace(plan, says_direction=self.says_direction)

    def _named_by(self, attribute: str) -> pd.Index:
        found = [name for name in self.names if name == attribute] or [
            name for name in self.names if name.casefold() == attribute.casefold()
        ]
        if not found:
            known = printable(", ".join(self.names))[:200]
            raise InputError(
                f"{self.name}: no vertex has the attribute {attribute!r}.\n"
                + (f"Give --labels one of: {known}." if known else "Leave --labels out.")
            )
        values = list(self.names[found[0]])
        if fault := _fault(values, self.labels):
            raise InputError(
                f"{self.name}: {attribute!r} cannot name the vertices, as {fault}.\n"
                "Give each its own, or leave --labels out."
            )
        return self._as_labels(values)

    def _other_names(self) -> tuple[str, ...]:
        """Point to an attribute that could name the vertices, and is not what names them now."""
        for name in (name for name in self.names if plain_name(name) in ("name", "label")):
            values, labels = list(self.names[name]), self.labels.tolist()
            if list(map(str, values)) != list(map(str, labels)) and not _fault(values, self.labels):
                flag = f"--labels {shlex.quote(name)}"
                return (f"The vertices have names such as {values[0]!r}. {flag} uses them.",)
        return ()

    def _as_labels(self, values: list[Any]) -> pd.Index:
        if self.written:
            return written_labels([str(value) for value in values])
        return as_labels(map(hashable, values))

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
    return ids, (_BY_IDS,) if given else ()


def _fault(names: list[Any], labels: pd.Index) -> str | None:
    """Why these values cannot be the labels, if they cannot."""
    seen = set()
    for label, name in zip(labels.tolist(), map(hashable, names), strict=True):
        if not isinstance(name, Hashable) or name in (None, "") or name != name:
            return f"the vertex {label!r} has none"
        if name in seen:
            return f"{name!r} is shared"
        seen.add(name)
    return None if seen else "there are none"

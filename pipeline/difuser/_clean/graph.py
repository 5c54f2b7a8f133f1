"""A clean graph, and what was understood of its input."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd

from difuser._clean.labels import find_labels
from difuser._labels import counted, printable
from difuser_kernels.arrays import Array
from difuser_kernels.edges import Edges


@dataclass(frozen=True)
class GraphSummary:
    """What was understood of the input. rows - loops + mirrored - merged = edges."""

    vertices: int
    edges: int
    probability: str  # the setting in effect, as a SPEC
    format: str = "unknown"
    columns: dict[str, str] = field(default_factory=dict)  # by role: names, or 1-based positions
    direction: Literal["directed", "undirected", "mixed"] = "directed"
    rows: int = 0
    loops: int = 0
    mirrored: int = 0
    merged: int = 0
    notes: tuple[str, ...] = ()  # the guesses that the user may want to overrule

    def to_dict(self) -> dict[str, Any]:
        """The keys that `info --json` prints."""
        return vars(self) | {"columns": dict(self.columns), "notes": list(self.notes)}

    def describe(self) -> str:
        """Two lines of plain text, and a line for each note."""
        columns = ", ".join(
            f"{role} = {column}" for role, column in self.columns.items() if role != column
        )
        lines = [
            f"{counted(self.vertices, 'vertex', 'vertices')}, {counted(self.edges, 'edge')}, "
            f"{self.direction}, probability {self.probability}",
            f"Read as {self.format}{f' ({columns})' if columns else ''}: "
            f"{counted(self.rows, 'row')}, {counted(self.loops, 'loop')} dropped, "
            f"{self.mirrored:,} mirrored, {self.merged:,} merged",
            *self.notes,
        ]
        return "\n".join(map(printable, lines))


@dataclass(frozen=True)
class Graph:
    """Distinct edges without loops, by ascending source and then target, and the users' labels."""

    edges: Edges
    labels: pd.Index
    summary: GraphSummary
    counts: Array | None = None  # int64: each edge's interactions, if they were kept and not all 1

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        """The vertex number of each label, or -1. Text from a side file finds integer labels."""
        return find_labels(self.labels, labels)

    def by_source(self) -> "Graph":
        """As for a `CsrGraph`."""
        return self


class Labelled(Protocol):
    """A clean graph, wherever it lives, as far as its size and its labels go."""

    summary: GraphSummary

    def find(self, labels: Sequence[Any]) -> np.ndarray:
        """The vertex number of each label, or -1."""

    def labels(self, vertices: np.ndarray | None) -> pd.Index:
        """The labels of these vertices, or of all."""

"""What is known about an input before its rows are read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd

from difuser._clean.graph import GraphSummary
from difuser._clean.labels import find_labels, respelled
from difuser._clean.probability import Probability
from difuser._clean.rows import Rows, Tally
from difuser._errors import InputError
from difuser._labels import counted
from difuser._read.columns import PASS_PROBABILITY, Columns


class Piece(Protocol):
    """Some of the input's rows. A piece pickles, so that a worker can read it."""

    def read(self, device: bool) -> Iterator[Rows]:
        """Yield batches of rows, in CuPy arrays if `device`. There may be none."""


@dataclass(frozen=True)
class ReadyPiece:
    """Rows that are in memory already."""

    rows: Rows

    def read(self, device: bool) -> Iterator[Rows]:
        yield self.rows.on_device() if device else self.rows


@dataclass(frozen=True)
class Size:
    """The size that a file declares for itself."""

    place: str
    vertices: int
    rows: tuple[int, ...]  # the numbers of rows that agree with it; none if any does
    first: int | None = None  # the first vertex's label, if the format fixes it
    remedy: str = "The file may be cut short. Fetch it again, or correct that line."

    def check_rows(self, rows: int) -> None:
        if self.rows and rows not in self.rows:
            raise InputError(
                f"{self.place}: declares {counted(self.rows[0], 'edge')}, but "
                f"{counted(rows, 'follows', 'follow')}.\n{self.remedy}"
            )

    def labels(self, found: pd.Index) -> pd.Index:
        """All the declared vertices, given those that the rows name."""
        first = self.first
        if first is None:
            zero, last = find_labels(found, [0, self.vertices]) >= 0 if len(found) else (0, 0)
            first = int(last and not zero)
        declared = pd.Index(np.arange(first, first + self.vertices))
        if found.dtype != np.int64 and self.first is None and len(found) <= self.vertices:
            return found  # Text labels leave the isolated vertices without a name.
        if found.dtype == np.int64:
            strangers = found[(found < first) | (found >= first + self.vertices)]
        else:
            strangers = found[find_labels(declared, found) < 0]
        if len(strangers):
            raise InputError(
                f"{self.place}: declares the vertices {first} to {first + self.vertices - 1}, but "
                f"an edge names {strangers[:1].tolist()[0]!r}.\nCorrect that line or the edge."
            )
        return declared


@dataclass(frozen=True)
class Plan:
    """How to read an input, and what its rows mean."""

    name: str
    format: str
    columns: Columns
    pieces: tuple[Piece, ...]
    undirected: bool = False
    expected_rows: int = 0  # an estimate, or 0
    size: Size | None = None
    prepared: bool = False  # its loops only stand for isolated vertices
    notes: tuple[str, ...] = ()
    written: bool = False  # its labels have no type but what their spelling says
    says_direction: bool = False  # whether the format states it
    is_mapped: bool = False
    scratch: str | PathLike | None = None

    @property
    def probability(self) -> Probability:
        return self.columns.probability

    def counting(self) -> "Plan":
        """A plan whose rows also carry the counts that a prepared graph holds."""
        if not self.prepared or self.probability.once or "count" not in self.columns.names:
            return self
        pieces: tuple[Any, ...] = self.pieces
        return replace(self, pieces=tuple(replace(piece, counts=True) for piece in pieces))

    def vertices(self, found: pd.Index, tally: Tally) -> pd.Index:
        """Check the whole input's labels and row counts, and add the vertices that it declares."""
        if self.written:
            found = respelled(found)
        if self.size is not None:
            self.size.check_rows(tally.rows)
            found = self.size.labels(found)
        if not len(found):
            raise InputError(
                f"{self.name} holds no edges.\n"
                "Give a row for each edge, with its source and target."
            )
        if self.columns.guessed and not self.prepared and tally.rows:
            self._check_guess(tally)
        return found

    def _check_guess(self, tally: Tally) -> None:
        """Refuse a column that was taken for probabilities, if it holds only 0s or only 1s."""
        if self.columns.numbers is None:
            return
        if tally.rows == tally.ones:
            meaning = 'nothing but 1s, which usually means "unweighted"'
        elif self.columns.keyed and tally.rows == tally.zeros + tally.ones:
            digits = "0s and 1s" if tally.ones else "0s"
            meaning = f"nothing but {digits}, as the keys of a multigraph's edges do"
        elif tally.rows == tally.zeros:
            meaning = "nothing but 0s"
        else:
            return
        raise InputError(
            f"{self.name}: column {self.columns.title(self.columns.numbers)} holds {meaning}.\n"
            f"{PASS_PROBABILITY} to ignore that column, or -p {self.probability} if these are the "
            "probabilities."
        )

    def _may_be_undirected(self) -> bool:
        """Whether the input leaves its direction open, and no other note says so."""
        is_told = self.says_direction or self.prepared or self.columns.direction is not None
        return not is_told and not any("--undirected" in note for note in self.notes)

    def summarize(self, vertices: int, tally: Tally, doubts: Sequence[str] = ()) -> GraphSummary:
        """Report on the input, from the counts of every step and any notes on its labels."""
        direction: Literal["directed", "undirected", "mixed"] = "directed"
        if self.undirected or tally.undirected == tally.rows > 0:
            direction = "undirected"
        elif tally.undirected:
            direction = "mixed"
        notes = [*self.notes, *self.columns.notes, *doubts]
        if tally.lists_both_directions:
            notes.append("The rows list both directions already, so those were not mirrored again.")
        elif tally.listed and not self.probability.once and self.probability.kind != "wc":
            notes.append(
                f"{tally.listed:,} edges are both a row and the mirror of a row, and count twice. "
                "Pass --repeats once to count them once."
            )
        if (
            direction == "directed"
            and self._may_be_undirected()
            and tally.lists_low_id_first(vertices)
        ):
            notes.append(
                "Every edge goes from a lower id to a higher one, as when an undirected graph is "
                "listed one way. If it is, pass --undirected."
            )
        loops = tally.loops + (tally.spelled_loops if self.written and not tally.worded else 0)
        placeholders = loops if self.prepared else 0
        return GraphSummary(
            vertices=vertices,
            edges=tally.edges,
            probability=str(self.probability),
            format=self.format,
            columns=self.columns.roles(),
            direction=direction,
            rows=tally.rows - placeholders,
            loops=loops - placeholders,
            mirrored=tally.mirrored,
            merged=tally.rows - loops + tally.mirrored - tally.edges,
            notes=tuple(notes),
        )

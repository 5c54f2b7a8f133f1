"""How to read a graph, and what it means."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, Literal, Self


@dataclass(frozen=True)
class GraphOptions:
    """What the user says about the input. None means: work it out. Columns are names or 1-based."""

    probability: float | str | None = None
    undirected: bool = False
    repeats: Literal["merge", "once"] = "merge"
    counts: str | int | None = None  # the column that counts interactions, each with probability p
    source: str | int | None = None
    target: str | int | None = None
    format: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None  # the characters that start a comment line; "" for none
    header: bool | None = None
    skip_rows: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    labels: str | None = None  # the attribute that names the vertices
    scratch: str | PathLike | None = None  # the folder for what does not fit in memory

    @classmethod
    def among(cls, said: Mapping[str, Any]) -> Self:
        """Those of a function's arguments, or of a command's flags, that are options."""
        return cls(**{f.name: said[f.name] for f in fields(cls) if f.name in said})

"""Columns that a table keeps apart from the others: a frame's index, or partition keys."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from difuser._clean.spelling import INTEGER

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Apart:
    """The positions of such columns, and the order of all columns as their owner saw them."""

    places: Sequence[int] = ()
    order: Sequence[int] = ()


@dataclass(frozen=True)
class Implied:
    """A column that takes no room: a partition's key, or an index that counts by `step`."""

    name: str
    start: str | int | None
    step: int = 0

    def values(self, before: int, rows: int, as_text: bool) -> pa.Array:
        """The cells of some rows. A key has no type, so it is text if the other labels are."""
        if isinstance(self.start, int):
            return pa.array(self.start + self.step * np.arange(before, before + rows))
        key = self.start or ""
        whole = not as_text and re.fullmatch(INTEGER, key) and abs(int(key)) < 2**63
        return pa.repeat(pa.scalar(int(key) if whole else key), rows)


def partition_keys(path: str) -> list[Implied]:
    """The keys in a path such as edges/source=7/part-0.parquet."""
    keys: list[Implied] = []
    for folder in PurePath(path).parents:
        name, equals, value = folder.name.partition("=")
        if not equals or not name:
            break
        keys.insert(0, Implied(unquote(name), None if value == _NO_KEY else unquote(value)))
    return keys


def restore(schema: pa.Schema, keys: Sequence[Implied] = ()) -> tuple[list[Implied], Apart]:
    """The columns to add after the stored ones, and which of them all stood apart."""
    index, shown, counters = _pandas_layout(schema)
    implied = {c.name: c for c in (*counters, *keys) if c.name not in schema.names}
    names = [*schema.names, *implied]
    # pandas and Dask store a nameless index under a name such as __index_level_0__.
    apart = [n for n in dict.fromkeys((*index, *implied)) if n in names and not n.startswith("__")]
    unplaced = [name for name in apart if name in index or name not in shown]
    order = [name for name in (*unplaced, *shown) if name in names]
    return list(implied.values()), Apart([*map(names.index, apart)], [*map(names.index, order)])


def _pandas_layout(schema: pa.Schema) -> tuple[list[str], list[str], list[Implied]]:
    """The names of the index and of the columns, and any index that is stored as a range."""
    try:
        facts = json.loads((schema.metadata or {})[b"pandas"])
        levels = facts["index_columns"]
        counters = [
            Implied(level["name"], int(level["start"]), int(level["step"]))
            for level in levels
            if isinstance(level, dict) and isinstance(level["name"], str)
        ]
        index = [level for level in levels if isinstance(level, str)]
        shown = [str(column["field_name"]) for column in facts["columns"]]
    except (KeyError, TypeError, ValueError, RecursionError):
        return [], [], []  # Other writers leave none, and the stored columns do without it.
    return [*index, *(counter.name for counter in counters)], shown, counters

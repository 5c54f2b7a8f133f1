"""Load a prepared graph without sorting or merging, as its rows are clean and in order.

Another tool may have changed the file and kept its metadata, so all that is relied on is checked.
A file that fails a check is read as any other table is.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.graph import Graph
from difuser._clean.groups import run_starts
from difuser._clean.labels import TEXT, distinct_labels, numbering
from difuser._clean.rows import Rows, Tally
from difuser._clean.threads import on_threads, spans
from difuser._clean.variants import reweighed
from difuser._read.files import File
from difuser._read.formats.parquet import open_parquet
from difuser._read.limits import Budget
from difuser._read.plan import Plan
from difuser_kernels.edges import Edges, spread_over, to_thresholds
from difuser_kernels.host import cores

COLUMNS = "source", "target", "probability", "count"
_SOURCE, _TARGET, _PROBABILITY, _COUNT = range(4)
_TEXT = pa.string(), pa.large_string()


class _NotAsPrepared(Exception):
    """The file is not as `prepare` left it."""


@dataclass(frozen=True)
class _Group:
    """A row group. Its ends are labels or, for text, positions in those of their column."""

    heads: Rows  # the source of each run of rows, as both ends
    runs: np.ndarray  # the lengths of those runs
    targets: Rows  # as both ends
    thresholds: Any  # with the next, None if it is not read; just one number if all are the same
    counts: Any


def load_prepared(plan: Plan, random_seed: int, keeps_counts: bool) -> Graph | None:
    """The graph, unless the file or the settings call for the general way."""
    columns, probability = plan.columns, plan.probability
    pieces: tuple[Any, ...] = plan.pieces
    is_as_saved = probability.kind == "column" and columns.numbers == _PROBABILITY
    if (
        plan.undirected
        or (columns.names, columns.source, columns.target) != (COLUMNS, _SOURCE, _TARGET)
        or not (is_as_saved or (probability.column is None and columns.numbers in (None, _COUNT)))
        or len({piece.file for piece in pieces}) != 1
        or not pieces[0].file.is_plain()
    ):
        return None
    Budget(plan, device=False)
    wants_counts = columns.numbers == _COUNT or (keeps_counts and not probability.once)
    read = partial(_read_group, pieces[0].file, is_as_saved, wants_counts)
    try:
        groups = on_threads(read, [group for piece in pieces for group in piece.groups], cores())
        labels, edges, groups = _join(groups)
    except _NotAsPrepared:
        return None
    counts = None
    if wants_counts and not all(np.array_equal(group.counts, [1]) for group in groups):
        counts = _joined([group.counts for group in groups], groups)
    if is_as_saved:
        thresholds = _joined([group.thresholds for group in groups], groups)
    else:
        merged = counts if columns.numbers == _COUNT else None
        thresholds = reweighed(edges, merged, probability, random_seed)
    summary = plan.summarize(len(labels), Tally(rows=len(edges), edges=len(edges)))
    return Graph(replace(edges, thresholds=thresholds), labels, summary, counts)


def _read_group(file: File, wants_thresholds: bool, wants_counts: bool, number: int) -> _Group:
    names = [*COLUMNS[:2], *["probability"] * wants_thresholds, *["count"] * wants_counts]
    with open_parquet(file, dictionaries=COLUMNS[:2]) as parquet:
        table = parquet.read_row_group(number, names, use_threads=parquet.num_row_groups <= cores())
    if not len(table) or any(column.null_count for column in table.columns):
        raise _NotAsPrepared
    (sources, own), (targets, theirs) = (_ends(table[name]) for name in COLUMNS[:2])
    starts = np.flatnonzero(run_starts(sources))
    heads, thresholds, counts = sources[starts], None, None
    if wants_thresholds:
        chances = _numbers(table["probability"], pa.float64(), 1)
        thresholds = np.concatenate([to_thresholds(chances[here]) for here in spans(chances)])
    if wants_counts:
        counts = _numbers(table["count"], pa.int64(), 2**53)
    runs = np.diff(starts, append=len(sources))
    return _Group(Rows(heads, heads, own), runs, Rows(targets, targets, theirs), thresholds, counts)


def _ends(column: pa.ChunkedArray) -> tuple[np.ndarray, pd.Index | None]:
    """Integer labels, or positions in an index of text."""
    if column.type == pa.int64():
        return column.to_numpy(), None
    if not pa.types.is_dictionary(column.type) or column.type.value_type not in _TEXT:
        raise _NotAsPrepared
    coded = column.combine_chunks()
    labels = pd.Index(pd.array(coded.dictionary, dtype=TEXT))
    return coded.indices.to_numpy(), labels


def _numbers(column: pa.ChunkedArray, kind: pa.DataType, most: int) -> np.ndarray:
    """A column's numbers, or just one if they are all the same."""
    if column.type != kind:
        raise _NotAsPrepared
    numbers = column.to_numpy()
    low, high = numbers.min(), numbers.max()
    if not 0 <= low <= high <= most:
        raise _NotAsPrepared
    return numbers[:1] if low == high else numbers


def _join(groups: list[_Group]) -> tuple[pd.Index, Edges, list[_Group]]:
    """The labels, the edges without their thresholds, and the groups that hold those edges."""
    batches = [rows for group in groups for rows in (group.heads, group.targets)]
    if len({rows.labels is None for rows in batches}) != 1:
        raise _NotAsPrepared
    # Each column of text may list all the labels, and then one stands for the others.
    first = batches[0].labels
    are_alike = first is not None and all(first.equals(rows.labels) for rows in batches[1:])
    distinct = batches[:1] if are_alike else batches
    labels = distinct_labels(distinct)
    numberings = numbering(labels, distinct) * (len(batches) // len(distinct))

    def number(at: int) -> tuple[np.ndarray, np.ndarray] | None:
        group = groups[at]
        heads = numberings[2 * at](group.heads.sources).astype(np.int32)
        ends = group.targets.targets
        targets = np.empty(len(ends), dtype=np.int32)
        for here in spans(ends):
            targets[here] = numberings[2 * at + 1](ends[here])
        if (loops := heads.repeat(group.runs) == targets).all():
            return None  # The isolated vertices have groups of their own.
        ascends = targets[1:] > targets[:-1]
        ascends[group.runs.cumsum()[:-1] - 1] = heads[1:] > heads[:-1]
        if loops.any() or not ascends.all():
            raise _NotAsPrepared
        return heads, targets

    numbered = zip(groups, on_threads(number, range(len(groups)), cores()), strict=True)
    offsets, last, columns, used = np.zeros(len(labels) + 1, dtype=np.int64), (-1, -1), [], []
    for group, (heads, targets) in ((group, ends) for group, ends in numbered if ends):
        if (heads[0], targets[0]) <= last:
            raise _NotAsPrepared
        offsets[heads + 1] += group.runs
        last = heads[-1], targets[-1]
        columns.append(targets)
        used.append(group)
    if not used:
        raise _NotAsPrepared
    return labels, Edges(offsets.cumsum(), np.concatenate(columns), np.empty(0, np.uint32)), used


def _joined(columns: list[Any], groups: list[_Group]) -> np.ndarray:
    """The groups' numbers, held once if they are all the same."""
    sizes = [len(group.targets) for group in groups]
    if all(len(column) == 1 and column == columns[0] for column in columns):
        return spread_over(columns[0], sum(sizes))
    return np.concatenate(list(map(np.broadcast_to, columns, sizes)))

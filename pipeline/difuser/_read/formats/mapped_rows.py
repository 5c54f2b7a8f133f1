"""Plan a mapped graph as a table, for a cluster and for settings that need its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.probability import parse_probability
from difuser._clean.rows import Rows, narrow
from difuser._errors import InputError
from difuser._read.columns import Columns, choose_columns
from difuser._read.files import File
from difuser._read.formats.mapped import FORMAT, open_mapped
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions
from difuser_kernels.edges import CERTAIN
from difuser_kernels.space import Space

_NAMES = "source", "target", "probability", "count"
_SOURCE, _TARGET, _PROBABILITY, _COUNT = range(4)
_MAY_MEAN: dict[str, tuple[int | None, ...]] = {
    "probability": (_PROBABILITY,),
    "weight": (_PROBABILITY, _COUNT),
    "count": (None, _COUNT),
}
_ROW_BYTES = 16
_MOST_PIECES = 32  # Each checks the whole file.
_ROWS_AT_ONCE = 1 << 20


def load_mapped(plan: Plan, random_seed: int, space: Space) -> CsrGraph | None:
    """The graph as it lies on disk, unless the settings call for reading its rows."""
    columns, probability, piece = plan.columns, plan.probability, plan.pieces[0]
    assert isinstance(piece, MappedPiece)
    is_as_saved = probability.kind == "column" and columns.numbers == _PROBABILITY
    if (
        (columns.source, columns.target) != (_SOURCE, _TARGET)
        or not (is_as_saved or (probability.column is None and columns.numbers in (None, _COUNT)))
        or (probability.once and columns.numbers == _COUNT)
        or any(getattr(other, "file", None) != piece.file for other in plan.pieces)
        or plan.undirected
    ):
        return None
    graph = open_mapped(piece.file, space)
    summary = replace(graph.summary, probability=str(probability), notes=plan.notes)
    graph = replace(graph, summary=summary)
    return graph if is_as_saved else graph.with_rule(probability, random_seed)


def plan_mapped(file: File, options: GraphOptions, piece_bytes: int | None) -> Plan:
    """Plan it as the table that a prepared Parquet file would be."""
    graph = open_mapped(file, Space(0))
    summary, notes = graph.summary, graph.summary.notes * (options.probability is None)
    if options.probability is None:
        options = replace(options, probability=summary.probability, repeats="merge")
    kind = parse_probability(options.probability).kind
    if (
        options.repeats == "merge"
        and options.counts is None
        and kind not in ("wc", "column", "share")
    ):
        options = replace(options, counts="count")
    columns = choose_columns(_NAMES, options, file.name)
    is_misread = columns.numbers not in _MAY_MEAN[columns.meaning]
    if {columns.source, columns.target} != {_SOURCE, _TARGET} or is_misread:
        raise InputError(
            f"{file.name} has the columns {', '.join(_NAMES)}, which mean just that.\n"
            "Swap source and target at most. For the counts, pass -p share:count."
        )
    step = piece_bytes // _ROW_BYTES if piece_bytes else summary.edges + 1
    starts = range(0, summary.edges + 1, max(step, summary.edges // _MOST_PIECES + 1))
    pieces = [MappedPiece(file, columns, start, start + starts.step) for start in starts]
    mirrors = options.undirected and not graph.directions.is_symmetric
    return Plan(
        file.name,
        FORMAT,
        columns,
        tuple(pieces),
        mirrors,
        summary.edges,
        prepared=True,
        notes=notes,
        is_mapped=True,
    )


@dataclass(frozen=True)
class MappedPiece:
    """Some in-edges as rows. The first piece also has a loop for each vertex without an in-edge."""

    file: File
    columns: Columns
    start: int
    stop: int
    counts: bool = False  # whether the counts join the rows' numbers, or stand for them

    def read(self, device: bool) -> Iterator[Rows]:
        graph = open_mapped(self.file, Space(0))
        for table in self._tables(graph):
            if len(table[0]):
                rows = self._rows(graph.labels, table)
                yield rows.on_device() if device else rows

    def _tables(self, graph: CsrGraph) -> Iterator[tuple[np.ndarray, ...]]:
        """The four columns, with vertex numbers for labels."""
        csr, repeats = graph.directions.by_target.csr, graph.directions.by_target.repeats
        if not self.start:
            alone = np.flatnonzero(np.diff(csr.offsets) == 0)
            yield alone, alone, np.zeros(len(alone)), np.zeros(len(alone))
        stop = min(self.stop, len(csr))
        starts = range(self.start, stop, _ROWS_AT_ONCE)
        spans = [slice(at, min(at + _ROWS_AT_ONCE, stop)) for at in starts]
        for span, edges in zip(spans, graph.edges_in(True, spans), strict=True):
            yield edges.sources, edges.targets, edges.thresholds / CERTAIN, repeats.over(span, 1)

    def _rows(self, labels: pd.Index, table: tuple[np.ndarray, ...]) -> Rows:
        columns, counts = self.columns, table[_COUNT].astype(np.float64)
        numbers = None if columns.numbers is None else table[columns.numbers].astype(np.float64)
        if self.counts:
            is_alone = numbers is None or columns.probability.column is None
            numbers = counts if is_alone else np.column_stack([table[columns.numbers or 0], counts])
        ends = table[columns.source], table[columns.target]
        if labels.dtype == np.int64:
            sources, targets = (narrow(labels.take(each).to_numpy()) for each in ends)
            return Rows(sources, targets, None, numbers)
        used, positions = np.unique(np.concatenate(ends), return_inverse=True)
        sources, targets = np.split(positions, 2)
        return Rows(sources, targets, labels.take(used), numbers)

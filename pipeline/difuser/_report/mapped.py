"""Save a clean graph as the kernels want it, so that later runs map it and start at once."""

import os

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.csr_graph import CsrGraph
from difuser._progress import Progress
from difuser._read.formats.container import write_container
from difuser._read.formats.mapped import LABELS, member
from difuser._report.files import atomic, require_room


def write_mapped(path: str | os.PathLike, graph: CsrGraph, progress: Progress) -> None:
    """A constant or `wc` is saved as that rule. Any other probabilities are saved edge by edge."""
    has_own = graph.rule is None or graph.rule.kind not in ("constant", "wc")
    directions, labels, summary = graph.directions, graph.labels, graph.summary
    topology = (8 * summary.vertices + 4 * summary.edges) * (2 - directions.is_symmetric)
    require_room(path, topology + 8 * summary.edges * has_own)
    is_range = labels.dtype == np.int64 and int(labels[-1]) - int(labels[0]) == len(labels) - 1
    arrays = {} if is_range else {LABELS: _as_arrow(labels)}
    directions.progress = progress
    for by_target in True, False:
        direction = graph.direction(by_target)
        columns = dict(zip(["repeated", "counts"], graph.counted(by_target), strict=True))
        if by_target or not directions.is_symmetric:
            columns |= {"offsets": direction.csr.offsets, "neighbours": direction.csr.neighbours}
        if has_own:
            columns["probabilities"] = graph.thresholds(by_target)
        arrays |= {member(by_target, name): column for name, column in columns.items()}
    facts = {
        "vertices": summary.vertices,
        "edges": summary.edges,
        "probability": summary.probability,
        "has_probabilities": has_own,
        "is_symmetric": directions.is_symmetric,
        "first_label": int(labels[0]) if is_range else None,
    }
    with atomic(path) as temporary, open(temporary, "wb") as file:
        write_container(file, facts, arrays, lambda share: progress.update("save", share, 1))
        file.flush()
        os.fsync(file.fileno())


def _as_arrow(labels: pd.Index) -> np.ndarray:
    column = pa.array(labels.infer_objects())
    column = column.cast(pa.large_string()) if column.type == pa.string() else column
    table, sink = pa.table({"label": column}).combine_chunks(), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)

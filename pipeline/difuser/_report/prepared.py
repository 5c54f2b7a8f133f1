"""Save a clean graph as Parquet, so that it is parsed once and other tools can read it.

Format version 1 has a row for each edge: `source` and `target` (the users' labels), `probability`,
and `count`, the interactions merged into it. An isolated vertex is a loop whose probability and
count are 0. The schema's metadata holds a JSON object under the key "difuser".
"""

import json
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from difuser._clean.graph import Graph
from difuser._read.formats.parquet import PREPARED_KEY, PREPARED_VERSION
from difuser._read.formats.prepared import COLUMNS
from difuser._report.files import atomic
from difuser_kernels.edges import CERTAIN

GROUP_ROWS = 1 << 18
_MOST_LISTED_BYTES = 1 << 28


def write_prepared(path: str | os.PathLike, graph: Graph) -> None:
    """Write a graph that is on the host, and whose counts were kept."""
    labels, summary, edges = graph.labels, graph.summary, graph.edges.as_list()
    counts = np.broadcast_to(np.int64(1), len(edges)) if graph.counts is None else graph.counts
    names = pa.array(labels.infer_objects())
    names = names.combine_chunks() if isinstance(names, pa.ChunkedArray) else names
    facts = {
        "format_version": PREPARED_VERSION,
        "vertices": summary.vertices,
        "edges": summary.edges,
        "probability": summary.probability,
    }
    touched = np.zeros(len(labels), dtype=bool)
    touched[edges.sources] = touched[edges.targets] = True
    isolated = np.flatnonzero(~touched).astype(np.int32)
    nothing = np.zeros(len(isolated), dtype=np.int64)
    ends, rows, options = _layout(names)
    types = [ends(isolated[:0]).type] * 2 + [pa.float64(), pa.int64()]
    metadata = {PREPARED_KEY: json.dumps(facts)}
    schema = pa.schema(zip(COLUMNS, types, strict=True), metadata)
    with atomic(path) as temporary, pq.ParquetWriter(temporary, schema, **options) as writer:
        writer.add_key_value_metadata(metadata)
        for columns in (
            (edges.sources, edges.targets, edges.thresholds, counts),
            (isolated, isolated, nothing, nothing),
        ):
            for start in range(0, len(columns[0]), rows):
                sources, targets, thresholds, count = (c[start:][:rows] for c in columns)
                batch = [ends(sources), ends(targets), thresholds / CERTAIN, count]
                writer.write_table(pa.table(batch, schema=schema), rows)


def _layout(names: pa.Array) -> tuple[Callable[[np.ndarray], pa.Array], int, dict[str, Any]]:
    """How to write the labels of some vertices, the rows in a group, and the writer's options.

    These are what loads fastest. To other tools, the columns are of the labels' own type.
    """
    if pa.types.is_integer(names.type):
        differences = dict.fromkeys(COLUMNS[:2], "DELTA_BINARY_PACKED")
        options = {"use_dictionary": list(COLUMNS[2:]), "column_encoding": differences}
        return names.take, GROUP_ROWS, options
    if names.type in (pa.string(), pa.large_string()) and names.nbytes < _MOST_LISTED_BYTES:
        # Each group lists all the labels twice, so it needs many more rows than there are labels.
        coded = partial(pa.DictionaryArray.from_arrays, dictionary=names.cast(pa.string()))
        page = {"store_schema": False, "dictionary_pagesize_limit": 2 * _MOST_LISTED_BYTES}
        return coded, max(GROUP_ROWS, 8 * len(names)), page
    return names.take, GROUP_ROWS, {}

"""Save a clean graph as Parquet, so that it is parsed once and other tools can read it.

Format version 1 has a row for each edge: `source` and `target` (the users' labels), `probability`,
and `count`, the interactions merged into it. An isolated vertex is a loop whose probability and
count are 0. The schema's metadata holds a JSON object under the key "difuser".
"""

import json
import os

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from difuser._clean.graph import GraphSummary
from difuser._read.formats.parquet import PREPARED_KEY, PREPARED_VERSION
from difuser._read.objects.frames import BATCH_ROWS
from difuser_kernels.edges import CERTAIN, EdgeList


def write_prepared(
    path: os.PathLike, labels: pd.Index, edges: EdgeList, counts: np.ndarray, summary: GraphSummary
) -> None:
    """Write the edges, each with the interactions that were merged into it."""
    names = pa.array(labels.infer_objects())
    facts = {
        "format_version": PREPARED_VERSION,
        "vertices": summary.vertices,
        "edges": summary.edges,
        "probability": summary.probability,
    }
    types = {
        "source": names.type,
        "target": names.type,
        "probability": pa.float64(),
        "count": pa.int64(),
    }
    schema = pa.schema(types, metadata={PREPARED_KEY: json.dumps(facts)})
    touched = np.zeros(len(labels), dtype=bool)
    touched[edges.sources] = touched[edges.targets] = True
    isolated = np.flatnonzero(~touched)
    nothing = np.zeros(len(isolated), dtype=np.int64)
    with pq.ParquetWriter(path, schema) as writer:
        for columns in (
            (edges.sources, edges.targets, edges.thresholds, counts),
            (isolated, isolated, nothing, nothing),
        ):
            for start in range(0, len(columns[0]), BATCH_ROWS):
                sources, targets, thresholds, count = (c[start:][:BATCH_ROWS] for c in columns)
                batch = [names.take(sources), names.take(targets), thresholds / CERTAIN, count]
                writer.write_table(pa.table(batch, schema=schema))

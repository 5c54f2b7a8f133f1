"""Write down who was reached when, and by whom, in the evaluator's first simulations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from difuser._campaign.campaign import Campaign
from difuser._clean.linear_threshold import edge_floors
from difuser._engine.backends import cpu_backend
from difuser._engine.protocol import Engine
from difuser._evaluate.measuring import simulation_key
from difuser._labels import counted
from difuser._memory import require_memory
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser_kernels.host import free_bytes

USUAL_CASCADES = 1000
MOST_ROWS = 10_000_000

_ROW_BYTES = 80  # as numbers and in the table, besides the text of its two labels


def trace(
    engine: Engine,
    seeds: np.ndarray,
    settings: Settings,
    campaign: Campaign,
    simulations: int,
    progress: Progress,
) -> pd.DataFrame:
    """Trace the `simulations` that have run, within the limits. Only whole cascades are kept."""
    graph, wanted = (
        engine.on_host().by_source(),
        settings.simulations or min(simulations, USUAL_CASCADES),
    )
    steps = campaign.vertices if campaign.steps is None else campaign.steps
    edges = graph.edges
    if settings.model == "lt" and edges.floors is None:  # Only a small graph keeps them.
        floors = edge_floors(edges.targets, edges.thresholds, lambda v: graph.labels[[v]].item())
        edges = replace(edges, floors=floors)
    given = edges, seeds, range(wanted), simulation_key(settings), steps
    row_bytes, free = _ROW_BYTES + 2 * graph.labels.nbytes // len(graph.labels), free_bytes()
    cascades, rows = [], 0
    for actions in cpu_backend(1).trace(*given):
        cascades.append(actions)
        rows += len(actions)
        progress.update("trace", max(len(cascades) / wanted, rows / MOST_ROWS), 1)
        what = f"A trace of {counted(len(cascades), 'cascade')}"
        require_memory(rows * row_bytes, free, what, "Pass fewer --simulations.")
        if rows >= MOST_ROWS and len(cascades) < wanted:
            progress.note(
                f"The trace ends after {counted(len(cascades), 'cascade')} of {wanted:,}, because "
                f"it has {MOST_ROWS:,} rows."
            )
            break
    cascade, vertex, time, parent = np.concatenate(cascades).astype(np.int64).T
    labels = graph.labels
    parents = pd.array(labels, dtype="Int64") if labels.dtype == np.int64 else labels.array
    return pd.DataFrame(
        {
            "cascade": cascade,
            "vertex": labels[vertex],
            "time": time,
            "parent": pd.Series(parents.take(parent, allow_fill=True)),
        }
    )

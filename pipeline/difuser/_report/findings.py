"""The facts that tables and plots are made from."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The fields of `Result`, which describes them.

    A new field needs a plain default, so that a result pickled without it still loads.
    """

    seeds: list[Any]
    gains: list[float]
    spread: float
    spread_stderr: float
    existing: list[Any]
    existing_spread: float
    cost: float | None
    optimum_bound: float | None = None
    certified_ratio: float | None = None
    confidence: float | None = None
    baselines: dict[str, Self] = field(default_factory=dict)
    per_vertex: Any = None
    trace: Any = None
    details: dict[str, Any] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    _labels: pd.Index  # The seeds in the graph's own type, so that a merge on them matches.
    _stderrs: np.ndarray
    _costs: np.ndarray | None
    _on_device: bool
    _graph_description: str

"""What `maximize` and `evaluate` return."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from difuser._labels import strict_json
from difuser._report.findings import Findings
from difuser._report.tables import as_html, as_text
from difuser._version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMAT_VERSION = 1
_ROWS_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Findings):
    """Seeds and their spread, measured on simulations that played no part in choosing them.

    Spreads count vertices, or add up `values` if those were given.

    Attributes:
        seeds: The labels of the seeds, in the order picked or given.
        gains: What each seed adds to those before it. They sum to `spread - existing_spread`.
        spread: The expected spread of all the seeds, existing ones included.
        spread_stderr: The standard error of `spread`.
        existing: The labels of the seeds that were already engaged.
        existing_spread: The expected spread of those alone, or 0.
        cost: What `seeds` cost together, or None without costs.
        optimum_bound: With `certify=True`, a spread that no allowed seeds exceed; otherwise None.
        certified_ratio: The share of `optimum_bound` that these seeds reach at the least.
        confidence: The probability with which those two hold, 0.99.
        baselines: With `compare=True`, a `Result` for each of "degree", "pagerank" and "random".
        per_vertex: With `per_vertex=True`, a data frame of each `vertex` and its `probability`.
        trace: With `trace=True`, a data frame of `cascade`, `vertex`, `time` and `parent`.
        details: The size of the graph, every setting used, and where the work ran.
        timings: Seconds spent on "load", "select", any "certify" and "evaluate", and in "total".
    """

    def to_frame(self) -> Any:
        """One row a seed: `rank`, `seed`, `gain`, the running `spread` and its `spread_stderr`.

        Costs add each seed's `cost`. The frame is cuDF's if the graph came from cuDF, Dask cuDF
        or cuGraph, and pandas' otherwise.
        """
        return frame_for_user(self._table(), self._on_device)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        baselines = {name: baseline._outcome() for name, baseline in self.baselines.items()}
        return strict_json(
            {
                **self._outcome(),
                "optimum_bound": self.optimum_bound,
                "certified_ratio": self.certified_ratio,
                "confidence": self.confidence,
                "existing": self.existing,
                "baselines": baselines,
                **self.details,
                "timings": self.timings,
                "version": __version__,
                "format_version": _FORMAT_VERSION,
            }
        )

    def plot(self, path: str | os.PathLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw spread against seeds or cost, with its error band and any baselines.

        Args:
            path: A .png, .svg or .pdf file to write.
            ax: Matplotlib axes to draw on, in place of a new figure.
        """
        from difuser._report.plot import plot

        return plot(self, path, ax)

    def __repr__(self) -> str:
        return as_text(self, _ROWS_SHOWN)

    def _repr_html_(self) -> str:
        return as_html(self, _ROWS_SHOWN)

    def _outcome(self) -> dict[str, Any]:
        names = ("seeds", "gains", "spread", "spread_stderr", "existing_spread", "cost")
        return {name: getattr(self, name) for name in names}

    def _table(self) -> pd.DataFrame:
        columns = {
            "rank": np.arange(1, len(self._labels) + 1),
            "seed": self._labels,
            "gain": self.gains,
            "spread": self.existing_spread + np.cumsum(self.gains),
            "spread_stderr": self._stderrs,
        }
        return pd.DataFrame(columns if self._costs is None else columns | {"cost": self._costs})


def frame_for_user(frame: pd.DataFrame, on_device: bool) -> Any:
    """Move a table to the GPU for users whose graph came from there."""
    if not on_device:
        return frame
    import cudf

    return cudf.from_pandas(frame)

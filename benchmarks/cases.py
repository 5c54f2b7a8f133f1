"""A case: a graph file, how to read it, and the campaign to pick seeds for."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.process import BenchmarkError
from difuser._clean.graph import Graph
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions

_CAMPAIGN = ("model", "budget", "base_cost", "most_degree", "target_every")


@dataclass(frozen=True)
class Case:
    """Degrees are out-degrees in the clean graph."""

    graph: Path
    probability: str
    undirected: bool = False
    k: int = 50
    best_known: tuple = ()  # labels
    model: str = "ic"
    budget: float | None = None  # takes the place of k
    base_cost: float = 0  # A vertex costs this plus its degree.
    most_degree: int | None = None  # of a vertex that may be picked
    target_every: int | None = None  # Only vertices whose label is a multiple of this count.

    @property
    def name(self) -> str:
        parts = {
            f"{self.graph.name.split('.')[0]} {self.probability}": True,
            self.model: self.model != "ic",
            f"k = {self.k}": self.budget is None and self.k != 50,
            f"budget {self.budget}": self.budget is not None,
            f"degree ≤ {self.most_degree}": self.most_degree is not None,
            f"1 in {self.target_every} counts": self.target_every,
        }
        return ", ".join(part for part, applies in parts.items() if applies)

    @property
    def is_plain(self) -> bool:
        """Whether it is the problem that the peers solve."""
        return self.model == "ic" and {self.budget, self.most_degree, self.target_every} == {None}

    def arguments(self) -> list[object]:
        """What `difuser run` needs to be told, but for the side files."""
        size = ["-k", self.k] if self.budget is None else ["--budget", self.budget]
        flags = ["--undirected"] * self.undirected + ["--model", "lt"] * (self.model == "lt")
        return [self.graph.absolute(), "-p", self.probability, *size, *flags]

    def write_side_files(self, graph: Graph, folder: Path) -> list[object]:
        """Write the campaign's files, and return the flags that name them."""
        table, degrees = pd.DataFrame({"vertex": graph.labels}), np.diff(graph.edges.offsets)
        tables, flags = {}, []
        if self.budget is not None:
            tables["costs"] = table.assign(cost=self.base_cost + degrees)
        if self.most_degree is not None:
            tables["candidates"] = table[degrees <= self.most_degree]
        if (values := self.values(graph)) is not None:
            tables["values"] = table.assign(value=values)[values > 0]
        for name, side in tables.items():
            side.to_csv(folder / f"{name}.csv", index=False)
            flags += [f"--{name}", folder / f"{name}.csv"]
        return flags

    def values(self, graph: Graph) -> np.ndarray | None:
        """What each vertex is worth, unless all count."""
        if not self.target_every:
            return None
        return (np.asarray(graph.labels) % self.target_every == 0).astype(float)

    def load(self) -> Graph:
        """The clean graph, as `difuser run` has it under its default random seed."""
        options = GraphOptions(probability=self.probability, undirected=self.undirected)
        return load_graph(self.graph, options, 0)


def read_cases(path: Path, k: int) -> list[Case]:
    """Read a JSON list of cases. Graphs lie relative to it, and a case's `seeds` set its k."""
    try:
        return [
            Case(
                path.parent / entry["graph"],
                str(entry["probability"]),
                entry.get("undirected", False),
                entry.get("k") or len(entry.get("seeds", ())) or k,
                tuple(entry.get("seeds", ())),
                **{key: entry[key] for key in _CAMPAIGN if key in entry},
            )
            for entry in json.loads(path.read_bytes())
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise BenchmarkError(
            f"{path} is not a list of cases ({error!r}).\n"
            'Write it as [{"graph": "sample.csv", "probability": "wc"}].'
        ) from None

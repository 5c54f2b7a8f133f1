"""A case: a graph file, how to read it, and how many seeds to pick."""

import json
from dataclasses import dataclass
from pathlib import Path

from benchmarks.process import BenchmarkError
from difuser._clean.graph import Graph
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions


@dataclass(frozen=True)
class Case:
    graph: Path
    probability: str
    undirected: bool = False
    k: int = 50
    best_known: tuple = ()  # labels

    @property
    def name(self) -> str:
        return f"{self.graph.name.split('.')[0]} {self.probability}"

    def arguments(self) -> list[object]:
        """What `difuser run` needs to be told."""
        direction = ["--undirected"] if self.undirected else []
        return [self.graph.absolute(), "-p", self.probability, "-k", self.k, *direction]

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
                len(entry.get("seeds", ())) or k,
                tuple(entry.get("seeds", ())),
            )
            for entry in json.loads(path.read_bytes())
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise BenchmarkError(
            f"{path} is not a list of cases ({error!r}).\n"
            'Write it as [{"graph": "sample.csv", "probability": "wc"}].'
        ) from None

"""Save a clean graph in the format that its path names."""

import os
from pathlib import Path

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph
from difuser._clean.scratch import open_space
from difuser._errors import InputError
from difuser._labels import printable
from difuser._progress import Progress
from difuser._report.files import is_storable, require_room
from difuser._request.choices import MAPPED_SUFFIX


def check_room(path: str | os.PathLike, rows: int) -> None:
    """Before so many rows are read: a mapped graph takes 4 bytes an edge in each direction."""
    require_room(path, 4 * rows * _is_mapped(path))


def save_graph(path: str | os.PathLike, graph: Graph | CsrGraph, progress: Progress) -> None:
    """Write a graph that is on the host, and whose counts were kept. Each writer loads late."""
    if not is_storable(graph.labels):
        raise InputError(
            f"{printable(os.fspath(path))} cannot be written: the labels do not share a type that "
            "a file can hold.\nMake them all integers or all text."
        )
    if _is_mapped(path):
        from difuser._report.mapped import write_mapped

        space = open_space(Path(path).expanduser().resolve().parent)
        write_mapped(path, CsrGraph.of(graph, space), progress)
    else:
        from difuser._report.prepared import write_prepared

        write_prepared(path, graph.by_source())


def _is_mapped(path: str | os.PathLike) -> bool:
    return Path(path).suffix.lower() == MAPPED_SUFFIX

"""Save a clean graph in the format that its path names."""

import os

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.graph import Graph
from difuser._clean.scratch import open_space
from difuser._errors import InputError
from difuser._labels import printable
from difuser._progress import Progress
from difuser._report.files import Output, atomic, is_storable, local_folder, require_room, suffix_of
from difuser._request.choices import MAPPED_SUFFIX
from difuser._storage.location import Location
from difuser._storage.urls import protocol_of, shown


def check_room(path: Output, rows: int) -> None:
    """Before so many rows are read: a mapped graph takes 4 bytes an edge in each direction."""
    require_room(path, 4 * rows * _is_mapped(path))


def save_graph(
    path: Output,
    graph: Graph | CsrGraph,
    progress: Progress,
    scratch: str | os.PathLike | None = None,
) -> None:
    """Write a graph that is on the host, and whose counts were kept. Each writer loads late.

    A remote file is first written in the folder `scratch`.
    """
    if not is_storable(graph.labels):
        raise InputError(
            f"{printable(shown(path))} cannot be written: the labels do not share a type that "
            "a file can hold.\nMake them all integers or all text."
        )
    if isinstance(path, Location) or protocol_of(path):
        with atomic(path, scratch) as temporary:
            save_graph(temporary, graph, progress)
    elif _is_mapped(path):
        from difuser._report.mapped import write_mapped

        space = open_space(local_folder(path))
        write_mapped(path, CsrGraph.of(graph, space), progress)
    else:
        from difuser._report.prepared import write_prepared

        write_prepared(path, graph.by_source())


def _is_mapped(path: Output) -> bool:
    return suffix_of(path) == MAPPED_SUFFIX

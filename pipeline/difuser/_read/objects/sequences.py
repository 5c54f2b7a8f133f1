"""Read any collection or stream of edges: pairs, longer tuples, records, or NetworkX's views."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd

from difuser._errors import InputError
from difuser._read.columns import choose_attributes, names_endpoints
from difuser._read.limits import check_bytes
from difuser._read.objects.frames import BATCH_ROWS, FramePiece, plan_frame
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions


def may_list_edges(source: Any) -> bool:
    """Of NetworkX's views only those of edges do, though a view of degrees yields pairs too."""
    if _is_view(source):
        return "Edge" in type(source).__name__
    return isinstance(source, Iterable) and not isinstance(source, Mapping | bytes)


def plan_edges(
    source: Iterable[Any], options: GraphOptions, name: str = "The list", alone: bool = True
) -> Plan:
    """Plan edges that are all given in the same way."""
    edges = source if isinstance(source, list | tuple) else _collect(source, name)
    if _is_view(source):
        # A view tells what a list made from it cannot: the direction, and which item is a key.
        directed = type(source).__name__.startswith(("Out", "In"))
        options = replace(options, undirected=options.undirected or not directed)
        keyed = "Multi" in type(source).__name__ and getattr(source, "keys", False)
        edges = [(*edge[:2], *edge[3:]) for edge in edges] if keyed else edges
    first = edges[0] if edges else ()
    if is_dataclass(first):
        edges = [_fields(edge) if is_dataclass(edge) else edge for edge in edges]
        first = edges[0]
    if isinstance(first, list | tuple) and len(first) > 2 and isinstance(first[-1], Mapping):
        plan = _plan_with_attributes(edges, options, name)
    else:
        _check_alike(edges, name)
        # As objects, so that a large integer is not rounded for sharing a column with a float.
        frame = pd.DataFrame(list(edges) or {0: [], 1: []}, dtype=object)
        fields = getattr(first, "_fields", None)
        if fields and not names_endpoints(fields) and fields[0] != "Index":
            frame.columns = range(len(fields))
        plan = plan_frame(frame, options, name, alone)
    return replace(plan, format="a list of edges")


def attributes_of(edges: Sequence[Mapping[Any, Any]]) -> dict[str, Iterable[Any]]:
    """For each key, a value or None for each edge. Only those that are used are ever listed."""

    def values(key: Any) -> Iterable[Any]:
        return (edge.get(key) for edge in edges)

    return {str(key): values(key) for key in sorted(set().union(*edges), key=str)}


def _is_view(source: Any) -> bool:
    return type(source).__module__.partition(".")[0] == "networkx"


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _collect(source: Iterable[Any], name: str) -> list[Any]:
    """A generator shows its size only as it runs."""
    edges: list[Any] = []
    stream = iter(source)
    while batch := list(islice(stream, BATCH_ROWS)):
        edges += batch
        check_bytes(len(edges) * sys.getsizeof(batch[0]), name.lower())
    return edges


def _check_alike(edges: Sequence[Any], name: str) -> None:
    if set(map(type, edges)) <= {list, tuple} and len(set(map(len, edges))) == 1:
        return
    records = bool(edges) and isinstance(edges[0], Mapping)
    for at, edge in enumerate(edges):
        if records and isinstance(edge, Mapping):
            continue
        if records or not isinstance(edge, list | tuple) or len(edge) != len(edges[0]):
            raise _unlike(name, at)


def _plan_with_attributes(edges: Sequence[Any], options: GraphOptions, name: str) -> Plan:
    """Edges that end in a dictionary. A multigraph's have their key before it."""
    for at, edge in enumerate(edges):
        if not isinstance(edge, list | tuple) or len(edge) < 2:
            raise _unlike(name, at)
        if len(edge) > 2 and not isinstance(edge[-1], Mapping):
            raise _unlike(name, at)
    if len(edges[0]) > 3 and not isinstance(edges[0][2], int | str):
        _check_alike(edges, name)
        return plan_frame(pd.DataFrame(map(tuple, edges), dtype=object), options, name)
    attributes = attributes_of([edge[-1] if len(edge) > 2 else {} for edge in edges])
    columns = choose_attributes(list(attributes), options, name)
    cells = {end: [edge[end] for edge in edges] for end in (0, 1)}
    if columns.numbers is not None:
        cells[2] = list(attributes[columns.names[columns.numbers]])
    columns = columns.without_others()
    piece = FramePiece(pd.DataFrame(cells, dtype=object), columns, name)
    return Plan(name, "", columns, (piece,), options.undirected, len(edges))


def _unlike(name: str, at: int) -> InputError:
    return InputError(
        f"{name}, row {at + 1}: this is not an edge like the others.\nGive each as (source, "
        "target), or each as (source, target, probability); zip(sources, targets) makes such pairs."
    )

"""Read the graphs and tables of other Python libraries, without importing any of them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import as_labels
from difuser._errors import InputError
from difuser._read.columns import is_adjacency
from difuser._read.limits import check_vertices
from difuser._read.objects.frames import arrow_frame, plan_frame
from difuser._read.objects.listing import Listing
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions


def plan_object(source: Any, options: GraphOptions) -> Plan:
    """Plan a table, an array, a sparse matrix, a list of edges or a graph object."""
    if isinstance(source, pd.DataFrame) and options.source is None:
        _check_not_matrix(source)
    if isinstance(source, pd.DataFrame) or _comes_from(source, "cudf", "DataFrame"):
        return plan_frame(source, options)
    if _comes_from(source, "networkx", "Graph"):
        return from_networkx(source, "The graph", "a NetworkX graph").plan(options)
    if _comes_from(source, "igraph", "Graph"):
        return _from_igraph(source).plan(options)
    if hasattr(source, "tocoo"):
        return _from_sparse(source).plan(options)
    if isinstance(source, np.ndarray):
        plan = plan_frame(_array_frame(source, options), options, "The array")
        return replace(plan, format="an array")
    if isinstance(source, list | tuple):
        plan = plan_frame(_list_frame(source), options, "The list")
        return replace(plan, format="a list of edges")
    if _comes_from(source, "polars", "LazyFrame"):
        source = source.collect()
    if _comes_from(source, "polars", "DataFrame"):
        return plan_frame(arrow_frame(source.to_arrow()), options)
    if hasattr(source, "__arrow_c_stream__") and not isinstance(source, pd.Series):
        plan = plan_frame(arrow_frame(pa.table(source)), options, "The table")
        return replace(plan, format="an Arrow table")
    raise InputError(
        f"A {type(source).__name__} is not a graph that difuser reads.\nPass a path, a data frame, "
        "an array or list of edges, a SciPy sparse matrix, or a NetworkX or igraph graph."
    )


def from_networkx(graph: Any, name: str, format: str) -> Listing:
    """List a NetworkX graph, with its parallel edges."""
    position = {vertex: at for at, vertex in enumerate(graph)}
    edges = list(graph.edges(data=True))
    keys = {key for _, _, data in edges for key in data}

    def values(key: Any) -> Iterator[Any]:
        return (data.get(key) for _, _, data in edges)

    return Listing(
        name,
        format,
        as_labels(position),
        [position[source] for source, _, _ in edges],
        [position[target] for _, target, _ in edges],
        not graph.is_directed(),
        {str(key): values(key) for key in sorted(keys, key=str)},
    )


def _from_igraph(graph: Any) -> Listing:
    named = "name" in graph.vs.attributes()
    labels = as_labels(graph.vs["name"] if named else range(graph.vcount()))
    if not labels.is_unique or labels.hasnans:
        raise InputError(
            "The graph: some vertices share a name, or have none.\nGive each its own, or "
            'delete the attribute "name" to use their numbers.'
        )
    sources, targets = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2).T
    attributes = {key: graph.es[key] for key in graph.es.attributes()}
    undirected = not graph.is_directed()
    return Listing("The graph", "an igraph graph", labels, sources, targets, undirected, attributes)


def _from_sparse(matrix: Any) -> Listing:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"The matrix has the shape {matrix.shape}, and a graph's is square.\n"
            "Pass one in which entry (i, j) is the edge from i to j."
        )
    check_vertices(matrix.shape[0], "The matrix")
    entries = matrix.tocoo()
    stored = entries.data != 0  # Some formats pad with zeros, which are no edges.
    weights = {} if entries.dtype == bool else {"weight": entries.data[stored]}
    labels = pd.Index(np.arange(matrix.shape[0]))
    sources, targets = entries.row[stored], entries.col[stored]
    return Listing("The matrix", "a sparse matrix", labels, sources, targets, False, weights)


def _check_not_matrix(frame: pd.DataFrame) -> None:
    numeric = all(kind.kind in "iufb" for kind in frame.dtypes)
    if (
        numeric
        and frame.index.equals(frame.columns)
        and is_adjacency(frame.to_numpy(float, na_value=np.nan))
    ):
        raise InputError(
            "The data frame looks like an adjacency matrix, not a row for each edge.\n"
            "Pass networkx.DiGraph(frame), or name its columns with source= and target=."
        )


def _array_frame(array: np.ndarray, options: GraphOptions) -> pd.DataFrame:
    if array.dtype.names is not None and array.ndim == 1:
        return pd.DataFrame(array)
    if array.ndim == 2 and options.source is not None:
        return pd.DataFrame(array)
    adjacency = array.shape == (3, 3) and array.dtype.kind in "iufb" and is_adjacency(array)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or adjacency:
        raise InputError(
            f"An array of shape {array.shape} is not clearly a row for each edge.\n"
            "For an adjacency matrix pass scipy.sparse.coo_array(array), for a column for each "
            "edge pass array.T, and otherwise name the columns with source=1 and target=2."
        )
    return pd.DataFrame(array)


def _list_frame(edges: list | tuple) -> pd.DataFrame:
    for at, edge in enumerate(edges):
        if not isinstance(edge, list | tuple) or len(edge) != len(edges[0]):
            raise InputError(
                f"The list, row {at + 1}: this is not an edge like the others.\n"
                "Give each as (source, target), or each as (source, target, probability)."
            )
    # As objects, so that a large integer is not rounded for sharing a column with a float.
    return pd.DataFrame(list(edges) or {0: [], 1: []}, dtype=object)


def _comes_from(source: Any, package: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == package
        for kind in type(source).__mro__
    )

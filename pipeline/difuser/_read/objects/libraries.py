"""Read the graphs and tables of other Python libraries, without importing any of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.labels import as_labels
from difuser._errors import InputError
from difuser._read.objects.frames import arrow_frame, plan_arrow, plan_frame
from difuser._read.objects.listing import Listing
from difuser._read.objects.sequences import attributes_of, may_list_edges, plan_edges
from difuser._read.objects.sparse import from_scipy
from difuser._read.plan import Plan
from difuser._request.reading import GraphOptions


def plan_object(source: Any, options: GraphOptions) -> Plan:
    """Plan a table, an array, a sparse matrix, a list of edges or a graph object."""
    if isinstance(source, pd.DataFrame) or _comes_from(source, "cudf", "DataFrame"):
        return plan_frame(source, options)
    if _comes_from(source, "networkx", "Graph"):
        return from_networkx(source, "The graph", "a NetworkX graph").plan(options)
    if _comes_from(source, "igraph", "Graph"):
        return _from_igraph(source, options).plan(options)
    if hasattr(source, "tocoo"):
        return from_scipy(source).plan(options)
    if isinstance(source, np.ndarray):
        plan = plan_frame(_array_frame(source, options), options, "The array")
        return replace(plan, format="an array")
    if _comes_from(source, "polars", "LazyFrame"):
        source = source.collect()
    if _comes_from(source, "polars", "DataFrame"):
        return plan_frame(arrow_frame(source.to_arrow()), options)
    is_series = isinstance(source, pd.Series) or _comes_from(source, "polars", "Series")
    if hasattr(source, "__arrow_c_stream__") and not is_series:
        plan = plan_arrow(pa.table(source), options, "The table")
        return replace(plan, format="an Arrow table")
    if not is_series and may_list_edges(source):
        return plan_edges(source, options)
    raise InputError(
        f"An object of type {type(source).__name__} is not a graph that difuser reads.\n"
        "Pass a path, a data frame, an array or a collection of edges, a SciPy sparse matrix, or a "
        "NetworkX or igraph graph."
    )


def from_networkx(graph: Any, name: str, format: str) -> Listing:
    """List a NetworkX graph, with its parallel edges."""
    position = {vertex: at for at, vertex in enumerate(graph)}
    edges = list(graph.edges(data=True))
    return Listing(
        name,
        format,
        as_labels(position),
        [position[source] for source, _, _ in edges],
        [position[target] for _, target, _ in edges],
        not graph.is_directed(),
        attributes_of([data for _, _, data in edges]),
        names=attributes_of([data for _, data in graph.nodes(data=True)]),
    )


def _from_igraph(graph: Any, options: GraphOptions) -> Listing:
    named = "name" in graph.vs.attributes() and options.labels is None
    labels = as_labels(graph.vs["name"] if named else range(graph.vcount()))
    if not labels.is_unique or labels.hasnans:
        raise InputError(
            "The graph: some vertices share a name, or have none.\nGive each its own, or "
            'delete the attribute "name" to use their numbers.'
        )
    sources, targets = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2).T
    attributes = {key: graph.es[key] for key in graph.es.attributes()}
    undirected = not graph.is_directed()
    names = {key: graph.vs[key] for key in graph.vs.attributes() if not named}
    return Listing(
        "The graph",
        "an igraph graph",
        labels,
        sources,
        targets,
        undirected,
        attributes,
        names=names,
    )


def _array_frame(array: np.ndarray, options: GraphOptions) -> pd.DataFrame:
    if array.dtype.names is not None and array.ndim == 1:
        return pd.DataFrame(array)
    if array.ndim == 2 and options.source is not None:
        return pd.DataFrame(array)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(
            f"An array of shape {array.shape} is not clearly a row for each edge.\n"
            "For an adjacency matrix pass scipy.sparse.coo_array(array), for a column for each "
            "edge pass array.T, and otherwise name the columns with source=1 and target=2."
        )
    return pd.DataFrame(array)


def _comes_from(source: Any, package: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == package
        for kind in type(source).__mro__
    )

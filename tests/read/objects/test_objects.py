"""Python objects: the same graph as their rows, with labels in their own type."""

import datetime
import re

import igraph
import networkx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from difuser._errors import InputError
from difuser._read.objects import frames
from tests.read.support import (
    EDGES,
    NAMED_EDGES,
    assert_same,
    assert_same_edges,
    lines,
    load,
    probabilities,
)


def frame(edges):
    return pd.DataFrame(edges, columns=["source", "target", "weight"])


def networkx_graph(edges, kind=networkx.DiGraph):
    graph = kind()
    graph.add_weighted_edges_from(edges, colour="red")
    return graph


MAKERS = {
    "pandas": frame,
    "nameless": pd.DataFrame,
    "reordered": lambda edges: frame(edges).iloc[::-1, ::-1],
    "objects": lambda edges: frame(edges).astype(object),
    "categories": lambda edges: frame(edges).astype("category"),
    "nullable": lambda edges: frame(edges).convert_dtypes(),
    "Arrow-backed": lambda edges: frame(edges).convert_dtypes(dtype_backend="pyarrow"),
    "Arrow": lambda edges: pa.table(frame(edges)),
    "Polars": lambda edges: polars.from_pandas(frame(edges)),
    "lazy Polars": lambda edges: polars.from_pandas(frame(edges)).lazy(),
    "array": np.array,
    "records": lambda edges: frame(edges).to_records(index=False),
    "NetworkX": networkx_graph,
    "igraph": lambda edges: igraph.Graph.TupleList(edges, directed=True, weights=True),
}


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("edges", [EDGES, NAMED_EDGES])
def test_each_kind_gives_the_graph_of_the_file(kind, edges, save, monkeypatch):
    monkeypatch.setattr(frames, "BATCH_ROWS", 4)
    graph = load(MAKERS[kind](edges))
    assert_same(graph, load(save(lines("{},{},{}", edges))))
    assert {type(label) for label in graph.labels.tolist()} == {type(edges[0][0])}


@pytest.mark.parametrize("edges", [EDGES, NAMED_EDGES])
def test_parquet_files_and_folders(edges, tmp_path):
    frame(edges).iloc[[5, 0, 1]].to_parquet(tmp_path / "one", row_group_size=2)
    pq.write_table(pa.table(frame(edges[2:5])), tmp_path / "two")
    assert_same(load(tmp_path), load(edges))


@pytest.mark.parametrize(
    "labels",
    [
        [(0, 1), (1, 0), (1, 1)],
        [1, "a", ("a", 1)],
        [1, 2**63, 2**70],
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        [frozenset("a"), frozenset("ab"), frozenset("c")],
        ["1", "2", "10"],
        [" a", "a ", "a\nb"],
    ],
)
def test_labels_keep_their_type(labels):
    edges = [(labels[2], labels[0]), (labels[0], labels[1])]
    for source in (edges, networkx.DiGraph(edges)):
        graph = load(source)
        assert graph.labels.tolist() == labels
        assert graph.find([*labels, *map(str, labels), "other"]).tolist() == [0, 1, 2, 0, 1, 2, -1]


def test_integer_labels_are_found_by_value_or_spelling():
    wanted = [7, "7", 7.0, np.int32(7), "007", 7.5, True, None, float("nan"), 2**70, -1, 99]
    assert load([(1, 7)]).find(wanted).tolist() == [1] * 4 + [-1] * 8


def test_integers_held_as_text_are_numbered_alike():
    assert_same_edges(load(frame(EDGES).astype(str)), load(EDGES))


def test_unsigned_and_mixed_columns():
    big = np.array([[2**64 - 1, 1]], dtype=np.uint64)
    assert load(big).labels.tolist() == [1, 2**64 - 1]
    assert load(pd.DataFrame({"from": [1, 2], "to": ["a", "b"]})).labels.tolist() == [
        1,
        2,
        "a",
        "b",
    ]


def test_undirected_graphs_keep_isolated_vertices_and_parallel_edges():
    graph = networkx_graph([("a", "b", 0.1), ("a", "b", 0.1)], networkx.MultiGraph)
    graph.add_node("c")
    assert probabilities(load(graph)) == {("a", "b"): 0.19, ("b", "a"): 0.19}
    assert load(graph).labels.tolist() == ["a", "b", "c"]
    numbered = load(igraph.Graph(3, [(0, 1)]))
    assert (probabilities(numbered), numbered.summary.vertices) == ({(0, 1): 1, (1, 0): 1}, 3)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "bsr", "dia", "dok"])
def test_sparse_matrices(layout):
    sources, targets, weights = zip(*EDGES, strict=True)
    matrix = scipy.sparse.coo_array((weights, (sources, targets)), shape=(12, 12)).asformat(layout)
    assert probabilities(load(matrix)) == probabilities(load(EDGES))
    assert load(matrix.astype(bool)).summary.vertices == 12


def test_the_users_frame_is_left_as_it_was():
    rows = frame(EDGES[::-1])
    load(rows, undirected=True)
    pd.testing.assert_frame_equal(rows, frame(EDGES[::-1]))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"from": [1, None], "to": [2, 3]}), "row 2: the source is empty"),
        (pd.DataFrame({"from": ["a", "b"], "to": ["b", ""]}), "row 2: the target is empty"),
        (pa.table({"from": [2**60, None], "to": [2, 3]}), "row 2: the source is empty"),
        (pd.DataFrame({"from": [0.5], "to": [2]}), "row 1: the source 0.5 is a float"),
        (pd.DataFrame({"from": [2.0**60], "to": [2]}), "no exact integer"),
        (pd.DataFrame({"from": [1, 2], "to": ["2", "x"]}), "is text here and the number 2"),
        (pd.DataFrame({"from": [[1]], "to": [[2]]}), "cannot name a vertex"),
        (pd.DataFrame({"from": [], "to": []}), "holds no edges"),
        (pd.DataFrame({"from": [1]}), "needs two columns"),
        (frame([(1, 2, 0.5), (2, 3, None)]), "row 2: column weight holds nan"),
        (networkx_graph([(1, 2, 4)]), "the edge from 1 to 2: column weight holds 4"),
        (networkx.Graph(), "holds no edges"),
        (scipy.sparse.eye_array(3, k=1), "nothing but 1s"),
        (scipy.sparse.eye_array(3, 4), "a graph's is square"),
        (pd.DataFrame(np.eye(4, k=1)), "adjacency matrix"),
        (np.eye(3, k=1), "scipy.sparse.coo_array"),
        (np.ones((2, 9)), "array.T"),
        ([], "holds no edges"),
        ([(1, 2), (3,)], "row 2: this is not an edge"),
        (42, "is not a graph that difuser reads"),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(source)

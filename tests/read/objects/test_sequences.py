"""Edges in any collection or stream."""

from dataclasses import make_dataclass

import networkx
import pandas as pd
import polars
import pytest

from difuser._errors import InputError
from tests.read.support import EDGES, assert_same, load, probabilities

FRAME = pd.DataFrame(EDGES, columns=["source", "target", "weight"])
Edge = make_dataclass("Edge", ["source", "target", "weight"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: (edge for edge in EDGES),
        lambda: set(EDGES),
        lambda: zip(FRAME.source, FRAME.target, FRAME.weight, strict=True),
        lambda: FRAME.iloc[:, ::-1].to_dict("records"),
        FRAME.itertuples,
        lambda: [Edge(*edge) for edge in EDGES],
        lambda: [(source, target, {"year": 2020, "p": p}) for source, target, p in EDGES],
    ],
)
def test_collections_streams_and_records(make):
    assert_same(load(make()), load(EDGES))


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_the_views_of_a_graph_give_that_graph(kind):
    graph = getattr(networkx, kind)()
    graph.add_weighted_edges_from(EDGES + EDGES[:2])
    weighted = [graph.edges(data=True), graph.edges(data="weight")]
    if graph.is_multigraph():
        weighted += [graph.edges(keys=True, data=True), graph.edges(keys=True, data="weight")]
    for view in weighted:
        assert_same(load(view), load(graph))
    for view in (graph.edges, graph.edges()):
        assert_same(load(view), load(graph, "wc"))


def test_an_attribute_can_be_named():
    edges = [(1, 3, {"calls": 3}), (2, 3, {"calls": 1})]
    assert probabilities(load(edges, "share:calls")) == {(1, 3): 0.75, (2, 3): 0.25}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({1: [2]}, "An object of type dict is not a graph"),
        (networkx.path_graph(3).degree, "An object of type DegreeView"),
        (polars.Series([1, 2]), "An object of type Series"),
        (iter([1, 2]), "row 1: this is not an edge"),
        ([{"from": 1, "to": 2}, (2, 3)], "row 2: this is not an edge"),
        ([{"from": 1, "to": 2}, {"from": 2}], "row 2: the target is empty"),
        ([(1, 2, {}), (2, 3, 0.5)], "row 2: this is not an edge"),
        ((FRAME.source, FRAME.target), r"zip\(sources, targets\)"),
    ],
)
def test_what_is_no_collection_of_edges(source, message):
    with pytest.raises(InputError, match=message):
        load(source)

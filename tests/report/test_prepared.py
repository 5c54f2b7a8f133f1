"""Prepared graphs give back what went in, in this release and in every later one."""

import json
from pathlib import Path

import networkx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from difuser._errors import InputError
from difuser._jobs.graphs import run_preparation as prepare
from difuser._request.reading import GraphOptions
from tests.graphs import random_graph
from tests.read.support import EDGES, NAMED_EDGES, assert_same, load, probabilities

VERSION_1 = Path(__file__).with_name("prepared_v1.parquet")


@pytest.mark.parametrize("edges", [EDGES, NAMED_EDGES, [("1", "2", 0.5), ("2", "10", 0.5)]])
@pytest.mark.parametrize("spec", [None, 1, "wc", "normal:0.05,0.025", "share:weight"])
def test_a_prepared_graph_is_its_source(edges, spec, tmp_path):
    graph = networkx.MultiGraph()
    graph.add_weighted_edges_from(edges + edges[:1])
    graph.add_node(type(edges[0][0])(99))
    path = tmp_path / "graph.parquet"
    assert prepare(graph, GraphOptions(spec), 5, path) == load(graph, spec, 5).summary
    assert_same(load(path), load(graph, spec, 5))
    assert_same(load(path, undirected=True), load(graph, spec, 5))
    for other in (0.1, "wc", "trivalency"):
        assert_same(load(path, other), load(graph, other))
    assert_same(load(path, 0.1, repeats="once"), load(graph, 0.1, repeats="once"))


@pytest.mark.parametrize("name", [int, "v{}".format])
@pytest.mark.parametrize("spec", [None, 0.1, "wc", "uniform:0,1"])
def test_clean_rows_are_not_sorted_again(name, spec, tmp_path, monkeypatch):
    monkeypatch.setattr("difuser._report.prepared.GROUP_ROWS", 37)
    rows = (random_graph(50, 200, 0) * 3).map(name)
    rows.loc[len(rows)] = [name(1000)] * 2
    prepare(rows, GraphOptions("trivalency"), 0, tmp_path / "a.parquet")
    expected = load(rows, spec or "trivalency")
    monkeypatch.delattr("difuser._read.load._load_rows")
    assert_same(load(tmp_path / "a.parquet", spec), expected)


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows[::-1],
        lambda rows: rows[rows["source"] % 2 == 0],
        lambda rows: pd.concat([rows[:8], rows[7:]]),
        lambda rows: pd.concat([rows[8:16], rows[:8]]),
        lambda rows: rows.assign(target=rows["target"].where(rows.index != 3, rows["source"])),
        lambda rows: rows.assign(probability=rows["probability"] / 3),
        lambda rows: rows.astype({"target": "int32", "probability": "float32"}),
    ],
)
def test_a_file_that_another_tool_has_changed_is_read_as_it_is(edit, tmp_path):
    prepare(random_graph(12, 60, 0), GraphOptions(0.25), 0, path := tmp_path / "a.parquet")
    rows = edit(pd.read_parquet(path))
    table = pa.Table.from_pandas(rows, preserve_index=False)
    table = table.replace_schema_metadata(pq.read_schema(path).metadata)
    pq.write_table(table, path, row_group_size=8)
    rows.to_parquet(tmp_path / "plain.parquet", index=False)
    assert_same(load(path), load(tmp_path / "plain.parquet"))


def test_version_1_still_opens():
    graph = load(VERSION_1)
    assert probabilities(graph) == {("oak", "007"): 0.19, ("007", "7"): 0.1}
    assert graph.labels.tolist() == ["7", "007", "oak", "yew"]
    assert (graph.summary.rows, graph.summary.loops) == (2, 0)
    assert probabilities(load(VERSION_1, 0.5)) == {("oak", "007"): 0.75, ("007", "7"): 0.5}


def test_other_tools_see_a_plain_table(tmp_path):
    prepare([(1, 2, 3), (1, 2, 1)], GraphOptions(0.5, counts=3), 0, tmp_path / "a.parquet")
    rows = pd.read_parquet(tmp_path / "a.parquet").to_dict("records")
    assert rows == [{"source": 1, "target": 2, "probability": 0.9375, "count": 4}]
    prepare([("a", "b")], GraphOptions(), 0, tmp_path / "a.parquet")
    assert pq.read_schema(tmp_path / "a.parquet").types[:2] == [pa.string()] * 2


def test_labels_keep_their_type_or_are_refused(tmp_path):
    prepare([(1, 2**64 - 1)], GraphOptions(), 0, tmp_path / "a.parquet")
    assert load(tmp_path / "a.parquet").labels.tolist() == [1, 2**64 - 1]
    with pytest.raises(InputError, match="do not share a type"):
        prepare([(1, "a")], GraphOptions(), 0, tmp_path / "a.parquet")


def test_a_newer_version_is_refused(tmp_path):
    table = pq.read_table(VERSION_1)
    newer = table.replace_schema_metadata({"difuser": json.dumps({"format_version": 2})})
    pq.write_table(newer, tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"format version 2.*\nUpgrade"):
        load(tmp_path / "a.parquet")

"""Who was reached when, and by whom."""

import json
from functools import partial
from pathlib import Path

import networkx
import pandas as pd
import pytest

import difuser
from tests.building import build_by_ranges
from tests.graphs import arrows, random_graph

ROWS = random_graph(80, 300, 2)


@pytest.mark.parametrize("limits", [{}, {"steps": 2, "blocked": [3, 4], "existing": [5]}])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_each_parent_is_an_in_neighbour_one_step_earlier(model, limits):
    result = difuser.evaluate(ROWS, [0, 1], model=model, trace=True, simulations=1500, **limits)
    trace, seeds = result.trace, {0, 1, *result.existing}
    assert list(trace) == ["cascade", "vertex", "time", "parent"]
    times = trace.set_index(["cascade", "vertex"])["time"]
    assert times.index.is_unique
    first, later = trace[trace["parent"].isna()], trace.dropna()
    assert (set(first["vertex"]), set(first["time"]), len(first)) == (seeds, {0}, 1500 * len(seeds))
    edges = set(ROWS.itertuples(index=False, name=None))
    assert set(zip(later["parent"], later["vertex"], strict=True)) <= edges
    earlier = times.loc[list(zip(later["cascade"], later["parent"], strict=True))]
    assert (earlier.to_numpy() + 1 == later["time"]).all()
    assert trace["time"].max() == limits.get("steps", trace["time"].max()) > 1
    assert not trace["vertex"].isin(limits.get("blocked", [])).any()
    # Without a deadline, linear threshold is measured on real thresholds, and so on other draws.
    error = 6 * result.spread_stderr if (model, limits) == ("lt", {}) else 1e-9
    assert len(trace) / 1500 == pytest.approx(result.spread, abs=error)


@pytest.mark.parametrize("form", ["built", "mapped"])
def test_a_large_graph_is_traced_under_its_own_model(monkeypatch, tmp_path, form):
    trace = partial(difuser.evaluate, seeds=[0, 1], model="lt", trace=True, simulations=50)
    expected = trace(ROWS).trace
    difuser.load(ROWS).save(mapped := tmp_path / "graph.difuser")
    build_by_ranges(monkeypatch)
    assert trace(ROWS if form == "built" else mapped).trace.equals(expected)
    assert not trace(ROWS, model="ic").trace.equals(expected)


def test_it_is_bounded(monkeypatch, caplog):
    assert difuser.evaluate(ROWS, [0]).trace is None
    assert difuser.evaluate(ROWS, [0], trace=True).trace["cascade"].nunique() == 1000
    monkeypatch.setattr("difuser._evaluate.tracing.MOST_ROWS", 10)
    trace = difuser.evaluate(arrows("a>b b>c"), ["a"], 1, trace=True, simulations=50).trace
    assert trace["cascade"].value_counts().tolist() == [3] * 4
    assert "ends after 4 cascades of 50" in caplog.text


def test_labels_of_any_kind():
    grid = networkx.DiGraph([((0, 0), (0, 1))])
    trace = difuser.evaluate(grid, [(0, 0)], trace=True, simulations=2).trace
    assert trace["vertex"].tolist() == [(0, 0), (0, 1)] * 2
    assert trace["parent"].dropna().tolist() == [(0, 0)] * 2


@pytest.mark.parametrize(("first", "second", "cell"), [("=a", "b", '"\'=a"'), (2**60 + 1, 2, None)])
def test_the_files(command, save, first, second, cell):
    save(f"source,target\n{first},{second}\n", "edges.csv")
    save(f"{first}\n", "seeds.txt")
    line = "evaluate edges.csv --seeds seeds.txt --simulations 2 --trace trace"
    for suffix in "csv", "json", "parquet":
        assert command(f"{line}.{suffix}").status == 0
    lines = Path("trace.csv").read_text().splitlines()
    assert [row.split(",")[3] for row in lines[:3]] == ["parent", '""', cell or str(first)]
    parents = [row["parent"] for row in json.loads(Path("trace.json").read_text())]
    assert parents == [None, first] * 2
    assert pd.read_parquet("trace.parquet")["parent"].dropna().tolist() == [first] * 2
    assert "two outputs" in command(f"{line}.csv --per-vertex trace.csv").refusal()

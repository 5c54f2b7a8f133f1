"""A result as a table, as text, as HTML, as JSON and as a picture."""

import datetime
import json
import pickle
import sys
import types
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import difuser
from difuser._labels import plain, strict_json
from tests.graphs import HUBS, frame, random_graph, star

AWKWARD = ["[bold]", "\x1b[31mred", "<b>&amp;", r"$\x$", "two\nlines", "\u202eback", "東京"]


@pytest.fixture(scope="module")
def awkward():
    edges = [edge for at, label in enumerate(AWKWARD) for edge in star(label, 9 - at, f"l{at}")]
    result = difuser.maximize(frame(edges), len(AWKWARD), 1)
    assert result.seeds == AWKWARD
    return result


def test_labels_stay_text_in_the_terminal(awkward):
    text = str(awkward)
    assert text.replace("\n", "").isprintable()
    for shown in ("[bold]", r"\x1b[31mred", r"two\nlines", r"\u202eback", "東京"):
        assert shown in text


def test_labels_stay_text_in_error_messages(command):
    assert command("run '\x1b[2J.csv'").refusal().replace("\n", "").isprintable()


def test_wide_characters_keep_the_columns_aligned(awkward):
    rows = {line.split()[1]: line for line in str(awkward).splitlines() if line.startswith("   ")}
    assert len(rows["東京"]) + 2 == len(rows["[bold]"])


def test_labels_stay_text_in_a_notebook(awkward):
    page = ElementTree.fromstring(awkward._repr_html_().replace("<br>", "<br/>"))
    assert [row[1].text for row in page.find("table/tbody")][2:4] == ["<b>&amp;", r"$\x$"]
    assert page.find(".//b") is None
    assert "mathjax_ignore" in page.get("class")


def test_labels_stay_text_in_a_plot(awkward, tmp_path):
    """Read as mathematics, the fourth label would fail to draw."""
    ax = awkward.plot(tmp_path / "spread.svg")
    assert [text.get_text() for text in ax.texts][2:4] == ["seed <b>&amp;", r"seed $\x$"]
    assert ElementTree.parse(tmp_path / "spread.svg").getroot().tag.endswith("svg")


def test_a_long_result_is_cut_short_only_in_python(command):
    random_graph(100, 400, random_seed=0).to_csv("graph.csv", index=False)
    result = difuser.maximize("graph.csv", 70, 0.05, samples=64)
    assert result._repr_html_().count("<tr>") == 22
    whole = command("run graph.csv -k 70 -p 0.05 --samples 64").out
    assert whole.count("\n") - repr(result).count("\n") == 50


@pytest.mark.parametrize("dtype", ["int32", "uint64", "str"])
def test_the_table_merges_back_on_the_users_labels(dtype):
    edges = random_graph(30, 100, random_seed=0).astype(dtype)
    result = difuser.maximize(edges, 3, 0.2)
    table = result.to_frame()
    assert {type(seed) for seed in result.seeds} == {str if dtype == "str" else int}
    assert set(edges.merge(table, left_on="source", right_on="seed")["rank"]) == {1, 2, 3}
    assert table.iloc[-1][["spread", "spread_stderr"]].tolist() == pytest.approx(
        [result.spread, result.spread_stderr]
    )


def test_tables_go_to_the_gpu_if_the_graph_came_from_there(monkeypatch):
    cudf = types.SimpleNamespace(from_pandas=lambda table: ("on the GPU", table))
    monkeypatch.setattr("difuser._jobs.origin._GPU_LIBRARIES", {"pandas"})
    result = difuser.maximize(HUBS, 1, 1)
    monkeypatch.setitem(sys.modules, "cudf", cudf)
    place, table = result.to_frame()
    assert (place, table["seed"].tolist()) == ("on the GPU", ["hub1"])


def test_any_label_becomes_strict_json():
    labels = [np.int64(3), (1, np.float32(0.5)), float("inf"), datetime.date(2020, 1, 2), 2**70]
    assert type(plain(labels)[0]) is int
    written = json.dumps(strict_json(labels), allow_nan=False)
    assert json.loads(written) == [3, [1, 0.5], "inf", "2020-01-02", 2**70]


def test_a_result_can_cross_to_another_process():
    result = difuser.maximize(HUBS, 2, 0.5, compare=True)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())


def test_the_plot_draws_each_choice_against_cost():
    costs = {"hub1": 2, "hub2": 2, "star": 1.5}
    result = difuser.maximize(
        HUBS, probability=0.5, costs=costs, budget=4, existing=["star-0"], compare=True
    )
    ax = result.plot(ax=Figure().add_subplot())
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["difuser"][0].tolist() == [0, 1]
    assert lines["difuser"][-1] == pytest.approx([3.5, result.spread])
    assert lines["Top degree"][-1] == pytest.approx([4, result.baselines["degree"].spread])
    assert {"PageRank", "Random", "Budget"} < set(lines)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(result.spread + 2 * result.spread_stderr)
    assert ax.get_xlabel() == "Cost"


def test_the_command_saves_a_plot(command, tmp_path):
    assert command("run hubs.csv -k 2 --plot spread.png").status == 0
    assert (tmp_path / "spread.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_matplotlib_is_reported_before_the_work(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in command("run missing.csv --plot spread.png").refusal()


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 3 wrote the pickle")
def test_a_result_pickled_by_the_first_release_loads():
    result = pickle.loads(Path(__file__).with_name("result_v1.pickle").read_bytes())
    assert (result.seeds, result.spread, result.cost) == (["a"], 5.0, 1.5)
    assert result.to_frame()["seed"].tolist() == result.baselines["degree"].seeds == ["a"]
    assert result.to_dict()["gains"] == [5.0]
    assert "Spread: 5.00" in repr(result)

"""What `learn` finds, and what it says about it."""

import subprocess
import sys
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest

import difuser
from benchmarks.cascades import simulate
from difuser._learn import folds
from difuser._learn.cascades import deal
from difuser_kernels.cpu.learning import runs
from difuser_kernels.edges import Edges
from difuser_kernels.learning.evidence import Actions
from tests.graphs import ROOT

VERTICES = 200
RNG = np.random.default_rng(0)
LINKED = (RNG.random((VERTICES, VERTICES)) < 0.03) & ~np.eye(VERTICES, dtype=bool)
GRAPH = pd.DataFrame(np.argwhere(LINKED), columns=["source", "target"])
TRUTH = (0.12 * RNG.lognormal(0, 0.8, len(GRAPH))).clip(max=1)
PAIR = [("a", "b")]


def log_of(cascades, delays="steps", probabilities=TRUTH):
    offsets = np.append(0, np.cumsum(LINKED.sum(axis=1)))
    edges = Edges(offsets, GRAPH["target"].to_numpy(np.int32), None)
    return simulate(edges, probabilities, cascades, 3, delays, np.random.default_rng(1))


def probabilities(graph, log, **keywords):
    return difuser.learn(graph, log, **keywords).to_frame()["probability"].to_numpy()


def followed(delays, cascades=1000):
    """`a` acts in every cascade, and `b` so much later in the first few."""
    rows = [(-1 - cascade, "a", 50 * cascade) for cascade in range(cascades)]
    return rows + [(-1 - at, "b", 50 * at + delay) for at, delay in enumerate(delays)]


@pytest.mark.parametrize("delays", [[1] * 300, RNG.exponential(5, 300)], ids=["steps", "random"])
def test_an_only_follower_gets_its_rate(delays):
    assert probabilities(PAIR, followed(delays)) == pytest.approx([0.3], abs=0.005)


def test_a_long_record_overrules_a_graph_that_is_otherwise_even():
    log = log_of(3000, probabilities=np.full(len(GRAPH), 0.01))
    pair = pd.DataFrame(followed([1] * 300), columns=log.columns).replace({"a": -2, "b": -1})
    ours, *others = probabilities([(-2, -1), *GRAPH.to_numpy().tolist()], pd.concat([log, pair]))
    assert ours == pytest.approx(0.3, abs=0.02)
    assert np.mean(others) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("delays", ["steps", "random"])
def test_the_probabilities_are_recovered_without_bias(delays):
    learnt = difuser.learn(GRAPH, log_of(2000, delays))
    found = learnt.to_frame()["probability"]
    assert found.mean() == pytest.approx(TRUTH.mean(), rel=0.03)
    assert np.corrcoef(found, TRUTH)[0, 1] > 0.95
    report = learnt.report
    assert (report["beats_constant"], report["may_be_reversed"], report["notes"]) == (
        True,
        False,
        [],
    )
    assert max(report["log_likelihood"], key=report["log_likelihood"].get) == "learnt"


def test_actions_without_a_cause_are_not_put_down_to_edges():
    rng = np.random.default_rng(3)
    log = pd.DataFrame(
        {
            "cascade": np.arange(20_000) // 20,
            "vertex": rng.integers(VERTICES, size=20_000),
            "time": rng.random(20_000),
        }
    )
    learnt = difuser.learn(GRAPH, log)
    assert learnt.report["explained_share"] > 0.2  # by chance, as if each edge had 0.05
    assert learnt.report["mean_probability"] < 0.005
    assert learnt.report["beats_constant"] is False


def test_an_edge_that_was_hardly_tried_borrows_from_its_source():
    """Each source has nine followers that are tried often, and one that always acts first."""
    rng, edges, rows = np.random.default_rng(4), [], []
    rates = np.tile([0.05, 0.5], 10)
    for source, rate in enumerate(rates):
        fans = 100 + 10 * source + np.arange(10)
        edges += [(source, fan) for fan in fans]
        for cascade in range(100 * source, 100 * source + 40):
            rows += [(cascade, fans[0], 0), (cascade, source, 0)]
            rows += [(cascade, fan, 1) for fan in fans[1:][rng.random(9) < rate]]
    learnt = difuser.learn(edges, rows)
    assert learnt.report["evidence_share"] == 0.9
    assert learnt.to_frame()["probability"][::10].tolist() == pytest.approx(rates, abs=0.08)


def test_one_try_gives_no_certainty():
    learnt = difuser.learn([*PAIR, ("c", "d")], followed([1], cascades=1))
    assert learnt.to_frame()["probability"].between(0.5, 0.85).all()
    assert learnt.report["log_likelihood"] is learnt.report["beats_constant"] is None
    assert "unchecked" in learnt.report["notes"][-1]


def test_row_order_threads_units_repeats_and_strangers_change_nothing(monkeypatch):
    monkeypatch.setattr(runs, "_WORTH_A_THREAD", 1)
    log = log_of(200)
    expected = difuser.learn(GRAPH, log, threads=1)
    repeats, strangers = log[:50].assign(time=log["time"][:50] + 0.25), log[:9].assign(vertex=-5)
    other = pd.concat([log, repeats, strangers]).sample(frac=1, random_state=0)
    other["time"] = pd.Timestamp("2024") + pd.to_timedelta(other["cascade"] + other["time"], "D")
    learnt = difuser.learn(GRAPH.sample(frac=1, random_state=0), other, threads=3)
    pd.testing.assert_frame_equal(learnt.to_frame(), expected.to_frame(), check_exact=True)
    changes = {"rows": len(log) + 59, "repeats": 50, "unknown_users": 1, "unknown_rows": 9}
    assert learnt.report == expected.report | changes


def test_equal_times_are_neither_a_success_nor_a_failure():
    learnt = difuser.learn(PAIR, followed([1] * 300 + [0] * 400))
    assert learnt.to_frame()["probability"].tolist() == pytest.approx([0.5], abs=0.005)
    assert learnt.report["explained_share"] == 300 / 1700


def test_the_scored_cascades_play_no_part_in_the_smoothing():
    log, count = log_of(300), 300
    numbers = Actions(count, np.array([0, count]), np.arange(count), np.arange(count))
    scored = log["cascade"].isin(deal(numbers, 0)[2].ages)
    other = log_of(300, probabilities=np.full(len(GRAPH), 0.02))
    other = pd.concat([log[~scored], other[other["cascade"].isin(log["cascade"][scored])]])
    first, second = (difuser.learn(GRAPH, each).report for each in (log, other))
    assert first["smoothing"] == second["smoothing"]
    assert first["held_out_cascades"] == 60
    assert (first["beats_constant"], second["beats_constant"]) == (True, False)


def test_warnings(caplog):
    log = log_of(300)
    assert difuser.learn(GRAPH, log, source="target", target="source").report["may_be_reversed"]
    assert "may point the wrong way" in caplog.text
    assert "reversed" not in difuser.learn(GRAPH, log, undirected=True).report["log_likelihood"]
    even = difuser.learn(GRAPH, log_of(1000, probabilities=np.full(len(GRAPH), 0.1)))
    assert "no better than a constant" in repr(even)
    assert min(even.report["smoothing"].values()) > 4
    assert "equal times" in repr(difuser.learn(GRAPH, log.assign(time=0)))


@pytest.mark.parametrize(
    ("graph", "log", "message"),
    [
        (PAIR, [(1, "x", 0), (1, "y", 1)], "shares no vertex .* 'x', 'y', and the graph has 'a'"),
        (PAIR, [(1, "b", 0), (1, "a", 1)], r"says nothing about any edge(?s:.*)wrong way"),
        ([("a", "a")], [(1, "a", 0)], "no edges"),
    ],
)
def test_nothing_to_learn(graph, log, message):
    with pytest.raises(difuser.InputError, match=message):
        difuser.learn(graph, log)


@pytest.mark.parametrize(("free", "message"), [([0], "actions needs"), ([2**40, 0], "follow")])
def test_memory_is_checked_before_it_is_taken(free, message, monkeypatch):
    monkeypatch.setattr(folds, "free_bytes", iter(free).__next__)
    with pytest.raises(difuser.ResourceError, match=message):
        difuser.learn(PAIR, followed([1]), undirected=True)


def test_any_graph_will_do_and_its_own_numbers_are_ignored():
    log = log_of(50)
    expected = probabilities(GRAPH, log)
    with difuser.load(GRAPH, 0.5) as loaded:
        learnt = difuser.learn(loaded, log)
        assert loaded.report is None
        assert (loaded.to_frame()["probability"] == 0.5).all()
        with pytest.raises(difuser.InputError, match="loaded already"):
            difuser.learn(loaded, log, undirected=True)
    assert difuser.maximize(learnt, 2).details["probability"] == "learnt"
    assert difuser.maximize(learnt, 2, "wc").seeds == difuser.maximize(GRAPH, 2, "wc").seeds
    frames = pytest.importorskip("dask.dataframe")
    for graph in (learnt, GRAPH.assign(timestamp=99), frames.from_pandas(GRAPH, npartitions=2)):
        np.testing.assert_array_equal(probabilities(graph, log), expected)
    grid = networkx.grid_2d_graph(2, 2)
    assert difuser.learn(grid, [(1, (0, 0), 0), (1, (0, 1), 1)]).report["explained_share"] == 0.5


def test_the_command_learns_from_a_trace_and_feeds_run(command):
    GRAPH.assign(p=TRUTH).to_csv("graph.csv", index=False)
    Path("seeds.txt").write_text("1\n2\n3\n")
    command("evaluate graph.csv --seeds seeds.txt --simulations 200 --trace log.csv --json").json()
    report = command("learn graph.csv --log log.csv -o learnt.parquet --json").json()
    learnt = difuser.learn("graph.csv", "log.csv")
    assert report == learnt.report
    assert (report["cascades"], report["starters"]) == (200, 600)
    assert report["explained_share"] == 1 - 600 / report["actions"]
    assert (
        command("run learnt.parquet -k 3 --json").json()["seeds"]
        == difuser.maximize(learnt, 3).seeds
    )
    assert "learnt from a log" in command("info learnt.parquet").out
    assert "best constant" in command("learn graph.csv --log log.csv -o learnt.parquet").out
    assert (
        "overwrite" in command("learn graph.csv --log learnt.parquet -o learnt.parquet").refusal()
    )
    Path("empty.csv").touch()
    assert "holds no actions" in command("learn graph.csv --log empty.csv -o x.parquet").refusal()
    assert not Path("x.parquet").exists()


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_a_trace_keeps_its_labels(command, suffix):
    Path("graph.csv").write_text("source,target\n@oak,=fir\n=fir,#yew\n=fir,'tis\n")
    Path("seeds.txt").write_text("@oak\n")
    command(f"evaluate graph.csv -p 1 --seeds seeds.txt --simulations 5 --trace log.{suffix}")
    report = command(f"learn graph.csv --log log.{suffix} -o learnt.parquet --json").json()
    assert (report["actions"], report["explained_share"]) == (20, 0.75)


@pytest.mark.slow
def test_the_example_plans_seeds_that_hold_up():
    command = [sys.executable, "examples/learn_and_plan.py"]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    assert any(line.startswith("Proof:") for line in lines)
    rows = {name: cells for name, *cells in map(str.split, lines[-4:])}
    halved, learnt, doubled, true = (float(cells[0]) for cells in rows.values())
    assert halved < learnt < doubled
    assert learnt == pytest.approx(true, rel=0.1)
    assert true > 0.9 * float(rows["true"][1])

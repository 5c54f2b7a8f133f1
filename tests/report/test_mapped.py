"""A mapped graph gives what its source gives, in this release and in every later one."""

import errno
import gzip
import json
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._clean.probability import parse_probability
from difuser._clean.variants import Variant
from difuser._read.files import File
from difuser._read.formats import container
from tests.building import build_by_ranges, interactions
from tests.read.support import NAMED_EDGES, assert_same, load, probabilities

VERSION_1 = Path(__file__).with_name("mapped_v1.difuser")
ROWS = interactions()
FEW_REPEATS = pd.concat(
    [interactions(1, 400, 9000).drop_duplicates(["source", "target"]), ROWS[:300]]
)


def saved(folder, rows=ROWS, probability=0.1, **options):
    difuser.load(rows, probability, **options).save(path := folder / "graph.difuser")
    return path


def outcome(source, *given, **settings):
    result = difuser.maximize(source, 5, *given, tolerance=0.03, **settings)
    baselines = {name: each.seeds for name, each in result.baselines.items()}
    return result.seeds, result.gains, result.details["samples"], result.optimum_bound, baselines


@pytest.mark.parametrize("name", [int, lambda v: 3 * v - 50, "é{}".format, lambda v: b"%d" % v])
@pytest.mark.parametrize("spec", [0.1, "wc", "uniform:0,0.2", "column:chance", "share:times"])
@pytest.mark.parametrize("undirected", [False, True])
def test_it_is_its_source_under_any_probability(tmp_path, name, spec, undirected):
    rows = ROWS.assign(source=ROWS.source.map(name), target=ROWS.target.map(name))
    rows = pd.concat([rows, rows[:1].assign(source=name(500), target=name(500))])
    path = saved(tmp_path, rows, spec, undirected=undirected)
    assert_same(load(path), load(rows, spec, undirected=undirected))
    for other in (
        {"probability": 0.3},
        {"probability": "trivalency"},
        {"probability": 0.3, "repeats": "once"},
    ):
        assert_same(load(path, **other), load(rows, undirected=undirected, **other))


@pytest.mark.parametrize(
    "options",
    [
        {"undirected": True},
        {"source": "target", "target": "source"},
        {"probability": "share:count"},
    ],
)
@pytest.mark.parametrize("name", [int, "v{}".format])
def test_settings_that_need_its_rows_read_it_as_the_parquet_is_read(tmp_path, options, name):
    graph = difuser.load(ROWS[["source", "target"]].map(name), 0.1)
    for suffix in "difuser", "parquet":
        graph.save(tmp_path / f"graph.{suffix}")
    options = {"probability": 0.2} | options
    assert_same(*(load(tmp_path / f"graph.{each}", **options) for each in ("difuser", "parquet")))


@pytest.mark.parametrize(
    "settings",
    [
        {"probability": 0.03, "certify": True},
        {"probability": 0.2},
        {"probability": "wc", "model": "lt", "steps": 2, "blocked": [0, 3]},
        {"probability": 0.002, "model": "lt"},
        {"probability": "trivalency", "blocked": [0, 1], "compare": True},
        {"probability": 0.7, "blocked": [0], "steps": 3},
        {"probability": 0.1, "method": "refined", "blocked": [0]},
    ],
    ids=str,
)
@pytest.mark.parametrize("rows", [ROWS, FEW_REPEATS], ids=["many repeats", "few repeats"])
def test_the_same_seeds_from_text_parquet_a_map_and_a_spilled_build(
    monkeypatch, tmp_path, rows, settings
):
    rows = rows[["source", "target"]]
    rows.to_csv(tmp_path / "edges.csv", index=False)
    rows.to_parquet(tmp_path / "edges.parquet")
    expected = outcome(tmp_path / "edges.csv", **settings)
    assert outcome(saved(tmp_path, rows, "wc"), **settings) == expected
    assert outcome(difuser.load(tmp_path / "graph.difuser"), **settings) == expected
    build_by_ranges(monkeypatch, spills=True)
    monkeypatch.setattr("difuser_kernels.cpu.sets.shard._MOST_OWN_TALLIES", 0)
    for name in "edges.csv", "edges.parquet":
        assert outcome(tmp_path / name, threads=3, **settings) == expected


@pytest.mark.parametrize("probability", [0.1, "wc"])
def test_selection_maps_one_direction_and_copies_no_edge(tmp_path, probability):
    graph = difuser.load(saved(tmp_path, FEW_REPEATS))
    with graph._held.using(None) as loaded:
        variant = Variant(probability=parse_probability(probability), blocked=(2,))
        edges = loaded.vary(variant).in_edges
        assert np.shares_memory(edges.sources, loaded.in_edges.sources)
        assert (edges.thresholds, edges.sources.flags.writeable) == (None, False)
        assert "by_source" not in vars(loaded.on_host().directions)


def test_repeats_that_were_ignored_at_loading_stay_ignored(tmp_path):
    graph = difuser.load(saved(tmp_path), 0.5, repeats="once")
    assert outcome(graph, 0.1) == outcome(ROWS, 0.1, repeats="once") != outcome(ROWS, 0.1)


@pytest.mark.parametrize("options", [{"probability": "column:count"}, {"source": "count"}])
def test_its_columns_keep_their_meanings(tmp_path, options):
    with pytest.raises(difuser.InputError):
        difuser.load(saved(tmp_path), **options)


@pytest.mark.parametrize("probability", [0.5, "trivalency"])
def test_a_graph_without_edges(tmp_path, probability):
    path = saved(tmp_path, [(4, 4), (9, 9)], probability)
    assert difuser.maximize(path, 2, model="lt", compare=True).spread == 2


def test_linear_threshold_refuses_too_much_weight(tmp_path):
    path = saved(tmp_path, ROWS.drop_duplicates(["source", "target"]), 0.5)
    with pytest.raises(difuser.InputError, match="The weights into vertex 0 add up to"):
        difuser.maximize(path, 2, model="lt")


def test_the_commands(command):
    assert "Saved as hubs.difuser" in command("prepare hubs.csv -p 0.5 -o hubs.difuser").out
    assert (
        command("run hubs.difuser -k 2 --json").json()["seeds"]
        == command("run hubs.csv -p 0.5 -k 2 --json").json()["seeds"]
    )
    assert "prepared with -p 0.5" in command("info hubs.difuser").out
    Path("packed.gz").write_bytes(gzip.compress(Path("hubs.difuser").read_bytes()))
    command("prepare packed.gz -o hubs.parquet --json").json()
    assert_same(load("hubs.parquet"), load("hubs.csv", 0.5))


def test_learnt_probabilities_are_kept(tmp_path):
    log = pd.DataFrame({"cascade": [1, 1, 2], "vertex": ["a", "b", "a"], "time": [0, 1, 0]})
    learnt = difuser.learn([("a", "b"), ("b", "c")], log)
    learnt.save(tmp_path / "learnt.difuser")
    again = difuser.load(tmp_path / "learnt.difuser")
    assert again.to_frame().equals(learnt.to_frame())
    assert "learnt from a log" in repr(again)


def test_version_1_opens():
    assert probabilities(load(VERSION_1)) == {(a, b): p for a, b, p in NAMED_EDGES[1:]} | {
        NAMED_EDGES[0][:2]: 0.75
    }
    assert probabilities(load(VERSION_1, 0.1))[NAMED_EDGES[0][:2]] == 0.19


def test_other_tools_open_it(tmp_path):
    with tarfile.open(saved(tmp_path)) as archive:
        archive.extractall(tmp_path, filter="data")
    facts = json.loads((tmp_path / "difuser.json").read_text())
    assert np.load(tmp_path / "in_offsets.npy")[-1] == facts["edges"] == load(ROWS, 1).summary.edges


def test_any_damage_is_refused_or_harmless(command):
    whole, rng, refused = VERSION_1.read_bytes(), np.random.default_rng(0), 0
    expected = probabilities(load(VERSION_1))
    filled = np.flatnonzero(np.frombuffer(whole, np.uint8))
    for at in [*rng.choice(filled, 250), *rng.integers(len(whole), size=50)]:
        changed = whole[:at] + bytes([whole[at] ^ 1 << rng.integers(8)]) + whole[at + 1 :]
        Path("graph.difuser").write_bytes(whole[:at] if at % 5 == 0 else changed)
        if (found := command("info graph.difuser")).status:
            refused += "graph.difuser" in found.refusal()
        else:
            assert probabilities(load("graph.difuser")) == expected
        Path("graph.difuser").unlink()
    assert refused > 150


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("in_neighbours", 3, 10**6),
        ("out_neighbours", 0, -1),
        ("in_offsets", 5, 10**9),
        ("in_offsets", 5, 0),
        ("out_repeated", -1, 10**6),
        ("in_counts", 0, -3),
        ("in_probabilities", 1, 2**31 + 1),
    ],
)
def test_arrays_that_match_their_checksums_are_still_checked(command, tmp_path, name, place, value):
    rewrite(saved(tmp_path, probability="column:chance"), {}, (f"{name}.npy", place, value))
    assert "is cut short or damaged" in command("info graph.difuser").refusal()


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"format_version": 2}, "Upgrade difuser"),
        ({"vertices": 10**6}, "damaged"),
        ({"edges": "many"}, "damaged"),
        ({"probability": "column:x"}, "damaged"),
        ({"first_label": 2**63}, "damaged"),
    ],
)
def test_facts_that_do_not_fit(command, tmp_path, facts, message):
    rewrite(saved(tmp_path), facts)
    assert message in command("run graph.difuser -k 1").refusal()


def rewrite(path, facts, change=None):
    with tarfile.open(path) as archive:
        archive.extractall(path.parent, filter="data")
    known = container.Container(File("", str(path))).facts
    arrays = {name: np.load(path.parent / name) for name in known["members"]}
    if change:
        arrays[change[0]][change[1]] = change[2]
    path.unlink()
    with path.open("wb") as file:
        container.write_container(file, known | facts, arrays, lambda _: None)


@pytest.mark.parametrize("content", [b"", b"1 2\n"])
def test_a_file_that_is_not_ours(save, content):
    with pytest.raises(difuser.InputError, match="is not a graph that difuser has prepared"):
        difuser.load(save(content, "graph.difuser"))


def test_a_full_disk_leaves_the_earlier_file_whole(command, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("graph.difuser").write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    assert "No space left" in command("prepare hubs.csv -o graph.difuser").refusal()
    assert sorted(path.name for path in Path().iterdir()) == ["graph.difuser", "hubs.csv"]
    assert Path("graph.difuser").read_text() == "earlier"


@pytest.mark.parametrize(("sent", "status"), [("SIGTERM", -signal.SIGTERM), ("SIGINT", 130)])
def test_a_signal_leaves_nothing_behind(command, sent, status):
    program = (
        "import os, signal, sys; from difuser._cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"os.fsync = lambda _: signal.raise_signal(signal.{sent}); sys.exit(main())"
    )
    line = [sys.executable, "-c", program, "prepare", "hubs.csv", "-o", "graph.difuser"]
    assert subprocess.run(line, capture_output=True).returncode == status
    assert [path.name for path in Path().iterdir()] == ["hubs.csv"]

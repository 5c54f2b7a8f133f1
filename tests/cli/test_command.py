"""The command, called in this process."""

import json
from pathlib import Path

import pandas as pd
import pytest

import difuser
from tests.graphs import frame, random_graph


def test_run_prints_what_it_read_the_seeds_and_the_spread(command):
    outcome = command("run hubs.csv -k 2 -p 1")
    lines = [line.split() for line in outcome.out.splitlines()]
    assert outcome.status == 0
    assert "12 vertices" in outcome.out
    assert lines.index(["Rank", "Seed", "Gain", "Spread"]) + 2 == lines.index(
        ["2", "star", "4.00", "11.00"]
    )
    assert "Spread: 11.00 ± 0.00 vertices" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_the_output_names_a_probability_that_was_not_given(command):
    assert "wc" in command("run hubs.csv -k 1").out
    assert command("run hubs.csv -k 1 --json").json()["probability"] == "wc"


def test_the_command_and_the_api_agree(command):
    random_graph(100, 500, random_seed=0).to_csv("graph.csv", index=False)
    printed = command(
        "run graph.csv -k 4 -p 0.1 --undirected --method paper --samples 100 --sampling naive "
        "--estimator harmonic --rebuild-threshold 0.2 --simulations 70 --random-seed -1 "
        "--threads 1 --backend cpu --json"
    ).json()
    settings = {
        "k": 4,
        "undirected": True,
        "method": "paper",
        "samples": 100,
        "sampling": "naive",
        "estimator": "harmonic",
        "rebuild_threshold": 0.2,
        "simulations": 70,
        "random_seed": -1,
        "threads": 1,
        "backend": "cpu",
    }
    returned = difuser.maximize("graph.csv", probability=0.1, **settings).to_dict()
    assert printed | {"timings": None} == returned | {"timings": None}
    assert settings.items() <= printed.items()
    timings = printed["timings"]
    assert timings["total"] >= timings["load"] + timings["select"] + timings["evaluate"] > 0


@pytest.mark.parametrize("name", ["seeds.csv", "seeds.parquet", "seeds.json", "SEEDS.JSON"])
def test_saved_seeds_read_back_with_the_same_labels(command, name):
    labels = ["=1+1", "007", "NA", "a,b", "#top", "seed", "é"]
    edges = [
        (label, f"leaf{at}-{leaf}") for at, label in enumerate(labels) for leaf in range(at + 1)
    ]
    frame(edges).to_parquet("graph.parquet")
    chosen = command(f"run graph.parquet -k 7 -p 1 -o {name} --json").json()
    measured = command(f"evaluate graph.parquet --seeds {name} -p 1 --json").json()
    assert measured["seeds"] == chosen["seeds"] == labels[::-1]
    assert measured["spread"] == chosen["spread"] == 35


def test_saved_files_hold_the_table_or_the_json(command):
    printed = command("run hubs.csv -k 2 -p 1 --json -o seeds.json").json()
    assert json.loads(Path("seeds.json").read_text()) == printed
    command("run hubs.csv -k 2 -p 1 -o seeds.csv")
    assert pd.read_csv("seeds.csv").values.tolist() == [[1, "hub1", 7, 7, 0], [2, "star", 4, 11, 0]]


def test_a_campaign_from_side_files(command):
    Path("candidates.txt").write_text("hub1\nhub2\nstar\nleaf-0\n")
    Path("exclude.txt").write_text("# under contract elsewhere\nhub1\n")
    Path("existing.txt").write_text("star-0\n")
    Path("values.csv").write_text("vertex;value\nleaf-1;2,5\nstar-0;1\nstar-1;4\n")
    Path("costs.csv").write_text("hub1,1\nhub2,2\nstar,1.5\nleaf-0,3\n")
    line = (
        "run hubs.csv -p 1 --candidates candidates.txt --exclude exclude.txt"
        " --existing existing.txt --values values.csv --costs costs.csv --budget 4 --compare"
    )
    result = command(f"{line} --json").json()
    assert (result["seeds"], result["gains"], result["cost"]) == (["star", "hub2"], [4, 2.5], 3.5)
    assert (result["existing"], result["existing_spread"], result["spread"]) == (["star-0"], 1, 7.5)
    assert (result["k"], result["budget"], result["candidates"]) == (None, 4, 3)
    assert result["inputs"]["values"] == "values.csv"
    assert result["baselines"]["degree"]["seeds"] == ["hub2", "star"]
    text = command(line).out
    assert "1.00 from 1 existing seed, and 6.50 added by 2 new seeds" in text
    assert "3.5 of a budget of 4.0" in text
    assert "PageRank" in text


def test_evaluate_writes_a_table_to_join(command):
    Path("seeds.txt").write_text("star\n")
    result = command(
        "evaluate hubs.csv --seeds seeds.txt -p 1 --per-vertex reach.csv --json"
    ).json()
    reach = pd.read_csv("reach.csv", index_col="vertex")["probability"]
    assert (result["spread"], result["spread_stderr"], len(reach)) == (4, 0, 12)
    assert sorted(reach.index[reach == 1]) == ["star", "star-0", "star-1", "star-2"]


def test_evaluate_names_unknown_and_repeated_labels(command):
    Path("edges.txt").write_text("1 2\n2 3\n")
    Path("seeds.txt").write_text("1\n99\n2\n2\n")
    message = command("evaluate edges.txt --seeds seeds.txt").refusal()
    assert all(
        part in message for part in ("seeds.txt", "not in the graph", "99", "more than once")
    )


def test_info_and_prepare_agree_with_run(command):
    info = command("info hubs.csv --undirected --json").json()
    assert (info["vertices"], info["edges"]) == (12, 30)
    assert "30" in command("info hubs.csv --undirected").out
    assert "clean.parquet" in command("prepare hubs.csv --undirected -o clean.parquet").out
    prepared = command("run clean.parquet -k 3 --json").json()
    direct = command("run hubs.csv --undirected -k 3 --json").json()
    assert (prepared["seeds"], prepared["gains"]) == (direct["seeds"], direct["gains"])
    assert direct["graph"] == info


def test_doctor_reports_as_text_and_as_json(command):
    assert "numba" in command("doctor").out
    assert "numba" in json.dumps(command("doctor --json").json())


def test_version_and_help(command):
    assert command("--version").out == f"difuser {difuser.__version__}\n"
    for name in ("", "run", "evaluate", "info", "prepare", "doctor"):
        outcome = command(f"{name} --help")
        assert (outcome.status, outcome.out[:14]) == (0, "usage: difuser")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("run", "GRAPH"),
        ("run missing.csv", "missing.csv"),
        ("run hubs.csv", "only 12 vertices.\nPass -k 12 or less"),
        ("run hubs.csv -k many", "many"),
        ("run hubs.csv -k -1", "at least 1"),
        ("run hubs.csv -k 1 -p -0.1", "-0.1"),
        ("run hubs.csv -k 1 --sample 64", "--sample"),
        ("run hubs.csv -k 50 --costs hubs.csv --budget 3", "not both"),
        ("run hubs.csv --costs hubs.csv --budget nan", "finite"),
        ("run - --exclude -", "only once"),
        ("evaluate hubs.csv", "--seeds"),
        ("info hubs.csv --workers 0", "workers"),
        # These graphs do not exist, so the outputs must be checked first.
        ("run missing.csv -o nowhere/seeds.csv", "nowhere"),
        ("run missing.csv -o seeds.docx", ".parquet"),
        ("run missing.csv --plot spread.gif", ".png"),
        ("evaluate missing.csv --seeds hubs.csv --per-vertex nowhere/reach.csv", "nowhere"),
        ("prepare missing.csv -o clean.csv", ".parquet"),
        ("run hubs.csv -k 1 -o ./hubs.csv", "overwrite an input"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, line, cause):
    assert cause in command(line).refusal()


def test_seeds_are_shown_even_if_they_cannot_be_saved(command, monkeypatch):
    def full_disk(frame, path):
        raise OSError(28, "No space left on device", path)

    monkeypatch.setattr("difuser._cli.commands.write_table", full_disk)
    outcome = command("run hubs.csv -k 2 -p 1 -o seeds.csv")
    assert (outcome.status, "star" in outcome.out) == (2, True)
    assert "No space left" in outcome.err


def test_whole_numbers_may_be_written_as_floats(command):
    result = command("run hubs.csv -k 2.0 --simulations 1e2 --json").json()
    assert (result["k"], result["simulations"]) == (2, 100)
    assert "-k" in command("run hubs.csv -k 2.5").refusal()

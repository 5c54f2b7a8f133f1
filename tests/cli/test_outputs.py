"""No output replaces an input, a failed one loses nothing else, and a changed setting is named."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

import difuser
from difuser._cli import commands
from tests.graphs import HUBS

WRITERS = [
    "run {graph} -k 1 -o {name}.csv",
    "run {graph} -k 1 --plot {name}.svg",
    "evaluate {graph} --seeds hubs.csv --per-vertex {name}.csv",
    "evaluate {graph} --seeds hubs.csv --trace {name}.csv",
    "prepare {graph} -o {name}.parquet",
    "learn {graph} --log hubs.csv -o {name}.parquet",
    "learn hubs.csv --log {graph} -o {name}.parquet",
    "evaluate hubs.csv --seeds {graph} --trace {name}.csv",
    *(
        f"run hubs.csv --{flag} {{graph}} -o {{name}}.csv"
        for flag in ("candidates", "exclude", "existing", "values", "blocked", "budget 1 --costs")
    ),
]


@pytest.fixture
def parts(command):
    Path("parts/deep").mkdir(parents=True)
    files = [Path(f"parts/deep/a.{suffix}") for suffix in ("csv", "svg", "parquet")]
    for file in files:
        file.write_text("1,2\n")
    yield
    assert {file.read_text() for file in files} == {"1,2\n"}


@pytest.mark.parametrize("line", WRITERS)
def test_no_output_replaces_a_part_of_an_input(line, command, parts):
    for graph in "parts", "'parts/*/a.*'", "'**/a.*'", Path("parts").resolve().as_uri():
        refusal = command(line.format(graph=graph, name="parts/deep/a")).refusal()
        assert "would overwrite an input" in refusal


def test_other_names_for_an_input(command, parts, monkeypatch):
    Path("links").mkdir()
    os.symlink("../parts/deep/a.csv", "links/b.csv")
    os.symlink("parts", "alias")
    os.link("parts/deep/a.csv", "hard.csv")
    for graph, output in [
        ("links", "parts/deep/a.csv"),
        ("parts", "links/b.csv"),
        ("parts", "alias/deep/../deep/a.csv"),
        ("parts", "hard.csv"),
        ("parts", f"local://{Path.cwd()}/parts/deep/a.csv"),
        (f"local://{Path.cwd()}/parts", "parts/deep/a.csv"),
        ("hubs.csv --dask-config parts/deep/a.csv", "parts/deep/a.csv"),
        ("hubs.csv --scheduler parts/deep/a.csv", "parts/deep/a.csv"),
    ]:
        assert "would overwrite an input" in command(f"run {graph} -o {output}").refusal()
    with open("hard.csv") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert "would overwrite an input" in command("run - -o hard.csv").refusal()


def test_an_output_beside_the_inputs_may_be_written_again(command, parts):
    for _ in range(2):
        assert command("run 'parts/*/a.csv' -k 1 -o parts/deep/seeds.csv").status == 0


def test_two_outputs_at_one_path(command):
    os.symlink("out.csv", "out.svg")
    for line in (
        "evaluate hubs.csv --seeds hubs.csv --per-vertex out.csv --trace ./out.csv",
        "evaluate hubs.csv --seeds hubs.csv --per-vertex memory://o.csv --trace memory:///o.csv",
        "run hubs.csv -o out.csv --plot out.svg",
    ):
        assert "is named for two outputs" in command(line).refusal()


@pytest.mark.parametrize(
    ("lost", "kept"), [("--per-vertex", "--trace"), ("--trace", "--per-vertex")]
)
def test_a_table_that_cannot_be_written_loses_nothing_else(lost, kept, command, monkeypatch):
    def write_table(frame, path, write=commands.write_table):
        if path == "gone/a.csv":
            os.rmdir("gone")
        write(frame, path)

    monkeypatch.setattr(commands, "write_table", write_table)
    Path("gone").mkdir()
    Path("seeds.txt").write_text("star\n")
    outcome = command(
        f"evaluate hubs.csv --seeds seeds.txt -p 1 {lost} gone/a.csv {kept} b.csv --json"
    )
    assert (outcome.status, json.loads(outcome.out)["spread"]) == (2, 4)
    assert "gone/a.csv cannot be written" in outcome.err
    assert "star-2" in Path("b.csv").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        "-p 1",
        "-p 0.1 --undirected --repeats once --model lt --steps 0",
        "-p uniform:0.1,0.9 --random-seed=-3",
        "--existing 'my $(list).txt' --values values.csv --blocked=-b.txt",
        "--source target --target source",
    ],
)
def test_evaluate_names_the_flags_that_match_a_result(flags, command):
    Path("my $(list).txt").write_text("star\n")
    Path("-b.txt").write_text("leaf-0\n")
    Path("values.csv").write_text("leaf-1,5\n")
    chosen = command(f"run hubs.csv -k 1 {flags} -o result.json --json").json()
    Path("seeds.txt").write_text(chosen["seeds"][0])
    plain = command("evaluate hubs.csv --seeds result.json --json")
    unaware = command("evaluate hubs.csv --seeds seeds.txt --json")
    assert (plain.json()["spread"], unaware.err) == (unaware.json()["spread"], "")
    advice = plain.err.partition("To match them, pass ")[2]
    assert sorted(shlex.split(advice)) == sorted(shlex.split(flags))
    matched = command(f"evaluate ./hubs.csv --seeds result.json {advice} --json")
    assert (matched.json()["spread"], matched.err) == (pytest.approx(chosen["spread"], 0.05), "")


def test_evaluate_names_what_to_leave_out_and_what_no_flag_gives(command, caplog):
    command("run hubs.csv -k 1 -o result.json")
    note = command("evaluate hubs.csv --seeds result.json --steps 1 --undirected").err
    assert "steps: none then, 1 now" in note
    assert "12 vertices and 15 edges then, 12 vertices and 30 edges now" in note
    assert "leave out --undirected --steps" in note
    result = difuser.maximize(HUBS, 1, 1, values={"star-0": 3})
    assert difuser.evaluate(HUBS, result, 1).spread == 4
    assert "values: <dict> then, none now\nTo match them, give the same inputs" in caplog.text


def test_an_edited_result_stays_text(command):
    edited = {"seeds": ["star"], "model": "\x1b[2J\nrm x", "steps": {}, "graph": 1, "inputs": []}
    Path("result.json").write_text(json.dumps(edited))
    outcome = command("evaluate hubs.csv --seeds result.json")
    assert outcome.status == 0
    assert "model: \\x1b[2J\\nrm x then, ic now\nTo match them, give the same" in outcome.err

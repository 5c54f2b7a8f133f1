"""`scale` and `building`, on stand-ins with known times."""

import json
from pathlib import Path

import pytest

from benchmarks import building, generate, scale
from benchmarks.process import BenchmarkError, Outcome

SIZE = ["--vertices", "500", "--edges", "2000"]


@pytest.fixture(autouse=True)
def generate_in_this_process(monkeypatch):
    monkeypatch.setattr(scale, "run_or_fail", lambda line: generate.main(list(map(str, line[3:]))))


def rows(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def stand_in(monkeypatch, seeds=lambda path: [1], refuses=""):
    """The baseline takes 2 times as long as we do at 0.1, and 8 times otherwise."""
    commands = []

    def run(command, limits):
        commands.append(words := list(map(str, command)))
        old = words[0] == "old"
        if old and refuses in words:
            return Outcome(2, "too large", 0, 0, "")
        seconds, peak = ((2 if "0.1" in words else 8), 3 << 20) if old else (1, 1 << 20)
        if "prepare" in words:
            Path(words[-1]).write_bytes(bytes(1 << 20))
            return Outcome(0, "", seconds, peak, "Saved.")
        result = {
            "seeds": seeds(words[words.index("run") + 1]),
            "spread": 30,
            "spread_stderr": 2,
            "timings": {"load": 0.5, "select": 0.25, "evaluate": 0.1, "total": 0.85},
        }
        result |= {} if old else {"evaluator": "reverse"}
        return Outcome(0, "", seconds, peak, json.dumps(result))

    monkeypatch.setattr(scale, "run", run)
    return commands


def test_scale_sets_the_baseline_against_us_in_turns(monkeypatch, capsys):
    commands = stand_in(monkeypatch)
    scale.main([*SIZE, "-p", "0.1", "wc", "--baseline", "old", "--undirected", "--threads", "3"])
    printed = rows(capsys)
    ours = ["0.50", "0.25", "0.10", "1.00", "500,000.0", "1", "30 ± 2", "reverse"]
    assert printed.count(["wc", "difuser", *ours]) == 2
    assert ["difuser", "1.00", "500,000.0", "1", "1"] in printed
    assert printed.count(["geometric mean", "4.00", "3.00"]) == 2
    assert all(command[0] == "old" for command in commands[1::2])
    for command in commands:
        assert ("--threads" in command) == ("run" in command)
        assert ("--undirected" in command) == any(word.endswith(".txt") for word in command)


def test_scale_fails_if_the_mapped_graph_gives_other_seeds(monkeypatch):
    stand_in(monkeypatch, seeds=lambda path: [len(path)])
    with pytest.raises(BenchmarkError, match="different seeds"):
        scale.main(SIZE)


def test_scale_goes_on_when_the_baseline_fails(monkeypatch, tmp_path, capsys):
    stand_in(monkeypatch, refuses="prepare")
    scale.main([*SIZE, "--baseline", "old", "--only", "mapped", "--keep", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "too large" in printed
    assert "over ours" not in printed
    assert "From the edge file" not in printed
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".difuser", ".txt"]


def test_building_drops_the_first_round_and_adds_the_peers_phases(monkeypatch, capsys):
    ours = iter([0.1, 3, 9, 6])

    def run_or_fail(command, limits):
        assert command[-1].suffix == (".mtx" if command[0] == "peer" else ".txt")
        answer = {"read_seconds": 1.5, "csr_seconds": 0.5} if command[0] == "peer" else next(ours)
        return Outcome(0, "", 0, 0, json.dumps(answer))

    monkeypatch.setattr(building, "run_or_fail", run_or_fail)
    building.main([*SIZE, "--peer", "peer", "--repeats", "3"])
    assert "1.50 at best, 3.00 by medians" in capsys.readouterr().out


@pytest.mark.slow
def test_building_times_a_real_load(capsys):
    building.main([*SIZE, "--repeats", "1"])
    assert rows(capsys)[-1][0] == "difuser"

"""The arithmetic of the commands that only call `difuser run`, on a stand-in with known times."""

import json

import pytest

from benchmarks import accelerators, hard, paper, per_edge
from tests.graphs import SAMPLE


def stand_in(monkeypatch, module, figures):
    """Answer each run with `figures(arguments)`, and return the list of the runs' arguments."""
    runs = []

    def run_difuser(*arguments):
        runs.append(arguments)
        result = {"vertices": 5, "edges": 10, "samples": 64, "spread": 3, "spread_stderr": 0}
        return result | {"backend": "cpu"} | figures(arguments)

    monkeypatch.setattr(module, "run_difuser", run_difuser)
    monkeypatch.setattr(module, "warm_up", lambda *_: None)
    return runs


def rows(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_paper_gives_speedups_and_communication_beside_the_published(monkeypatch, tmp_path, capsys):
    def figures(arguments):
        workers = arguments[arguments.index("--workers") + 1]
        cluster = {"workers": workers, "communication_seconds": 1, "edge_shares": [0.25, 0.5]}
        return cluster | {"timings": {"select": 8 / workers}}

    runs = stand_in(monkeypatch, paper, figures)
    (tmp_path / "youtube.txt.gz").touch()
    places = ["--cache", str(tmp_path), "--site", tmp_path.as_uri()]
    paper.main(["youtube", *places, "--workers", "1", "2", "--threads", "3"])
    assert len(runs) == 10
    assert all("--undirected" in run and run[-2:] == ("--threads", "3") for run in runs)
    printed = rows(capsys)
    ours = ["0.01", "3.0 ± 0.0", "4.000", "2", "2.00", "25.0%", "50%"]
    assert [*ours, "3,175", "1.81", "2.5%"] in printed
    assert printed[-1] == ["2", "2.00", "2.45"]


def test_accelerators_are_switched_off_in_turn(tmp_path, capsys):
    (cases := tmp_path / "cases.json").write_text(
        json.dumps([{"graph": str(SAMPLE), "probability": "wc", "k": 3}])
    )
    accelerators.main([str(cases), "--repeats", "1"])
    printed = rows(capsys)
    assert ["case", "hub", "prefix", "core", "control_variate"] in printed
    assert printed[-1][1:] == printed[-2][1:]


@pytest.mark.slow
def test_the_hard_cases_get_their_right_spreads(capsys):
    hard.main([])
    clique, grid, path = (float(row[1].replace(",", "")) for row in rows(capsys)[-3:])
    assert (clique, path) == (300, 1_000_000)
    assert 490 < grid < 520


def test_per_edge_divides_by_the_edges(monkeypatch, capsys):
    sizes = {"a": (1000, 1.0), "b": (500, 2.0)}
    stand_in(
        monkeypatch,
        per_edge,
        lambda run: {"edges": sizes[run[0]][0], "timings": {"select": sizes[run[0]][1]}},
    )
    per_edge.main(["a", "0.1", "b", "0.5"])
    assert [row[-1] for row in rows(capsys)[-2:]] == ["1.00", "4.00"]

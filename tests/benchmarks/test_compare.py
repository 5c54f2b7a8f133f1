import json
import shlex
import sys

import pytest

from benchmarks import compare
from benchmarks.cases import Case, read_cases
from benchmarks.entrants import Answer, ask_peer, imm_command, write_for_peers
from benchmarks.process import BenchmarkError, Limits
from benchmarks.race import Track, race
from benchmarks.scoring import Score, Scorer
from benchmarks.standings import Entry, Standings

# Picks the sources of the most edges, and claims that it took a millisecond.
DEGREE = """
import collections, json, sys
rows = [line.split() for line in open(sys.argv[1])][1:]
top = collections.Counter(int(row[0]) for row in rows).most_common(int(sys.argv[2]))
print(json.dumps({"seconds": 0.001, "seeds": [vertex for vertex, _ in top]}))
"""
SLEEPER = "import time; print('ready', flush=True); time.sleep(60)  # {effort}"


def python(code):
    return [sys.executable, "-Sc", code]


@pytest.fixture
def stars(tmp_path):
    """Hub 100 has the leaves 101 to 106, and hub 200 has 201 and 202."""
    rows = [(100, 101 + leaf) for leaf in range(6)] + [(200, 201), (200, 202)]
    path = tmp_path / "stars.csv"
    path.write_text("source,target\n" + "".join(f"{s},{t}\n" for s, t in rows))
    return path


def test_peers_get_the_clean_graph_in_vertex_numbers(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n30,10\n10,30\n10,30\n10,10\n")
    write_for_peers(Case(tmp_path / "g.csv", "0.5").load().edges, tmp_path / "peer.txt")
    assert (tmp_path / "peer.txt").read_text() == "2 2\n0 1 0.75\n1 0 0.5\n"


@pytest.mark.parametrize(
    ("code", "state", "note"),
    [
        ("""print('log\\n{"seeds": [4, 2], "seconds": 1}')""", "finished", ""),
        ("""print('{"seeds": [4, 4], "seconds": 1}')""", "finished", "only 1 distinct"),
        ("""print('{"seeds": [4, 5], "seconds": 1}')""", "failed", "vertex numbers"),
        ("""print('{"seeds": [0, 1, 2], "seconds": 1}')""", "failed", "vertex numbers"),
        ("""print('{"seeds": [0, 1], "seconds": NaN}')""", "failed", "positive time"),
        ("pass", "failed", "not JSON"),
        ("raise SystemExit(3)", "declined", "does not handle"),
        ("import os; os.kill(os.getpid(), 9)", "failed", "exit status -9"),
    ],
)
def test_a_peers_answer_is_checked(tmp_path, code, state, note):
    answer = ask_peer(python(code), tmp_path, 5, 2, Limits())
    assert answer.state == state
    assert note in answer.note


@pytest.mark.parametrize("text", ["", "{}x", "[1]", '[{"graph": "a"}]', '{"graph": "a"}'])
def test_a_bad_cases_file_gets_an_example(tmp_path, text):
    (tmp_path / "cases.json").write_text(text)
    with pytest.raises(BenchmarkError, match="Write it as"):
        read_cases(tmp_path / "cases.json", 50)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["absent.csv"], "does not exist"),
        (["--peer", "nameless"], "NAME=COMMAND"),
        (["--peer", "a=./absent"], "not a program"),
        (["--peer", "difuser=true"], "same name"),
        (["--error", "0"], "must be positive"),
    ],
)
def test_mistakes_are_reported_before_any_run(stars, capsys, flags, message):
    with pytest.raises(SystemExit):
        compare.main([str(stars), *flags, "--imm"])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("model", "spread"), [("ic", 2 + 0.75 * 1.5), ("lt", 2 + 1 * 1.5)])
def test_the_scorer_finds_a_known_spread_to_its_stated_error(tmp_path, model, spread):
    pytest.importorskip("cynetdiff")
    (tmp_path / "g.csv").write_text("source,target\n0,2\n1,2\n2,3\n")
    with Scorer(Case(tmp_path / "g.csv", "0.5").load().edges, model) as scorer:
        score, hopeless = (
            scorer.score([0, 1], 0.002),
            scorer.score([0, 1], 0.002, hopeless_below=10),
        )
    assert 0 < score.stderr <= 0.002 * score.spread
    assert score.spread == pytest.approx(spread, abs=4 * score.stderr)
    assert hopeless.simulations < score.simulations


def test_imm_follows_the_convention(stars, tmp_path):
    pytest.importorskip("pynetim")
    write_for_peers(Case(stars, "1").load().edges, tmp_path / "peer.txt")
    assert ask_peer(imm_command(0.5), tmp_path / "peer.txt", 10, 2, Limits()).seeds == (0, 7)


def test_each_peer_doubles_until_it_is_good_enough_or_beaten(tmp_path):
    """A peer's one seed stands for its effort, and scores 100 for each unit of that."""
    code = 'print(\'{"seconds": %f, "seeds": [{effort}]}\' % ({effort} * COST))'
    peers = {
        name: python(code.replace("COST", cost)) for name, cost in [("slow", "3"), ("quick", "1")]
    }
    ours = Entry("difuser", "ours", Answer("finished", (0,), 1), Score(802, 0, 1))
    standings = Standings("case", 100, 0, [ours])
    race(
        standings, peers, Track(tmp_path, 1, Limits(), 1, lambda seeds: Score(100 * seeds[0], 0, 1))
    )
    assert [peer.answer.note for peer in standings.of("peer")] == ["effort 4", "effort 8"]
    assert standings.rival().name == "quick"


@pytest.mark.slow
def test_a_whole_comparison(stars, tmp_path, capsys):
    pytest.importorskip("cynetdiff")
    cases = tmp_path / "cases.json"
    cases.write_text(
        '[{"graph": "stars.csv", "probability": 1, "seeds": [100, 201]},'
        ' {"graph": "stars.csv", "probability": 1, "budget": 4, "base_cost": 1, "target_every": 2,'
        ' "seeds": [102, 104, 106, 202]}]'
    )
    peers = [f"--peer={n}={shlex.join(python(c))}" for n, c in [("top", DEGREE), ("idle", SLEEPER)]]
    flags = ["--imm", "--repeats=1", "--time-limit=20", f"--output={tmp_path / 'out'}"]
    compare.main([f"--cases={cases}", *peers, *flags])

    record = json.loads((tmp_path / "out" / "compare.json").read_text())
    case, campaign = record["cases"]
    spreads = {entry["name"]: (entry["score"] or {}).get("spread") for entry in case["entries"]}
    assert spreads == {"best known": 8, "difuser": 10, "top": 10, "idle": None}
    assert case["entries"][-1]["answer"]["state"] == "stopped"
    assert case["rival"] == "top"
    assert [entry["score"]["spread"] for entry in campaign["entries"]] == [4, 4]
    assert record["summary"]["difuser"]["mean_share"] == (10 / 8 + 1) / 2
    assert "125.00%" in capsys.readouterr().out
    assert (tmp_path / "out" / "compare.png").read_bytes().startswith(b"\x89PNG")

"""The whole-job race, with stand-ins for our process and for the peers."""

import json
import shlex
import sys

from benchmarks import whole_job
from benchmarks.process import Outcome

PEERS = {
    "doubling": "print(0 if effort >= 4 else 1)",
    "weak": "print(1)",
    "slow": "import time; time.sleep(60)",
    "declining": "sys.exit(3)",
    "wordy": "print('seeds: 0')",
    "lost": "print(99)",
}


def rows(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_each_peer_gets_the_least_effort_that_is_good_enough(monkeypatch, save, capsys):
    star = save("".join(f"0\t{leaf}\n" for leaf in range(1, 10)))
    ours = Outcome(0, "", 0.25, 1, json.dumps({"seeds": [0], "vertices": 10, "edges": 9}))
    monkeypatch.setattr(whole_job, "run_or_fail", lambda *_: ours)
    monkeypatch.setattr(whole_job, "warm_up", lambda: None)
    flags = []
    for name, code in PEERS.items():
        effort = "{effort}" if name == "doubling" else "1"
        command = [sys.executable, "-Sc", f"import sys; effort = {effort}; {code}"]
        flags += ["--peer", f"{name}={shlex.join(command)}"]
    whole_job.main([str(star), "-k", "1", "-p", "1", *flags])

    printed = {row[0]: row[1:] for row in rows(capsys) if row}
    assert (printed["doubling"][3], printed["doubling"][-1]) == ("100.00%", "effort 4")
    assert printed["weak"][3:5] == ["10.00%", ""]
    assert (printed["slow"][0], *printed["slow"][-2:]) == ("≥ 0.75", "≥ 3.00", "time limit")
    assert printed["declining"][-1] == "does not handle this case"
    assert "nothing else" in printed["wordy"][-1]
    assert "99" in printed["lost"][-1]
    assert printed["edges.txt 1"][0] == "doubling"

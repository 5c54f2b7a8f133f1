import sys

import psutil
import pytest

from benchmarks.process import BenchmarkError, Limits, run, run_or_fail
from benchmarks.report import print_table


def python(code, *arguments):
    return [sys.executable, "-Sc", code, *arguments]


def test_arguments_reach_the_command_as_they_are():
    outcome = run(python("import sys; print(sys.argv[1:])", "a b; $HOME", 7))
    assert (outcome.status, outcome.problem) == (0, "")
    assert outcome.stdout == "['a b; $HOME', '7']\n"


def test_peak_memory_is_the_commands_own_and_not_its_parents():
    held = b"x" * 2**27
    assert run(python("pass")).peak_bytes < len(held) < run(python("b'x' * 2**27")).peak_bytes


def test_a_failure_carries_the_commands_last_words():
    with pytest.raises(BenchmarkError, match="exit status 1: no such luck"):
        run_or_fail(python("raise SystemExit('no such luck')"))


def test_a_missing_program_is_a_failure(tmp_path):
    assert "No such file" in run([tmp_path / "absent"]).problem


def test_the_time_limit_ends_the_commands_children_too(tmp_path):
    code = """
import os, sys, time
if child := os.fork():
    with open(sys.argv[1], "w") as file:
        print(child, file=file)
    print("ready", flush=True)
time.sleep(60)
"""
    outcome = run(python(code, tmp_path / "pid"), Limits(seconds_when_ready=0.1))
    assert (outcome.status, outcome.problem) == (None, "time limit")
    assert outcome.seconds > 0.1
    pid = int((tmp_path / "pid").read_text())
    _, alive = psutil.wait_procs([p for p in psutil.process_iter() if p.pid == pid], timeout=1)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_loading_does_not_count_against_the_time_for_selection():
    assert run(python("import time; time.sleep(0.5)"), Limits(seconds_when_ready=0.1)).status == 0


def test_a_clock_that_starts_at_once_counts_loading_too():
    limits = Limits(seconds_when_ready=0.1, ready_at_start=True)
    outcome = run(python("import time; time.sleep(60)"), limits)
    assert (outcome.problem, outcome.seconds > 0.1) == ("time limit", True)


def test_the_memory_limit_ignores_address_space():
    code = "import mmap, time; x = mmap.mmap(-1, 2**28); time.sleep(0.3)"
    assert run(python(code), Limits(bytes=2**26)).status == 0


def test_the_memory_limit_stops_a_command():
    outcome = run(python("import time; x = b'x' * 2**26; time.sleep(60)"), Limits(bytes=2**25))
    assert (outcome.problem, outcome.seconds) == ("memory limit", 0)


def test_a_cell_cannot_steer_the_terminal_or_break_the_table(capsys):
    print_table("Title", [{"a": "\x1b[31m|"}, {"b": 1}])
    assert capsys.readouterr().out.splitlines()[3:] == [
        "| a       | b |",
        "| ------- | - |",
        r"|  [31m\| |   |",
        "|         | 1 |",
    ]

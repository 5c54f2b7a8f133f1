"""Run a command in a fresh process, within limits, and measure its time and peak memory."""

import json
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

SAMPLE = Path(__file__).parents[1] / "data" / "sample.csv"
DIFUSER = [sys.executable, "-m", "difuser"]
_POLL_SECONDS = 0.2

# A child's peak memory starts at its parent's, so the parent must be a process that holds nothing.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds = time.perf_counter() - start
with open(sys.argv[1], "w") as report:
    print([os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss], file=report)
"""


class BenchmarkError(Exception):
    """A benchmark cannot go on. The message says why."""


@dataclass(frozen=True)
class Limits:
    """When to stop a command. Its clock starts afresh when it prints the line `ready`."""

    seconds: float = math.inf
    seconds_when_ready: float = math.inf
    bytes: float = math.inf  # resident in all its processes, with the pages of mapped files
    ready_at_start: bool = False  # so that loading counts too


@dataclass(frozen=True)
class Outcome:
    """How a command ended."""

    status: int | None  # None if it was stopped
    problem: str  # empty if it succeeded
    seconds: float  # if it was stopped: the seconds since `ready`, or 0
    peak_bytes: int  # resident, in its largest process; if it was stopped, as last seen in all
    stdout: str


def run(command: Sequence[object], limits: Limits | None = None) -> Outcome:
    """Run a command without a shell. Nothing that it starts outlives this call."""
    with tempfile.TemporaryDirectory() as folder:
        report, stdout, stderr = (Path(folder, name) for name in ("report", "stdout", "stderr"))
        with stdout.open("wb") as out, stderr.open("wb") as err:
            launcher = subprocess.Popen(
                [sys.executable, "-ISc", _LAUNCHER, report, *map(str, command)],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        try:
            stopped = _watch(launcher, stdout, limits or Limits())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(launcher.pid, signal.SIGKILL)
            launcher.wait()
        if stopped:
            return stopped
        status, seconds, peak = json.loads(report.read_text()) if report.exists() else (127, 0, 0)
        last_words = " ".join(stderr.read_text(errors="replace").splitlines()[-2:])
        problem = f"exit status {status}: {last_words}" if status else ""
        unit = 1 if sys.platform == "darwin" else 1024
        return Outcome(status, problem, seconds, peak * unit, stdout.read_text(errors="replace"))


def run_or_fail(command: Sequence[object], limits: Limits | None = None) -> Outcome:
    """Run a command that a benchmark cannot do without."""
    outcome = run(command, limits)
    if outcome.problem:
        raise BenchmarkError(f"{shlex.join(map(str, command))}\n{outcome.problem}")
    return outcome


def difuser_command(*arguments: object) -> list[object]:
    """`difuser run --json` with these arguments, in this Python."""
    return [*DIFUSER, "run", *arguments, "--json"]


def run_difuser(*arguments: object) -> dict[str, Any]:
    """Return the result of `difuser run`, with the whole process's `seconds` and `peak_bytes`."""
    outcome = run_or_fail(difuser_command(*arguments))
    return json.loads(outcome.stdout) | {
        "seconds": outcome.seconds,
        "peak_bytes": outcome.peak_bytes,
    }


def warm_up(*flags: object) -> None:
    """Fill the cache of compiled kernels, so that no measured run compiles."""
    run_difuser(SAMPLE, "-k", 50, "-p", 0.2, *flags)


def _watch(launcher: subprocess.Popen, stdout: Path, limits: Limits) -> Outcome | None:
    """Wait until the command ends (None) or passes a limit."""
    start, ready, peak = time.perf_counter(), limits.ready_at_start, 0
    while True:
        with suppress(subprocess.TimeoutExpired):
            launcher.wait(_POLL_SECONDS)
            return None
        if not ready and b"ready" in stdout.read_bytes().splitlines():
            start, ready = time.perf_counter(), True
        with suppress(psutil.Error):
            family = psutil.Process(launcher.pid).children(recursive=True)
            peak = max(peak, sum(member.memory_info().rss for member in family))
        seconds = time.perf_counter() - start
        late = seconds > (limits.seconds_when_ready if ready else limits.seconds)
        if late or peak > limits.bytes:
            problem = "time limit" if late else "memory limit"
            return Outcome(None, problem, seconds if ready else 0, peak, "")

"""A damaged graph is loaded or refused in good time, and never ends in a raw exception.

Set DIFUSER_FUZZ_CASES=100000 for a long run.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

CASES = int(os.environ.get("DIFUSER_FUZZ_CASES", 300))
CHUNK = 5000


@pytest.mark.parametrize("first", range(0, CASES, CHUNK))
def test_damaged_graphs(first):
    stop = min(first + CHUNK, CASES)
    command = [sys.executable, "-m", "tests.read.fuzzing", str(first), str(stop)]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    last = "".join(ended.stdout.splitlines()[-1:])
    assert ended.returncode == 0, f"It stopped at input {last}:\n{ended.stderr}"
    outcomes = json.loads(last)
    assert sum(outcomes.values()) == stop - first, ended.stderr
    assert outcomes["loaded"] > 0

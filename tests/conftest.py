"""What all tests share."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from difuser._cli import main
from difuser_kernels.cpu import CpuBackend
from tests.graphs import HUBS
from tests.servers import s3, s3_server, web  # noqa: F401 - These are fixtures.


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def refusal(self):
        """The message of a user's mistake, which is all that the command may print."""
        assert (self.status, self.out) == (2, "")
        assert self.err.startswith("difuser: ")
        return self.err


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder but for hubs.csv."""
    monkeypatch.chdir(tmp_path)
    HUBS.to_csv(Path("hubs.csv"), index=False)

    def run(line):
        capsys.readouterr()
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given, and return its path."""

    def save(content, name="edges.txt"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def pytest_sessionstart(session):
    """Compile once, before the tests' own processes would each do it."""
    CpuBackend().load_kernels()

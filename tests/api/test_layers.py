"""The import contracts catch what they are there for."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.graphs import ROOT

LINTER = Path(sys.executable).with_name("lint-imports")


@pytest.mark.slow
@pytest.mark.skipif(not LINTER.exists() and not os.environ.get("CI"), reason="needs the dev extra")
@pytest.mark.parametrize(
    ("module", "planted", "contract"),
    [
        ("difuser/_engine/protocol.py", "difuser._evaluate.measuring", "stages below it"),
        ("difuser/_read/text/block.py", "difuser._read.text.delimited", "modules of a folder"),
        ("difuser/_cli/parser.py", "difuser._cli", "folder's __init__"),
        ("difuser_kernels/edges.py", "difuser._errors", "from the pipeline"),
        ("difuser/_select/greedy.py", "distributed", "imports no Dask"),
    ],
)
def test_a_planted_import_breaks_its_contract(tmp_path, module, planted, contract):
    for package in ROOT / "pipeline" / "difuser", ROOT / "kernels" / "difuser_kernels":
        shutil.copytree(package, tmp_path / package.name)
    with open(tmp_path / module, "a") as file:
        file.write(f"\n\ndef planted():\n    import {planted}\n")
    command = [LINTER, "--no-cache", "--config", ROOT / "pyproject.toml"]
    linted = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert linted.returncode == 1
    assert f"{contract} BROKEN" in linted.stdout

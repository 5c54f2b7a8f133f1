"""The manual's commands and Python examples run, page by page, in a folder with a copy of data/.

A comment on the line above a block changes that: `<!-- not run: REASON -->` skips it, and
`<!-- file: NAME -->` saves it for the blocks below. Skipped commands must still parse.
"""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

from difuser._cli import main
from difuser._cli.parser import make_parser
from tests.graphs import ROOT

BLOCK = re.compile(r"^(?:<!-- (not run|file): (.*) -->\n+)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STARTS_A_CLUSTER = re.compile(r"--workers|workers=|LocalCluster")


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("difuser ")]


def as_case(page):
    is_slow = STARTS_A_CLUSTER.search(page.read_text(encoding="utf-8"))
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copy(ROOT / "dask_config.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}
    for note, detail, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note == "file":
            Path(detail).write_text(block, encoding="utf-8")
        elif language == "python":
            code = compile(block, page.name, "exec")
            if not note:
                exec(code, namespace)
        elif language == "sh":
            for arguments in commands(block):
                if note:
                    make_parser().parse_args(arguments)
                else:
                    assert main(arguments) == 0, arguments

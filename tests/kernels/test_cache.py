"""Where compiled kernels are kept, and when they are loaded."""

import subprocess
import sys
from pathlib import Path

import numba

from difuser_kernels.cpu import CpuBackend, compiling, loading
from tests.graphs import ROOT


def test_each_release_of_numba_has_a_folder_of_its_own(tmp_path, monkeypatch):
    folder = compiling._cache_folder.__wrapped__
    first, again = folder(str(tmp_path)), folder(str(tmp_path))
    monkeypatch.setattr(numba, "__version__", "0.1.0")
    other = folder(str(tmp_path))
    assert first == again != other
    assert Path(first).parent == Path(other).parent == tmp_path / "difuser"


def test_the_default_method_loads_no_sketch_and_refined_still_runs_after_it():
    script = """
import difuser
from difuser_kernels.cpu.sketch import converge
with difuser.load("data/sample.csv") as graph:
    for method in "auto", "refined":
        print(len(difuser.maximize(graph, 3, method=method).seeds), len(converge.signatures))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert output.split() == ["3", "0", "3", "1"]


def test_a_lean_load_that_has_to_compile_goes_on_to_all_kernels(monkeypatch):
    heard = []
    monkeypatch.setattr(loading, "load_usual", lambda _: numba.njit(lambda: 0)())
    monkeypatch.setattr(loading, "load_others", lambda _: heard.append("others"))
    CpuBackend().load_kernels(lambda: heard.append("compiling"), lean=True)
    assert heard == ["compiling", "others"]

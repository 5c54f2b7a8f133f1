"""Where compiled kernels are kept, and when they are loaded."""

import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching as numba_caching

from difuser_kernels.cpu import CpuBackend, caching, loading
from difuser_kernels.cpu.compiling import kernel
from tests.graphs import ROOT


def double(number):
    return 2 * number


def is_loaded():
    """Whether a kernel that a new process made would come from the cache. It must work anyhow."""
    compiled = kernel(double)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def root(tmp_path, monkeypatch):
    """An empty cache, for sources in a folder of their own."""
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu" / "inlined.py").write_text("first = 1")
    monkeypatch.setattr(caching, "_HERE", tmp_path / "cpu")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    for name in "_writable_folder", "_cache_class", "_warn":
        monkeypatch.setattr(caching, name, getattr(caching, name).__wrapped__)
    yield tmp_path / "cache"
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba, "__version__", "0.1.0"),
        (numba.config, "CPU_FEATURES", "+sse2"),
        (caching.llvm, "get_host_cpu_name", lambda: "another"),
        (caching.llvm, "get_host_cpu_features", caching.llvm.FeatureMap),
    ],
    ids=["release", "setting", "CPU", "features"],
)
def test_each_release_of_numba_and_each_cpu_has_a_folder(owner, name, value, root, monkeypatch):
    first, again = caching._writable_folder(str(root)), caching._writable_folder(str(root))
    monkeypatch.setattr(owner, name, value)
    other = caching._writable_folder(str(root))
    assert first == again != other
    assert first.parent == other.parent == root / "difuser"


def test_an_unwritable_cache_gives_no_stale_code_after_an_upgrade(root):
    root.write_text("A file, in which not even the superuser can make a folder.")
    assert [is_loaded(), is_loaded()] == [False, True]
    (caching._HERE / "inlined.py").write_text("first = 2")
    assert not is_loaded()


def test_with_nowhere_to_write_kernels_are_compiled(root):
    root.touch()
    (caching._HERE / "__pycache__").touch()
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR"):
        assert [is_loaded(), is_loaded()] == [False, False]
    assert not list(Path(__file__).parent.glob("__pycache__/*.nbi"))


@pytest.mark.parametrize("kept", [0, 40])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(suffix, kept, root):
    assert not is_loaded()
    (path,) = root.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_kernels_run_if_numba_changes_its_cache(root, monkeypatch):
    monkeypatch.delattr(numba_caching, "FunctionCache")
    with pytest.warns(UserWarning, match="the cache of Numba .* cannot be used"):
        assert not is_loaded()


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

"""Where compiled kernels are kept."""

from pathlib import Path

import numba

from difuser_kernels.cpu import compiling


def test_each_release_of_numba_has_a_folder_of_its_own(tmp_path, monkeypatch):
    folder = compiling._cache_folder.__wrapped__
    first, again = folder(str(tmp_path)), folder(str(tmp_path))
    monkeypatch.setattr(numba, "__version__", "0.1.0")
    other = folder(str(tmp_path))
    assert first == again != other
    assert Path(first).parent == Path(other).parent == tmp_path / "difuser"

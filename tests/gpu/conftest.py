"""A test that takes `cuda` runs twice: on the emulator, and under `-m gpu` on a physical GPU."""

import importlib
import shutil
from copy import deepcopy

import pytest

from difuser._gpu.detection import NoGpuError, count_gpus
from tests.gpu import stand_ins


@pytest.fixture
def emulator():
    """The package `difuser_kernels.cuda`, on the stand-ins."""
    if shutil.which("g++") is None:
        pytest.skip("the emulator needs g++")
    with pytest.MonkeyPatch.context() as patch:
        stand_ins.forget_launchers()
        stand_ins.install(patch)
        yield importlib.import_module("difuser_kernels.cuda")
        stand_ins.forget_launchers()


@pytest.fixture
def gpu():
    """The package `difuser_kernels.cuda`, on real CuPy."""
    try:
        count_gpus()
    except NoGpuError as error:
        pytest.skip(f"needs a physical GPU, and {error}")
    return importlib.import_module("difuser_kernels.cuda")


@pytest.fixture(params=["emulator", pytest.param("gpu", marks=pytest.mark.gpu)])
def cuda(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def dask_cuda(monkeypatch):
    """The real dask-cuda, which sees two GPUs. What it does to Dask's settings is undone."""
    module = pytest.importorskip("dask_cuda", reason="needs the dev extra, on Linux")
    import dask

    from tests.gpu.stand_ins import node

    node.install_nvml(monkeypatch)
    monkeypatch.setenv("RAPIDS_NO_INITIALIZE", "True")
    with dask.config.set({"distributed-ucxx": deepcopy(dask.config.get("distributed-ucxx", {}))}):
        yield module

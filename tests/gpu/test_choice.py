"""Which back end a run gets, what the user is told, and how device memory is shared."""

import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from difuser._engine.backends import choose_backend
from difuser._errors import InputError, ResourceError
from difuser._gpu import detection
from difuser._gpu.cluster import device_count
from difuser._gpu.doctor import diagnose, render
from tests.gpu.emulator.signatures import Signatures
from tests.gpu.stand_ins import cupy


def choose(requested):
    notes = []
    name = choose_backend(requested, 1, notes.append).name
    return name, [note for note in notes if not note.startswith("Compiling")]


def fail(*_):
    raise RuntimeError("cudaErrorInsufficientDriver: the driver\nis too old")


@pytest.mark.skipif(detection.has_driver(), reason="this machine has an NVIDIA driver")
class TestWithoutDriver:
    def test_auto_is_silent_and_imports_nothing_for_gpus(self):
        script = (
            "import sys; from difuser._engine.backends import choose_backend;"
            "assert choose_backend('auto', 1, sys.exit).name == 'cpu';"
            "assert not {'cupy', 'rmm', 'difuser_kernels.cuda'} & set(sys.modules)"
        )
        subprocess.run([sys.executable, "-c", script], check=True)

    def test_cuda_is_refused(self):
        with pytest.raises(ResourceError, match=r"no NVIDIA driver.*\n.*--backend cpu"):
            choose("cuda")
        assert device_count(None) == device_count("0,1") == 0

    def test_the_doctor_says_why(self):
        report = json.loads(json.dumps(diagnose()))
        assert report["devices"] == []
        assert report["packages"]["numpy"] == np.__version__
        assert "not passed: no NVIDIA driver is installed" in render(report)


def test_a_sound_gpu_is_taken_and_reported(cuda):
    assert choose("auto") == choose("cuda") == ("cuda", [])
    assert choose("cpu") == ("cpu", [])
    report = json.loads(json.dumps(diagnose()))
    assert report["check"] == {"passed": True, "reason": None}
    assert report["devices"][0]["architecture"] in render(report)


def test_the_check_runs_every_kernel_but_only_once(emulator):
    cupy.launches.clear()
    choose("auto")
    kernels = Signatures(emulator.device.source()).kernels
    assert set(cupy.launches) == set(kernels)
    cupy.launches.clear()
    choose("cuda")
    assert not cupy.launches


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda patch: patch.setitem(sys.modules, "cupy", None), r'pip install "\.\[cuda13\]"'),
        (
            lambda patch: patch.setattr(cupy.cuda.runtime, "getDeviceCount", fail),
            "driver is too old",
        ),
        (lambda patch: patch.setattr(cupy.cuda.runtime, "getDeviceCount", int), "finds no GPU"),
        (lambda patch: patch.setattr(cupy.RawModule, "get_function", fail), "RuntimeError"),
        (
            lambda patch: patch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (9, 9)),
            "GPU memory",
        ),
    ],
)
def test_auto_says_why_it_passes_a_gpu_by_and_cuda_stops(emulator, damage, reason):
    with pytest.MonkeyPatch.context() as patch:
        damage(patch)
        with pytest.raises(ResourceError, match=reason):
            choose("cuda")
        name, (note,) = choose("auto")
        assert name == "cpu"
        assert diagnose()["check"]["reason"] in note


def test_devices_are_counted(emulator, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_cuda", SimpleNamespace(__spec__="dask_cuda"))
    assert device_count(None) == 1
    monkeypatch.setitem(sys.modules, "dask_cuda", None)
    assert device_count(None) == 0
    assert device_count("0, 2,GPU-8f6a-11") == 3
    for devices in ["", "0,0", "0,", "-1", "all"]:
        with pytest.raises(InputError, match="--devices"):
            device_count(devices)


class Plain:
    pass


class Pool:
    def __init__(self, upstream_mr, initial_pool_size):
        self.upstream_mr, self.pool_size = upstream_mr, lambda: initial_pool_size


class Statistics:
    def __init__(self, upstream_mr):
        self.upstream_mr, self.allocation_counts = upstream_mr, SimpleNamespace(current_bytes=100)


@pytest.fixture
def rmm(emulator):
    state = SimpleNamespace(resource=Plain(), allocator=None)
    mr = SimpleNamespace(
        CudaMemoryResource=Plain,
        PoolMemoryResource=Pool,
        StatisticsResourceAdaptor=Statistics,
        get_current_device_resource=lambda: state.resource,
        set_current_device_resource=lambda resource: setattr(state, "resource", resource),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "rmm", SimpleNamespace(mr=mr, __spec__="rmm"))
        patch.setitem(sys.modules, "rmm.allocators.cupy", SimpleNamespace(rmm_cupy_allocator="rmm"))
        patch.setattr(cupy.cuda, "set_allocator", lambda new: setattr(state, "allocator", new))
        patch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (5000, 10**9))
        yield state


def test_a_pool_is_made_once_and_its_unused_part_is_free(emulator, rmm):
    emulator.memory.share_pool(may_create=True)
    emulator.memory.share_pool(may_create=True)
    pool = rmm.resource.upstream_mr
    assert isinstance(pool.upstream_mr, Plain)
    assert rmm.allocator == "rmm"
    assert emulator.CudaBackend().free_bytes() == 5000 + pool.pool_size() - 100


def test_what_others_set_up_stays(emulator, rmm):
    emulator.memory.share_pool(may_create=False)
    assert isinstance(rmm.resource, Plain)
    assert rmm.allocator is None
    rmm.resource = own = Pool(Plain(), 700)
    emulator.memory.share_pool(may_create=True)
    assert (rmm.resource, rmm.allocator) == (own, "rmm")
    with pytest.raises(MemoryError, match="GPU memory"):
        emulator.CudaBackend().place(np.zeros(5701, np.int8))
    assert len(emulator.CudaBackend().place(np.zeros(5700, np.int8))) == 5700

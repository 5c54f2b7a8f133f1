"""NVRTC compiles every kernel for each supported GPU, with production's options and no spills."""

import importlib
import os
import re
import shutil

import pytest

from tests.gpu.emulator.signatures import Signatures
from tests.graphs import ROOT

SOURCES = ROOT / "kernels" / "difuser_kernels" / "cuda"
ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture
def nvrtc():
    load = importlib.import_module if os.environ.get("CI") else pytest.importorskip
    return load("cuda.bindings.nvrtc")


def compile_log(nvrtc, source, options):
    options = [option.encode() for option in options]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"difuser.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(program)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    return log.decode()


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_100"])
def test_no_kernel_spills(nvrtc, emulator, architecture):
    source = emulator.device.source()
    options = (*emulator.device.OPTIONS, *ADDED_BY_CUPY, f"-arch={architecture}")
    log = compile_log(nvrtc, source, (*options, "--ptxas-options=-v"))
    usage = r"for (\w+)\n.* (\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill"
    local_bytes = {kernel: sum(map(int, sizes)) for kernel, *sizes in re.findall(usage, log)}
    assert local_bytes == dict.fromkeys(Signatures(source).kernels, 0)
    assert len(local_bytes) == len(re.findall(r"^KERNEL", source, re.MULTILINE)) > 0
    assert "warning" not in log


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SOURCES.glob("*.cu*")), ids=lambda path: path.name)
def test_each_file_compiles_alone(nvrtc, emulator, path):
    options = (*emulator.device.OPTIONS, "-arch=sm_75", "--Ofast-compile=max", f"-I{SOURCES}")
    assert "error" not in compile_log(nvrtc, f'#include "{path.name}"', options)


def test_a_changed_header_changes_the_text_that_cupy_caches_by(emulator, tmp_path, monkeypatch):
    before = emulator.device.source()
    shutil.copytree(SOURCES, tmp_path / "cuda")
    monkeypatch.setattr(emulator.device, "files", lambda _: tmp_path / "cuda")
    assert emulator.device.source() == before
    with open(tmp_path / "cuda" / "warp.cuh", "a") as header:
        header.write("constexpr int ADDED = 1;\n")
    assert emulator.device.source().count("ADDED") == 1
    assert "#include" not in before

"""Build CUDA source for the CPU with g++, and launch its kernels."""

import ctypes
import hashlib
import os
import subprocess
import threading
from pathlib import Path

from tests.gpu.emulator.signatures import LaunchError, Signatures

SANITIZE = "DIFUSER_TEST_SANITIZE"

_BUILDS = Path(__file__).parents[3] / "build" / "emulator"
_FLAGS = ["-std=c++20", "-O1", "-fno-strict-aliasing", "-fcf-protection=none", "-fPIC"]
_FLAGS += ["-ffp-contract=off"]  # as the intrinsics for floats promise
# These only insert calls, at which cuda.hpp changes threads. They exclude the other sanitizers.
_HOOK_FLAGS = ["-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"]
# The sanitizer cannot follow fibers' stacks. It guards the heap, and shared memory (as globals).
_SANITIZER_FLAGS = [
    "-g1",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "--param=asan-stack=0",
]
_ENTRY = """
extern "C" const char* launch_{0}(unsigned grid, void** arguments) {{
    return emulator::launch([](void** given) {{ emulator::call({0}, given); }}, grid, arguments);
}}
"""
_ONE_AT_A_TIME = threading.Lock()


class Program:
    def __init__(self, source, options):
        self.signatures = Signatures(source)
        defines = [option for option in options if option.startswith("-D")]
        self._threads = int(dict(define.split("=") for define in defines)["-DTHREADS"])
        text = Path(__file__).with_name("cuda.hpp").read_text() + source
        text += self.signatures.size_checks() + "".join(map(_ENTRY.format, self.signatures.kernels))
        flags = _FLAGS + defines + (_SANITIZER_FLAGS if SANITIZE in os.environ else _HOOK_FLAGS)
        self._library = ctypes.CDLL(_build(text, flags))

    def launch(self, kernel, grid, block, arguments, type_at):
        if block != (self._threads,) or len(grid) != 1 or not 0 < grid[0] < 2**31:
            raise LaunchError(f"{kernel} cannot run on a grid of {grid} blocks of {block} threads")
        packed = self.signatures.pack(kernel, arguments, type_at)
        pointers = (ctypes.c_void_p * len(packed))(*(argument.ctypes.data for argument in packed))
        entry = getattr(self._library, f"launch_{kernel}")
        entry.restype = ctypes.c_char_p
        with _ONE_AT_A_TIME:
            if failure := entry(grid[0], pointers):
                raise LaunchError(f"{kernel}: {failure.decode()}")


def _build(text, flags):
    library = _BUILDS / f"{hashlib.sha256(repr((text, flags)).encode()).hexdigest()[:16]}.so"
    if not library.exists():
        _BUILDS.mkdir(parents=True, exist_ok=True)
        partial = library.with_suffix(f".{os.getpid()}")
        code = partial.with_name(f"{partial.name}.o")
        environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        compiling = ["g++", *flags, "-c", "-x", "c++", "-", "-o", code]
        subprocess.run(compiling, input=text, text=True, check=True, env=environment)
        linking = [flag for flag in flags if flag not in _HOOK_FLAGS]
        subprocess.run(
            ["g++", *linking, "-shared", code, "-o", partial], check=True, env=environment
        )
        code.unlink()
        partial.replace(library)
    return str(library)

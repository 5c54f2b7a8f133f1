"""The part of CuPy that the project uses, on NumPy and the emulator."""

from collections import Counter
from contextlib import nullcontext
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

from tests.gpu.emulator.program import Program
from tests.gpu.stand_ins.cupy_array import addressed, ndarray, on_device

# Each function, with the keywords that it may be given.
FUNCTIONS = {
    "abs": "",
    "arange": "dtype",
    "argmax": "",
    "argsort": "kind",
    "ascontiguousarray": "dtype",
    "broadcast_to": "",
    "concatenate": "axis",
    "count_nonzero": "",
    "cumsum": "dtype",
    "diff": "",
    "flatnonzero": "",
    "floor": "",
    "full": "dtype",
    "maximum": "",
    "minimum": "",
    "ones": "dtype",
    "partition": "",
    "rint": "",
    "searchsorted": "side",
    "sqrt": "",
    "where": "",
    "zeros": "dtype",
}
globals().update({name: on_device(getattr(np, name), given) for name, given in FUNCTIONS.items()})

add = SimpleNamespace(at=on_device(np.add.at, ""))
maximum.at = on_device(np.maximum.at, "")  # noqa: F821
launches = Counter()
_program = cache(Program)


def asarray(a, dtype=None):
    if isinstance(a, ndarray):
        return a if dtype in (None, a.dtype) else a.astype(dtype)
    return ndarray(np.array(a, dtype=dtype))


def empty(shape, dtype=float):
    """A pool hands out used memory, so nothing may count on zeros."""
    host = np.empty(shape, dtype)
    host.reshape(-1).view(np.uint8)[: 1 << 20] = 1 if host.dtype == bool else 0xA5
    return ndarray(host)


class RawModule:
    def __init__(self, *, code, options):
        self._program = partial(_program, code, options)

    def compile(self):
        self._program()

    def get_function(self, name):
        return RawKernel(self._program(), name)


class RawKernel:
    def __init__(self, program, name):
        self._program, self._name = program, name

    def __call__(self, grid, block, args):
        launches[self._name] += 1
        self._program.launch(self._name, grid, block, args, lambda at: addressed[at].dtype)


class _Device(nullcontext):
    """A GPU that holds two blocks of threads, so that most grids are smaller than their work."""

    def __init__(self, device):
        super().__init__()
        self.attributes = {"MultiProcessorCount": 1, "MaxThreadsPerMultiProcessor": 512}


_MEMORY = 16 << 30
_PROPERTIES = {"name": b"Emulator", "major": 7, "minor": 5, "totalGlobalMem": _MEMORY}

cuda = SimpleNamespace(
    Device=_Device,
    get_current_stream=lambda: SimpleNamespace(synchronize=lambda: None),
    set_allocator=lambda allocator: None,
    runtime=SimpleNamespace(
        driverGetVersion=lambda: 13000,
        getDevice=lambda: 0,
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda device: _PROPERTIES,
        memGetInfo=lambda: (_MEMORY, _MEMORY),
        runtimeGetVersion=lambda: 13000,
    ),
)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0)

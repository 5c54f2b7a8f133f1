"""Stand-ins for CuPy and cuDF, so that the GPU path runs on the emulator.

They offer a part of the real interfaces, and refuse what the real ones refuse. test_contracts.py
checks every name and keyword that they offer against the real packages. To use another
part of CuPy or cuDF, add it to their tables and run `.ci/rapids`.
"""

import sys

import pytest

from difuser._gpu import detection
from tests.gpu.stand_ins import cudf, cupy


def install(patch=None):
    """Make this process see one GPU. Given a MonkeyPatch, that can be undone."""
    patch = patch or pytest.MonkeyPatch()
    for name, module in {"cupy": cupy, "cudf": cudf, "rmm": None}.items():
        patch.setitem(sys.modules, name, module)
    patch.setattr(detection, "has_driver", lambda: True)
    patch.setattr("difuser._engine.backends.has_driver", lambda: True)


def forget_launchers():
    """Drop the modules that hold on to `cupy` or `cudf`, so that they import them afresh."""
    holders = "difuser_kernels.cuda", "difuser._read.text.device"
    for name in [name for name in sys.modules if name.startswith(holders)]:
        del sys.modules[name]
    vars(sys.modules["difuser_kernels"]).pop("cuda", None)
    detection._passed.clear()

"""Compile kernels with Numba, and keep the machine code in the user's cache folder."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

# Casts inside kernels. Numba's own annotations take their results for NumPy's scalars.
int64: Any = numba.int64
uint64: Any = numba.uint64

# Python owns every buffer, so kernels need no reference counts, which are atomic and slow.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):
    """Loads machine code without first importing Numba's whole compiler, which takes a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run a compile, and no more.
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    config: Any = numba.config
    usual = config.CACHE_DIR
    # With nowhere to write, Numba raises; kernels are then compiled in every run.
    with suppress(RuntimeError):
        config.CACHE_DIR = _cache_folder(usual)
        dispatcher._cache = _Cache(function)
    config.CACHE_DIR = usual
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class _Listener(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self.announced = announce, False

    def on_start(self, event: Any) -> None:
        if not self.announced:
            self.announced = True
            self._announce()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[_Listener]:
    """Call `announce` once if a kernel has to be compiled, before the wait."""
    with event.install_listener("numba:compile", listener := _Listener(announce)):
        yield listener


@cache
def _cache_folder(chosen: str) -> str:
    # Numba notices a change in a kernel's own file only, so the name covers all that it inlines.
    here = Path(__file__).parent
    shared = ("*.py", "sets/*.py", "learning/*.py")
    sources = sorted([*here.rglob("*.py"), *(f for glob in shared for f in here.parent.glob(glob))])
    version = hashlib.blake2b(b"".join(map(Path.read_bytes, sources)), digest_size=8).hexdigest()
    root = chosen or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    # In one folder, two releases of Numba would overwrite each other's code.
    return str(Path(root) / "difuser" / f"{version}-{numba.__version__}")

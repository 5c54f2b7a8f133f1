"""Compile kernels with Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

from difuser_kernels.cpu.caching import enable_cache

# Casts inside kernels. Numba's own annotations take their results for NumPy's scalars.
int64: Any = numba.int64
uint64: Any = numba.uint64

# Python owns every buffer, so kernels need no reference counts, which are atomic and slow.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    enable_cache(dispatcher)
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

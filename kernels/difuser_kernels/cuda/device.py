"""Compile the .cu files and launch their kernels on one GPU."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import cupy
import numpy as np

THREADS = 256
OPTIONS = ("--std=c++17", f"-DTHREADS={THREADS}")

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_GUARD_OR_INCLUDE = re.compile(rf"^#pragma once$|{_INCLUDE.pattern}", re.MULTILINE)


@dataclass(frozen=True)
class Tuning:
    """How work is cut up. No result depends on it."""

    scratch_bytes: int = 1 << 29  # for a batch of searches or of blocks, unless one needs more
    least_cells: int = 1 << 18  # a smaller table is no quicker to clear
    first_room: int = 256  # the fewest cells that a search gets
    scouts: int = 32  # the searches that go first, to show how much room the others need
    slice_edges: int = 1 << 22  # for work that needs arrays beside each edge
    piece_edges: int = 256  # a vertex with more edges is split across warps
    piece_room: int = 1 << 20
    most_sweeps: int = 8  # over all edges, before a sketch follows only the rows that change


@dataclass(frozen=True)
class Device:
    """One GPU. Work goes to the calling thread's current stream."""

    number: int
    tuning: Tuning
    rooms: dict[str, int] = field(default_factory=dict, compare=False)
    """The cells that the latest searches of each kind would have been safe with."""

    @contextmanager
    def selected(self) -> Iterator[None]:
        """Make this GPU the thread's own, and finish the work before the results leave.

        Dask may call from any thread, and send a result from another.
        """
        with cupy.cuda.Device(self.number):
            yield
            cupy.cuda.get_current_stream().synchronize()

    def launch(self, kernel: str, items: int | None, *arguments: Any) -> None:
        """Run a kernel on enough threads for `items`, or on a full GPU if only it knows how many.

        Every kernel strides over its work, so the grid never exceeds what the GPU can hold.
        """
        grid = _full_grid(self.number)
        if items is not None:
            grid = min(max(-(-items // THREADS), 1), grid)
        _kernel(kernel)((grid,), (THREADS,), tuple(map(_by_value, arguments)))


def source() -> str:
    """The kernels as one text. CuPy's cache would miss a change in a file that is #included."""
    folder, texts = files(__package__), {}

    def add(name: str) -> None:
        if name not in texts:
            text = (folder / name).read_text("utf-8")
            for header in _INCLUDE.findall(text):
                add(header)
            texts[name] = f'#line 1 "{name}"\n{_GUARD_OR_INCLUDE.sub("", text)}'

    for name in sorted(file.name for file in folder.iterdir() if file.name.endswith(".cu")):
        add(name)
    return "".join(texts.values())


@cache
def module() -> cupy.RawModule:
    """All kernels. CuPy compiles and loads them for each GPU when they are first used."""
    return cupy.RawModule(code=source(), options=OPTIONS)


@cache
def _kernel(name: str) -> cupy.RawKernel:
    return module().get_function(name)


@cache
def _full_grid(number: int) -> int:
    attributes = cupy.cuda.Device(number).attributes
    return attributes["MultiProcessorCount"] * attributes["MaxThreadsPerMultiProcessor"] // THREADS


def _by_value(argument: Any) -> Any:
    """Every scalar and every field of a struct is 64 bits wide, so there is no padding to match."""
    if isinstance(argument, tuple):
        words = tuple(
            word.data.ptr if isinstance(word, cupy.ndarray) else word or 0 for word in argument
        )
        return np.array([words], dtype=_layout(type(argument)))
    return np.int64(argument) if isinstance(argument, int) else argument


@cache
def _layout(struct: Any) -> np.dtype:
    return np.dtype([(name, np.uint64) for name in struct._fields])

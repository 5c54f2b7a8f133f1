"""Refuse an input that cannot fit, before it is in memory."""

import threading

from difuser._clean import threads
from difuser._clean.rows import Rows
from difuser._errors import InputError, ResourceError
from difuser._memory import require_memory
from difuser._read.plan import Plan
from difuser_kernels.edges import MAX_VERTICES
from difuser_kernels.host import free_bytes

MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 1 << 14

# The peaks of loading and cleaning, rounded up from benchmarks/loading.py.
_ROW_BYTES = 30
_NUMBER_BYTES = 26
_SHARE_BYTES = 50
_VERTEX_BYTES = 40
_LABEL_COPIES = 4
_BUILDING_BYTES = 1 << 27  # the batches and the ranges that threads are working on
# On a GPU a row peaks as a key of 8 bytes beside its edge, or beside the sort's copy of that key.
_DEVICE_ROW_BYTES = 20
_DEVICE_NUMBER_BYTES = 44
_SLICE_BYTES = 128  # for each row of the slice, or of the block of text, that is being worked on

_ELSEWHERE = "Use a machine with more memory, or spread the graph over a cluster (--scheduler)."


class TooLarge(ResourceError):
    """The rows do not all fit in memory at once."""


class Budget:
    """The memory that was free when loading began, against the rows expected and then seen."""

    def __init__(self, plan: Plan, device: bool) -> None:
        self._plan, self._device, self._lock = plan, device, threading.Lock()
        self._free = self._device_free = free_bytes()
        if device:
            from difuser_kernels.cuda import memory

            self._device_free = memory.free_bytes()
        self._rows = self._wide = self._labels = 0
        self._require(plan.expected_rows, 0)

    def spend(self, rows: Rows) -> Rows:
        """Count a batch and return it. An archive or a pipe shows its size only as it is read."""
        with self._lock:
            self._rows += len(rows) * (1 if rows.both_ways is None else 2)
            self._wide += rows.sources.nbytes if rows.sources.itemsize > 4 else 0
            self._labels += 0 if rows.labels is None else _LABEL_COPIES * rows.labels.nbytes
            self._require(self._rows, 0)
        return rows

    def spend_on_vertices(self, vertices: int) -> None:
        """Count the vertices, once they are known."""
        self._require(self._rows, vertices if self._device else 0)

    def _require(self, rows: int, vertices: int) -> None:
        what = f"Loading {self._plan.name}"
        needed = loading_bytes(self._plan, rows, vertices, self._device) + self._wide
        try:
            require_memory(self._labels + needed * (not self._device), self._free, what, _ELSEWHERE)
        except ResourceError as error:
            raise TooLarge(*error.args) from None
        if self._device:
            remedy = "Pass --backend cpu, or spread the graph over several GPUs (--devices)."
            require_memory(needed, self._device_free, f"{what} on the GPU", remedy)


def loading_bytes(plan: Plan, rows: int, vertices: int, device: bool) -> int:
    """The most memory that loading so many rows takes, on the host or else on a GPU."""
    slices = _SLICE_BYTES * min(2 * rows, threads.DEVICE_SLICE) if device else 0
    return rows * row_bytes(plan, device) + vertices * _VERTEX_BYTES + slices


def row_bytes(plan: Plan, device: bool = False) -> int:
    """The most memory that one row takes while it is cleaned."""
    size = _DEVICE_ROW_BYTES if device else _ROW_BYTES
    if plan.columns.numbers is not None:
        size += _DEVICE_NUMBER_BYTES if device else _NUMBER_BYTES
    size += _SHARE_BYTES if plan.probability.kind == "share" else 0
    return 2 * size if plan.undirected else size


def check_building(name: str, vertices: int, label_bytes: int, free: int) -> None:
    """Building by ranges keeps only the labels and a few words a vertex in memory."""
    needed = _BUILDING_BYTES + _VERTEX_BYTES * vertices + _LABEL_COPIES * label_bytes
    require_memory(needed, free, f"Loading {name}", _ELSEWHERE)


def check_vertices(vertices: int, place: str, remedy: str = "Correct that number.") -> None:
    """Refuse a declared number of vertices that is beyond the limit or the memory."""
    if vertices > MAX_VERTICES:
        raise InputError(
            f"{place}: declares {vertices:,} vertices, and the limit is {MAX_VERTICES:,}.\n{remedy}"
        )
    check_bytes(vertices * _VERTEX_BYTES, f"{place}, which declares {vertices:,} vertices,")


def check_bytes(needed: int, what: str) -> None:
    """Refuse something that has to be in memory whole."""
    remedy = "Check that the file is intact, or use a machine with more memory."
    require_memory(needed, free_bytes(), f"Loading {what}", remedy)

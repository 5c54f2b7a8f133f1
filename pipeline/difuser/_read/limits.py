"""Refuse an input that cannot fit, before it is in memory."""

from difuser._clean.rows import Rows
from difuser._errors import InputError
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


class Budget:
    """The memory that was free when loading began, against the rows expected and then seen."""

    def __init__(self, plan: Plan, device: bool) -> None:
        self._what = f"Loading {plan.name}"
        self._free = free_bytes()
        self._spent = 0
        self._row_bytes = 0 if device else row_bytes(plan)
        self._require(plan.expected_rows * self._row_bytes)

    def spend(self, rows: Rows) -> None:
        """Count a batch. Archives and pipes show their size only as they are read."""
        self._spent += len(rows) * self._row_bytes * (1 if rows.both_ways is None else 2)
        self._spent += rows.sources.nbytes if rows.sources.itemsize > 4 and self._row_bytes else 0
        self._spent += 0 if rows.labels is None else _LABEL_COPIES * rows.labels.nbytes
        self._require(self._spent)

    def _require(self, needed: int) -> None:
        remedy = "Use a machine with more memory, or spread the graph over a cluster (--scheduler)."
        require_memory(needed, self._free, self._what, remedy)


def row_bytes(plan: Plan) -> int:
    """The most memory that one row takes while it is cleaned."""
    size = _ROW_BYTES + (_NUMBER_BYTES if plan.columns.numbers is not None else 0)
    size += _SHARE_BYTES if plan.probability.kind == "share" else 0
    return 2 * size if plan.undirected else size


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

"""The forms that edges take on workers."""

from typing import Generic, NoReturn, TypeAlias, TypeVar

from distributed.protocol import dask_deserialize, dask_serialize

from difuser._cluster.job import WorkerLost
from difuser_kernels.arrays import Array
from difuser_kernels.backend import Backend
from difuser_kernels.edges import EdgeList

T = TypeVar("T")

Part: TypeAlias = tuple[Array, ...]
"""The columns of an `EdgeList`. Dask sees into a tuple: it counts the arrays' bytes, spills them,
and sends device arrays over UCX as they are, where it would pickle an object through the host."""


def to_part(edges: EdgeList) -> Part:
    columns = edges.sources, edges.targets, edges.thresholds
    return columns if edges.floors is None else (*columns, edges.floors)


def placed(part: Part, backend: Backend) -> EdgeList:
    """A part's edges on the back end's device."""
    return EdgeList(*map(backend.place, part))


class Resident(Generic[T]):
    """A result that stays in its worker's memory until its future is released."""

    def __init__(self, value: T | None) -> None:
        self._value = value

    @property
    def value(self) -> T:
        if self._value is None:
            raise WorkerLost
        return self._value

    def __reduce__(self) -> NoReturn:
        # Dask does not spill what it cannot pickle.
        raise TypeError("This result stays on its worker.")


@dask_serialize.register(Resident)
def _send_empty(resident: Resident, context: dict | None = None) -> tuple[dict, list]:
    """Dask copies all results off a worker that retires. An empty one makes the job start anew."""
    if not context or "recipient" not in context:
        raise NotImplementedError  # It is on its way to disk.
    return {}, []


@dask_deserialize.register(Resident)
def _receive_empty(header: dict, frames: list) -> Resident:
    return Resident(None)

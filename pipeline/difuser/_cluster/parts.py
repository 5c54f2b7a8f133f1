"""The forms that edges take on workers."""

from typing import TypeAlias

from difuser_kernels.arrays import Array
from difuser_kernels.backend import Backend
from difuser_kernels.edges import EdgeList

Part: TypeAlias = tuple[Array, ...]
"""The columns of an `EdgeList`. Dask sees into a tuple: it counts the arrays' bytes, spills them,
and sends device arrays over UCX as they are, where it would pickle an object through the host."""


def to_part(edges: EdgeList) -> Part:
    columns = edges.sources, edges.targets, edges.thresholds
    return columns if edges.floors is None else (*columns, edges.floors)


def placed(part: Part, backend: Backend) -> EdgeList:
    """A part's edges on the back end's device."""
    return EdgeList(*map(backend.place, part))

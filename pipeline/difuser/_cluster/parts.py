"""The forms in which edges and rows are kept and sent: tuples of arrays.

Dask sees into a tuple: it counts the arrays' bytes, spills them, and sends device arrays over UCX
as they are, where it would pickle an object through the host.
"""

from typing import Any, TypeAlias

import numpy as np

from difuser._clean.rows import Rows
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.backend import Backend
from difuser_kernels.edges import EdgeList, Edges, held_once, restored

Part: TypeAlias = tuple[Array, ...]
"""The columns of an `EdgeList` or of `Edges`. A threshold that all share is held once."""

Batch: TypeAlias = tuple[Any, ...]
"""The fields of `Rows`."""


def to_part(edges: EdgeList | Edges) -> Part:
    first = edges.sources if isinstance(edges, EdgeList) else edges.offsets
    columns = first, edges.targets, held_once(edges.thresholds)
    return columns if edges.floors is None else (*columns, edges.floors)


def listed(part: Part) -> EdgeList:
    """A part's edges, where they are."""
    sources, targets, thresholds, *floors = part
    return EdgeList(sources, targets, restored(thresholds, len(targets)), *floors)


def placed(part: Part, backend: Backend) -> EdgeList:
    """A part's edges on the back end's device."""
    return listed(tuple(map(backend.place, part)))


def out_of(sources: range, part: Part) -> EdgeList:
    """The edges out of these vertices, in a part whose sources ascend."""
    xp = array_module(part[0])
    bounds = xp.asarray(np.array([sources.start, sources.stop], dtype=np.int32))
    return listed(part).take(slice(*to_host(xp.searchsorted(part[0], bounds)).tolist()))


def on_host(part: Part) -> Part:
    return tuple(map(to_host, part))


def to_batch(rows: Rows) -> Batch:
    return tuple(vars(rows).values())

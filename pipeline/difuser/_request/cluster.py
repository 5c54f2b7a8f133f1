"""Which Dask cluster a run uses. Importing this does not import Dask."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class ClusterOptions:
    """At most one of `workers`, `scheduler` and `client` is given."""

    workers: int | None = None
    scheduler: str | None = None  # an address or a scheduler file
    client: Any = None
    protocol: Literal["tcp", "ucx"] | None = None
    dask_config: str | None = None
    timeout: float = 30.0  # seconds to wait for the scheduler, or for a worker when none is left
    devices: str | None = None  # GPUs of a local cluster, as in CUDA_VISIBLE_DEVICES

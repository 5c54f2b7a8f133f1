"""Start one Dask worker for each GPU of this machine."""

import logging
import re
from importlib.util import find_spec
from typing import Any

from difuser._errors import InputError
from difuser._extras import require
from difuser._gpu.detection import NoGpuError, count_gpus
from difuser._request.cluster import ClusterOptions

_DEVICE = re.compile(r"\d+|(GPU|MIG)-[\w/-]+", re.ASCII)
_FIRST_POOL_SIZE = "1GiB"  # It grows as needed, so a GPU that others use as well still starts.


def device_count(devices: str | None) -> int:
    """How many GPUs a local cluster would use: those named, or all. 0 if there is none."""
    named = _device_names(devices)
    try:
        visible = count_gpus()
    except NoGpuError:
        return 0
    if named is not None:
        return len(named)
    # With CuPy alone, a run that names no GPUs should use one in process, and not fail.
    return visible if find_spec("dask_cuda") else 0


def cuda_cluster(options: ClusterOptions) -> Any:
    """A started LocalCUDACluster on loopback, with an RMM pool, and UCX where it is installed."""
    dask_cuda = require("dask_cuda", "cuda13", "A cluster of GPUs")
    import dask

    pool_size = dask.config.get("distributed-ucxx.rmm.pool-size", None)
    return dask_cuda.LocalCUDACluster(
        CUDA_VISIBLE_DEVICES=_device_names(options.devices),
        n_workers=options.workers,
        protocol=options.protocol or ("ucx" if find_spec("distributed_ucxx") else "tcp"),
        rmm_pool_size=pool_size or _FIRST_POOL_SIZE,
        rmm_track_allocations=True,  # tells how much of the pool is free
        device_memory_limit=None,  # Shards must stay where they are, and check their own memory.
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _device_names(devices: str | None) -> list[str] | None:
    if devices is None:
        return None
    names = [name.strip() for name in devices.split(",")]
    if len(set(names)) < len(names) or not all(map(_DEVICE.fullmatch, names)):
        raise InputError(
            f"--devices {devices!r} is not a list of distinct GPUs.\n"
            "Pass their numbers or UUIDs, as in --devices 0,1."
        )
    return names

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
# dask-cuda overwrites these settings with its arguments, even with those that it was not given.
_TRANSPORTS = {
    "tcp": "enable_tcp_over_ucx",
    "nvlink": "enable_nvlink",
    "infiniband": "enable_infiniband",
    "rdmacm": "enable_rdmacm",
}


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


def cuda_cluster(options: ClusterOptions, nanny: type | None = None) -> Any:
    """A started LocalCUDACluster on loopback, with an RMM pool, and UCX where it is installed."""
    dask_cuda = require("dask_cuda", "cuda13", "A cluster of GPUs")
    import dask

    names = _device_names(options.devices)
    for name in names or ():
        _require_device(dask_cuda, name)
    protocol = options.protocol or ("ucx" if find_spec("distributed_ucxx") else "tcp")
    transports = {
        argument: dask.config.get(f"distributed-ucxx.{key}", None)
        for key, argument in _TRANSPORTS.items()
        if protocol == "ucx"
    }
    pool_size = dask.config.get("distributed-ucxx.rmm.pool-size", None)
    return dask_cuda.LocalCUDACluster(
        CUDA_VISIBLE_DEVICES=names,
        n_workers=options.workers,
        worker_class=nanny,
        protocol=protocol,
        **transports,
        rmm_pool_size=pool_size or _FIRST_POOL_SIZE,
        rmm_track_allocations=True,  # tells how much of the pool is free
        device_memory_limit=None,  # Shards must stay where they are, and check their own memory.
        memory_limit=None,  # A limit would count the mapped graph against every worker.
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _require_device(dask_cuda: Any, name: str) -> None:
    """Ask as dask-cuda will: it counts all the machine's GPUs, not only the visible ones."""
    try:
        dask_cuda.utils.get_gpu_handle(int(name) if name.isdigit() else name)
    except ValueError as error:
        raise InputError(
            f"--devices names GPU {name}, which is not among this machine's "
            f"{dask_cuda.utils.get_gpu_count()}.\nPass numbers or UUIDs that `nvidia-smi -L` lists."
        ) from error


def _device_names(devices: str | None) -> list[str] | None:
    if devices is None:
        return None
    names = [re.sub(r"^0+(?=\d)", "", name.strip()) for name in devices.split(",")]
    if len(set(names)) < len(names) or not all(map(_DEVICE.fullmatch, names)):
        raise InputError(
            f"--devices {devices!r} is not a list of distinct GPUs.\n"
            "Pass their numbers or UUIDs, as in --devices 0,1."
        )
    return names

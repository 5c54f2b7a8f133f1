"""What dask-cuda sees of a machine with two GPUs. Its workers name this module as a preload."""

import sys
from types import SimpleNamespace

import numpy as np
from distributed.protocol import dask_deserialize, dask_serialize

from tests.gpu import stand_ins
from tests.gpu.stand_ins import cudf, cupy

UUIDS = [b"GPU-8f6a", b"GPU-77c1"]


def install_nvml(patch):
    """Only dask-cuda gets it. Dask's own monitor would ask for far more."""
    import dask_cuda
    import pynvml

    def handle_of(index):
        if index not in range(len(UUIDS)):
            raise pynvml.NVMLError(pynvml.NVML_ERROR_INVALID_ARGUMENT)
        return index

    nvml = SimpleNamespace(
        NVMLError=pynvml.NVMLError,
        NVMLError_NotSupported=pynvml.NVMLError_NotSupported,
        nvmlInit=lambda: None,
        nvmlDeviceGetCount=lambda: len(UUIDS),
        nvmlDeviceGetHandleByIndex=handle_of,
        nvmlDeviceGetHandleByUUID=lambda uuid: handle_of([*UUIDS, uuid].index(uuid)),
        nvmlDeviceIsMigDeviceHandle=lambda handle: False,
        nvmlDeviceGetMemoryInfo=lambda handle: SimpleNamespace(total=16 << 30),
        nvmlDeviceGetCpuAffinity=lambda handle, words: [2**64 - 1] * words,
    )
    patch.setattr(dask_cuda.utils, "pynvml", nvml)
    patch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: len(UUIDS))


def rmm_modules():
    """As much of RMM as dask-cuda's plugin and our memory check use."""
    state = SimpleNamespace(resource=None)

    def reinitialize(initial_pool_size, **_):
        state.resource = SimpleNamespace(pool_size=lambda: initial_pool_size)

    mr = SimpleNamespace(
        CudaMemoryResource=type(None),
        TrackingResourceAdaptor=lambda pool: SimpleNamespace(
            upstream_mr=pool, get_allocated_bytes=lambda: 0
        ),
        get_current_device_resource=lambda: state.resource,
        set_current_device_resource=lambda resource: setattr(state, "resource", resource),
    )
    return {
        "rmm": SimpleNamespace(mr=mr, reinitialize=reinitialize, __spec__="rmm"),
        "rmm.allocators.cupy": SimpleNamespace(rmm_cupy_allocator=None),
    }


def _refuse_to_pickle(array):
    raise TypeError("Pickling would take this array through the host, where UCX need not.")


def dask_setup(worker):
    stand_ins.install()
    sys.modules.update(rmm_modules())
    cudf.set_option = lambda name, value: None
    cupy.ndarray.__reduce__ = _refuse_to_pickle
    dask_serialize.register(cupy.ndarray)(
        lambda array: ({"dtype": array.dtype.str, "shape": array.shape}, [array.get().tobytes()])
    )
    dask_deserialize.register(cupy.ndarray)(
        lambda header, frames: cupy.asarray(
            np.frombuffer(frames[0], header["dtype"]).reshape(header["shape"])
        )
    )

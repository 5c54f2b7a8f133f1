"""Our calls, and all that the stand-ins offer, against the real packages. No GPU is needed.

Tests on the stand-ins fail at any name or keyword that those do not list. So checking the lists
here covers every CuPy and cuDF call on the paths that the emulator runs. `.ci/rapids` runs this.
"""

import importlib
import inspect
import operator
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from difuser._gpu import detection
from difuser._gpu.cluster import cuda_cluster
from difuser._gpu.frames import edge_frame
from difuser._request.cluster import ClusterOptions
from tests.gpu import stand_ins
from tests.gpu.stand_ins import cupy_array

pytestmark = pytest.mark.filterwarnings("ignore:.*(CUDA|GPU|driver)")


def real(name):
    return pytest.importorskip(name, reason="needs the cuda13 or cuda12 extra")


def parameters(function):
    """The explicit parameters. Cython writes them into the docstring."""
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        return set(re.findall(r"\w+", function.__doc__.strip().splitlines()[0]))


def assert_offers(owner, table):
    for name, keywords in table.items():
        member = getattr(owner, name)
        assert not keywords or set(keywords.split()) <= parameters(member), name


def dotted_names(namespace, prefix):
    for name, member in vars(namespace).items():
        yield prefix + name
        if isinstance(member, SimpleNamespace):
            yield from dotted_names(member, f"{prefix}{name}.")


def test_cupy_offers_what_its_stand_in_does():
    cupy = real("cupy")
    assert_offers(cupy, stand_ins.cupy.FUNCTIONS | {"asarray": "dtype", "empty": "dtype"})
    assert_offers(cupy.ndarray, cupy_array.METHODS)
    assert {name for name in vars(cupy_array.ndarray) if name[:2] == "__"} - set(
        dir(cupy.ndarray)
    ) <= {
        "__dict__",
        "__weakref__",
        "__firstlineno__",
        "__static_attributes__",
    }
    names = ["add.at", "ndarray.get", "ndarray.data", "cuda.Device.attributes"]
    names += ["cuda.Stream.synchronize", "cuda.MemoryPointer.ptr", "RawModule.compile"]
    names += [f"ndarray.{name}" for name in cupy_array.ATTRIBUTES]
    names += [
        f"cuda.runtime.cudaDevAttr{name}" for name in stand_ins.cupy.cuda.Device(0).attributes
    ]
    operator.attrgetter(*names, *dotted_names(stand_ins.cupy.cuda, "cuda."))(cupy)
    assert callable(cupy.get_default_memory_pool().free_bytes)


def test_cupy_compiles_the_kernels_with_its_own_options(monkeypatch):
    cupy = real("cupy")
    architecture = "-arch=sm_80", "cubin"  # CuPy would ask the GPU.
    monkeypatch.setattr(
        cupy.cuda.compiler, "_get_arch_for_options_for_nvrtc", lambda _: architecture
    )
    device = importlib.import_module("difuser_kernels.cuda.device")
    module = device.module()
    options = cupy._core.core.assemble_cupy_compiler_options(module.options)
    binary, _ = cupy.cuda.compiler.compile_using_nvrtc(module.code, options, arch="80")
    for kernel in re.findall(r"^KERNEL (\w+)", module.code, re.MULTILINE):
        assert kernel.encode() in binary


def test_without_a_gpu_cupy_gives_a_reason_and_no_crash(monkeypatch):
    real("cupy")
    if detection.has_driver():
        pytest.skip("this machine has an NVIDIA driver")
    monkeypatch.setattr(detection, "has_driver", lambda: True)
    assert "CUDA finds no GPU (cudaError" in detection.why_unusable()


def test_cudf_offers_what_its_stand_in_does():
    cudf, ours = real("cudf"), stand_ins.cudf
    assert_offers(cudf, ours.FUNCTIONS | {"from_pandas": ""})
    columns = dict.fromkeys(["dtype", "values", "str", "to_arrow", "to_pandas", "__or__"], "")
    assert_offers(cudf.Series, ours.SERIES_METHODS | columns)
    assert_offers(cudf.DataFrame, ours.FRAME_METHODS | {"groupby": "dropna", "iloc": ""})
    assert_offers(cudf.core.accessors.string.StringMethods, ours.STRING_METHODS)
    assert_offers(cudf.core.groupby.groupby.DataFrameGroupBy, ours.GROUP_METHODS)
    assert cudf.dtype("str") == pd.StringDtype(na_value=np.nan)


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";", "|"])
def test_cudf_accepts_the_options_of_our_text_reader(delimiter, tmp_path, monkeypatch):
    """cuDF checks its options before it touches the GPU, so our own call can go that far."""
    cudf = real("cudf")
    from difuser._read.load import load_graph
    from difuser._request.reading import GraphOptions

    class ReachedTheGpu(Exception):
        pass

    def stop(options):
        raise ReachedTheGpu

    monkeypatch.setattr(cudf.io.csv.plc.io.csv, "read_csv", stop)
    # Our own steps before it would need the GPU.
    monkeypatch.setattr(real("difuser_kernels.cuda.memory"), "free_bytes", lambda: 1 << 40)
    monkeypatch.setattr(real("difuser._read.text.device"), "cupy", np)
    (path := tmp_path / "edges.txt").write_text(f"1{delimiter}2\n2{delimiter}3\n")
    with pytest.raises(ReachedTheGpu):
        load_graph(path, GraphOptions(), 0, device=True)


def test_rmm_has_the_resources_that_we_make_and_read():
    mr = real("rmm").mr
    assert callable(real("rmm.allocators.cupy").rmm_cupy_allocator)
    assert "initial_pool_size" in parameters(mr.PoolMemoryResource)
    operator.attrgetter(
        "get_current_device_resource",
        "set_current_device_resource",
        "CudaMemoryResource",
        "CudaAsyncMemoryResource",
        "ArenaMemoryResource",
        "PoolMemoryResource.pool_size",
        "StatisticsResourceAdaptor.allocation_counts",
        "StatisticsResourceAdaptor.upstream_mr",
        "TrackingResourceAdaptor.get_allocated_bytes",
        "TrackingResourceAdaptor.upstream_mr",
    )(mr)
    assert "current_bytes" in parameters(real("rmm.statistics").Statistics)


def test_local_cuda_cluster_takes_our_options(dask_cuda, monkeypatch):
    distributed, _ = real("distributed"), real("distributed_ucxx")
    # It takes **kwargs and hands the rest to LocalCluster, so a wrong name would show only later.
    known = parameters(dask_cuda.LocalCUDACluster) | parameters(distributed.LocalCluster)
    monkeypatch.setattr(dask_cuda, "LocalCUDACluster", dict)
    given = cuda_cluster(ClusterOptions(devices="1, GPU-8f6a"))
    assert set(given) <= known
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/cluster_pipeline.py"))
    with real("dask").config.set({"dataframe.backend": "pandas"}):
        assert set(example["start_cluster"](cpu=False)) <= known
    assert list(map(dask_cuda.utils.parse_cuda_visible_device, given["CUDA_VISIBLE_DEVICES"])) == [
        1,
        "GPU-8f6a",
    ]
    assert dask_cuda.utils.parse_device_bytes(given["rmm_pool_size"]) == 2**30
    assert distributed.comm.registry.get_backend(given["protocol"]).__module__.startswith(
        "distributed_ucxx"
    )


def test_dask_cudf_has_what_the_cluster_and_cugraph_input_use():
    dask_cudf = real("dask_cudf")
    methods = {"groupby": "dropna", "rename": "columns", "drop_duplicates": "", "reset_index": ""}
    assert_offers(dask_cudf.DataFrame, methods | {"to_delayed": "", "_meta": "", "npartitions": ""})
    assert callable(dask_cudf.concat)
    assert dask_cudf.DataFrame.__module__.startswith("dask_cudf.")


@pytest.mark.parametrize("implementation", ["simpleGraphImpl", "simpleDistributedGraphImpl"])
def test_edge_frame_on_a_real_cugraph_object(implementation):
    """Building a graph needs a GPU, so this fills in what `from_edgelist` is seen to assign."""
    cugraph = real("cugraph")
    graph = cugraph.Graph(directed=True)
    with pytest.raises(ValueError, match="holds no edges"):
        edge_frame(graph)
    kind = getattr(cugraph.structure.graph_implementation, implementation)
    building = inspect.getsource(getattr(kind, f"_{implementation}__from_edgelist"))
    for name in "input_df", "vertex_columns", "properties.weighted":
        assert f"self.{name} = " in building
    assert "decompress_to_edgelist" in vars(kind)

    graph._Impl = kind(graph.graph_properties)
    rows = pd.DataFrame({"u": [1, 1], "v": [2, 2], "w": [0.5, 0.25]})
    if graph.is_multi_gpu():
        rows = real("dask.dataframe").from_pandas(rows, npartitions=2)
    graph._Impl.input_df, graph._Impl.vertex_columns = rows, ["u", "v"]
    graph.properties.weighted = True
    assert np.asarray(edge_frame(graph)).tolist() == [[1, 2, 0.25]]

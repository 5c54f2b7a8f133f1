"""The cluster that difuser starts on a machine with several GPUs, through the real dask-cuda."""

import os
import sys
from functools import partial

import pytest
import yaml

import difuser
from difuser import InputError
from difuser._gpu.cluster import cuda_cluster
from difuser._request.cluster import ClusterOptions
from tests.cluster.graphs import assert_same, interactions


@pytest.mark.parametrize("devices", ["0,9", "9", "1,GPU-0000"])
def test_a_gpu_that_is_not_there_is_refused(emulator, dask_cuda, devices):
    with pytest.raises(InputError, match=r"names GPU (9|GPU-0000), which .* machine's 2\.\n"):
        difuser.maximize(interactions(), 1, devices=devices)


def test_the_transports_of_a_configuration_survive_dask_cuda(dask_cuda, monkeypatch):
    pytest.importorskip("distributed_ucxx")
    import dask

    monkeypatch.setattr(dask_cuda, "LocalCUDACluster", dict)
    chosen = yaml.safe_load("{tcp: true, nvlink: false, infiniband: true, rdmacm: true}")
    with dask.config.set({f"distributed-ucxx.{key}": value for key, value in chosen.items()}):
        given = cuda_cluster(ClusterOptions())
        enabled = {name: value for name, value in given.items() if name.startswith("enable_")}
        # It refuses these arguments beside any other protocol.
        assert not enabled.keys() & cuda_cluster(ClusterOptions(protocol="tcp")).keys()
        assert chosen.items() <= dask_cuda.utils.get_ucx_config(**enabled).items()


@pytest.mark.slow
def test_whole_runs_on_a_real_local_cuda_cluster(emulator, dask_cuda, monkeypatch, tmp_path):
    from difuser._cluster.connect import connect
    from difuser._parts.disk import Disk
    from difuser._request.settings import Settings
    from tests.gpu.stand_ins import node

    monkeypatch.setitem(sys.modules, "rmm", node.rmm_modules()["rmm"])
    with_stand_ins = partial(dask_cuda.LocalCUDACluster, preload=[node.__name__])
    monkeypatch.setattr(dask_cuda, "LocalCUDACluster", with_stand_ins)
    interactions(60, 300).to_csv(path := tmp_path / "edges.csv", index=False)
    # Over TCP, because UCX would listen on every interface.
    with connect(ClusterOptions(devices="1,0", protocol="tcp"), Settings()) as client:
        seen = client.run(os.getenv, "CUDA_VISIBLE_DEVICES")
        assert sorted(seen.values()) == ["0,1", "1,0"]
        for settings in [
            {"tolerance": 0.1, "probability": "uniform:0,0.2", "method": "reverse"},
            {"samples": 100, "probability": 0.1, "method": "paper", "estimator": "harmonic"},
            {"samples": 64, "model": "lt"},
        ]:
            run = partial(difuser.maximize, path, 3, simulations=64, **settings)
            result = run(client=client)
            assert (result.details["backend"], result.details["workers"]) == ("cuda", 2)
            assert_same(result, run(backend="cpu"))
            monkeypatch.setattr(Disk, "has_room", lambda *_: False)  # The later runs use futures.
        with difuser.load(path, client=client) as loaded:
            run = partial(difuser.maximize, k=2, probability=0.1, tolerance=0.1, simulations=32)
            assert_same(run(loaded, blocked=[1], steps=2), run(path, blocked=[1], steps=2))
            assert loaded.to_frame().equals(difuser.load(path).to_frame())

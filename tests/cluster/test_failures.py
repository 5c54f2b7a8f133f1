"""Each failure ends in a clear message, and leaves nothing on the workers."""

import os
import re
import socket

import dask.array as da
import dask.dataframe as dd
import fsspec
import pandas as pd
import psutil
import pytest

import difuser
from difuser import InputError, ResourceError
from difuser._parts.needs import Bytes
from difuser._progress import Progress
from tests.cluster import workers
from tests.cluster.graphs import QUICK, assert_as_embedded, interactions

pytestmark = pytest.mark.slow

ROWS = interactions()


def refusal(error, source, **settings):
    with pytest.raises(error) as caught:
        difuser.maximize(source, **QUICK | settings)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("a,b,0.5\nb,c,1.5\n", {"k": 1}),
        ("a,b,1\nb,c,1\n", {"k": 1}),
        ("source,target\n", {}),
        ("a,c,0.7\nb,c,0.7\n", {"k": 1, "model": "lt"}),
        ("a,b\nb,c\n", {"k": 1, "exclude": ["z"]}),
    ],
)
def test_bad_input_gets_the_embedded_message(client, tmp_path, text, settings):
    path = tmp_path / "edges.csv"
    path.write_text(text)
    expected = refusal(InputError, path, **settings)
    assert refusal(InputError, path, client=client, **settings) == expected


def test_a_bad_row_of_a_dask_frame_is_placed(client):
    rows = pd.DataFrame({"source": ["a", "b", "c", None], "target": ["b", "c", "d", "a"]})
    message = refusal(InputError, dd.from_pandas(rows, npartitions=2), client=client, k=1)
    assert "partition 1, row 2" in message
    assert "not a table of edges" in refusal(InputError, da.ones((3, 2)), client=client)


def test_the_workers_hardware_decides(client):
    if difuser.maximize(ROWS, client=client, **QUICK).details["backend"] == "cuda":
        pytest.skip("these workers have GPUs")
    assert "--backend cuda cannot run" in refusal(
        ResourceError, ROWS, client=client, backend="cuda"
    )


def test_ctrl_c_frees_the_shards_while_its_traceback_is_held(client, monkeypatch):
    def update(self, stage, done=0, total=None):
        if (stage, done) == ("select", 2):
            assert all(client.run(workers.live_shards).values())
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "update", update)
    with pytest.raises(KeyboardInterrupt) as held:
        difuser.maximize(ROWS, client=client, **QUICK)
    workers.assert_nothing_left(client)
    assert not any(client.run(workers.live_shards).values())
    assert held.traceback


CHAIN = pd.DataFrame({"source": range(200_000), "target": range(1, 200_001)})


@pytest.fixture
def cramp(client):
    """Leave each worker, or the first few, so many bytes."""
    described = client.cluster.scheduler.workers

    def leave(room, count=None):
        for address, pid in sorted(client.run(os.getpid).items())[:count]:
            used = psutil.Process(pid).memory_info().rss
            described[address].memory_limit = int((used + room) / 0.8)

    yield leave
    for worker in described.values():
        worker.memory_limit = 0


def test_a_shard_beyond_the_memory_limit_is_refused_with_remedies_that_work(client, cramp):
    cramp(300 << 20)
    settings = {"client": client, "method": "paper", "probability": 0.001, "k": 1}
    message = refusal(ResourceError, CHAIN, samples=2048, **settings)
    assert "The shard on worker tcp://127.0.0.1" in message
    assert re.search(r"use \d+ workers that each have that much free", message)
    advised = int(re.search(r"Pass --samples (\d+)", message)[1])
    cramp(320 << 20)  # A process grows a little with every run.
    assert difuser.maximize(CHAIN, samples=advised, **settings).details["samples"] >= 128

    cramp(100 << 20)
    message = refusal(ResourceError, CHAIN, **settings | {"method": "refined"})
    assert message.endswith("\nGive the workers more memory.")


# The first two have too little room to load, and the last too little for a shard.
@pytest.mark.parametrize(("method", "room"), [("reverse", 1), ("paper", 1), ("reverse", 10 << 20)])
def test_a_small_worker_is_passed_over(client, cramp, method, room):
    cramp(room, count=1)
    samples = {"samples": None} if method == "reverse" else {}
    result = assert_as_embedded(client, ROWS, method=method, probability=0.1, **samples)
    assert (result.details["workers"], len(result.details["edge_shares"])) == (2, 1)


def test_rows_beyond_the_memory_are_refused(client, cramp, tmp_path, monkeypatch, no_disk):
    cramp(1)
    assert "Loading The data frame on worker" in refusal(ResourceError, ROWS, client=client)
    monkeypatch.setattr("difuser._cluster.loading.check_room", lambda *_, **__: 9999)
    ROWS.to_csv(tmp_path / "edges.csv.gz", index=False)
    assert "must read whole" in refusal(ResourceError, tmp_path / "edges.csv.gz", client=client)


def test_a_graph_that_fits_no_worker_is_evaluated_on_fasst_samples(
    client, monkeypatch, notes, has_disk
):
    settings = {"seeds": [1, 4, 7], "probability": 0.05, "per_vertex": True}
    expected = difuser.evaluate(ROWS, simulations=20_000, **settings)
    monkeypatch.setattr("difuser._cluster.engine.evaluation_bytes", lambda *_: Bytes(0, 1 << 60))
    result = difuser.evaluate(ROWS, client=client, simulations=128, **settings)
    assert result.details["evaluator"] == "fasst"
    assert any("fresh FASST samples" in note for note in notes)
    assert abs(result.spread - expected.spread) < 4 * result.spread_stderr < expected.spread / 2
    assert result.per_vertex["probability"].sum() == pytest.approx(result.spread)


@pytest.mark.parametrize("name", ["edges.csv", "graph.difuser"])
def test_files_that_the_workers_cannot_see_are_sent(client, notes, has_disk, name):
    url = f"memory://cluster/{name}"  # Each process has its own.
    if name.endswith(".csv"):
        ROWS.to_csv(url, index=False)
    else:
        difuser.load(ROWS, "trivalency").save(url)
    assert_as_embedded(client, url)
    fsspec.filesystem("memory").rm(url)
    assert any("read here and sent" in note for note in notes) == name.endswith(".csv")


def test_a_scratch_folder_is_emptied_and_one_that_is_not_shared_gets_a_note(
    client, tmp_path, during, notes, request
):
    stored = []
    during("select", 1, lambda: stored.extend(p for p in tmp_path.rglob("*") if p.is_file()))
    assert_as_embedded(client, ROWS, scratch=tmp_path)
    assert len(stored) > 3
    assert not list(tmp_path.iterdir())
    assert not any("scratch" in note for note in notes)
    request.getfixturevalue("no_disk")
    assert_as_embedded(client, ROWS, scratch=tmp_path)
    assert "The scratch folder is not shared by all the workers, so they hold the graph." in notes


def test_a_cluster_without_workers(own_cluster):
    no_workers = own_cluster()
    assert "no worker for 1 s" in refusal(ResourceError, ROWS, client=no_workers, timeout=1)
    no_workers.close()
    assert "client is closed" in refusal(ResourceError, ROWS, client=no_workers)


def test_a_scheduler_that_is_not_there(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        message = refusal(ResourceError, ROWS, scheduler=address, timeout=0.3)
        assert f"Could not reach a Dask scheduler at {address} within 0.3 s" in message
    message = refusal(ResourceError, ROWS, scheduler=tmp_path / "scheduler.json", timeout=0.1)
    assert "did not name a scheduler" in message
    assert "Cannot connect" in refusal(InputError, ROWS, scheduler="pigeon://127.0.0.1:1")


@pytest.mark.parametrize(("text", "cause"), [("a: [", "not valid YAML"), ("- 1", "no settings")])
def test_a_bad_configuration_file(tmp_path, text, cause):
    (tmp_path / "dask.yaml").write_text(text)
    assert cause in refusal(InputError, ROWS, workers=1, dask_config=tmp_path / "dask.yaml")

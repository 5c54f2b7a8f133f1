"""A graph that stays on the workers between calls."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest

import difuser
from tests.cluster import workers
from tests.cluster.graphs import assert_same, interactions, with_text_labels, write_parts

pytestmark = pytest.mark.slow

ROWS = interactions(100, 700)
run = partial(difuser.maximize, tolerance=0.1, simulations=64)


def test_variants_give_what_one_process_gives(client, tmp_path, has_disk):
    difuser.load(rows := with_text_labels(ROWS), "wc").save(path := tmp_path / "edges.parquet")
    calls = [
        {"k": 3, "probability": 0.1, "steps": 2, "blocked": ["v1", "v4"]},
        {"k": 2, "model": "lt", "blocked": ["v7"], "method": "refined"},
        {"target_spread": 8, "probability": "trivalency", "random_seed": 5},
    ]
    with difuser.load(path, client=client) as there, ThreadPoolExecutor(2) as pool:
        here = difuser.load(path)
        there.save(tmp_path / "again.parquet")
        assert pd.read_parquet(tmp_path / "again.parquet").equals(pd.read_parquet(path))
        path.unlink()
        for result, call in zip(pool.map(lambda c: run(there, **c), calls), calls, strict=True):
            assert result.details["workers"] == 2
            assert_same(result, run(here, **call))
        trace = partial(difuser.evaluate, seeds=["v1"], model="lt", trace=True, simulations=9)
        assert trace(there, client=client).trace.equals(trace(rows).trace)


def test_one_run_with_blocked_vertices_and_a_deadline(client):
    settings = {"k": 2, "model": "lt", "blocked": [1, 4], "steps": 1}
    assert_same(run(ROWS, client=client, **settings), run(ROWS, **settings))


def test_dropping_it_frees_the_workers(client):
    graph = difuser.load(ROWS, client=client)
    difuser.evaluate(graph, [1], simulations=2)
    assert all(client.run(workers._leftovers).values())
    del graph
    workers.assert_nothing_left(client)


def lose_a_worker(client, count=1):
    before = workers.addresses(client)
    client.run(workers.die, workers=before[:count], on_error="ignore")
    workers.wait_until(lambda: set(before[:count]).isdisjoint(workers.addresses(client)))


def test_it_survives_a_worker_that_is_lost_between_calls_but_never_as_another_graph(
    client_with, tmp_path, no_disk
):
    path = write_parts(ROWS, tmp_path / "edges", "csv", parts=2)
    call, client = partial(run, k=2, probability=0.1), client_with(2)
    with difuser.load(path, client=client) as graph:
        expected = call(graph)
        lose_a_worker(client)
        for lost in 1, 0:
            assert_same(result := call(graph), expected)
            assert result.details["workers_lost"] == lost
        client_with(2)
        for part in path.iterdir():
            pd.read_csv(part).set_axis(["target", "source"], axis=1)[list(ROWS)].to_csv(
                part, index=False
            )
        difuser.evaluate(graph, [1], simulations=2)
        lose_a_worker(client, 2)
        with pytest.raises(difuser.ResourceError, match="has changed or gone"):
            call(graph)


def test_on_a_shared_disk_it_needs_its_input_no_more(client, tmp_path):
    ROWS.to_csv(path := tmp_path / "edges.csv", index=False)
    with difuser.load(path, client=client, timeout=120) as graph:
        path.unlink()
        lose_a_worker(client, 2)
        assert_same(run(graph, 2), run(ROWS, 2))


def test_a_mapped_graph_that_is_replaced_is_not_read(client, tmp_path):
    difuser.load(ROWS, "wc").save(path := tmp_path / "graph.difuser")
    with difuser.load(path, client=client) as graph:
        difuser.load(interactions(), "wc").save(path)
        with pytest.raises(difuser.ResourceError, match=r"graph\.difuser has changed or gone"):
            run(graph, 2)


def test_its_own_cluster_leaves_the_process_alone_restarts_workers_and_ends_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, difuser, psutil\n"
        "print('started', flush=True)\n"
        "before = dict(os.environ)\n"
        "graph = difuser.load([(1, 2)], workers=1, timeout=120)\n"
        "assert dict(os.environ) == before and __spec__ is None\n"
        "max(psutil.Process().children(), key=lambda child: child.memory_info().rss).kill()\n"
        "result = difuser.evaluate(graph, [1])\n"
        "print(result.spread, result.details['workers_lost'], dict(os.environ) == before)\n"
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, env=os.environ)
    assert (ran.returncode, ran.stdout) == (0, "started\n2.0 1 True\n"), ran.stderr
    assert "Traceback" not in ran.stderr


def test_learning_takes_a_graph_from_the_workers(client):
    log = difuser.evaluate(ROWS, ROWS["source"][:1], 0.2, trace=True, simulations=20).trace
    with difuser.load(ROWS, "wc", client=client) as there:
        learnt = difuser.learn(there, log)
    assert learnt.to_frame().equals(difuser.learn(ROWS, log).to_frame())
    assert run(learnt, 2).details["workers"] == 0

"""The API and the commands give the same answers on Dask workers as in this process."""

from pathlib import Path

import pandas as pd
import pytest

import difuser
from tests.graphs import random_graph

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    closed = {"dashboard_address": None}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=closed, **closed
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_whole_campaign_and_its_baselines(client):
    graph = random_graph(80, 400, random_seed=6).map("v{}".format)
    names = sorted(set(graph["source"]))
    campaign = {
        "model": "lt",
        "candidates": names[:50],
        "exclude": names[:2],
        "existing": names[2:4],
        "values": {name: at % 7 / 2 for at, name in enumerate(names)},
        "costs": {name: 1 + at % 3 for at, name in enumerate(names)},
        "budget": 7,
    }
    here, there = (
        difuser.maximize(
            graph, samples=256, simulations=256, compare=True, client=place, **campaign
        )
        for place in (None, client)
    )
    for key in ("seeds", "gains", "existing_spread", "cost", "baselines"):
        assert there.to_dict()[key] == here.to_dict()[key]
    assert "2 workers" in str(there)
    assert "MB reduced" in str(there)


def test_info_and_evaluate(client, command):
    cluster = f"--scheduler {client.scheduler.address}"
    assert (
        command(f"info hubs.csv --json {cluster}").json() == command("info hubs.csv --json").json()
    )
    Path("seeds.txt").write_text("hub1\nstar-0\n")
    line = "evaluate hubs.csv --seeds seeds.txt -p 0.3 --json --per-vertex"
    here, there = command(f"{line} here.csv").json(), command(f"{line} there.csv {cluster}").json()
    assert (there["gains"], there["workers"]) == (here["gains"], 2)
    pd.testing.assert_frame_equal(pd.read_csv("there.csv"), pd.read_csv("here.csv"))

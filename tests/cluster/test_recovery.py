"""Workers die at chosen moments, and the answer stays the same."""

from operator import methodcaller

import dask.dataframe as dd
import numpy as np
import pytest

import difuser
from difuser._campaign.campaign import Campaign
from difuser._cluster import open_cluster_engine
from difuser._progress import Progress
from difuser._request.cluster import ClusterOptions
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser_kernels.samples import Samples
from tests.cluster import workers
from tests.cluster.graphs import QUICK, assert_same, interactions, write_parts

pytestmark = pytest.mark.slow

ROWS = interactions()


@pytest.fixture
def parts(tmp_path):
    return write_parts(ROWS, tmp_path / "edges", "parquet", parts=4)


def assert_survives(client, graph, **settings):
    settings = QUICK | {"probability": 0.1} | settings
    result = difuser.maximize(graph, client=client, **settings)
    assert result.details["workers_lost"] == 1
    assert_same(result, difuser.maximize(ROWS, **settings))


@pytest.mark.parametrize("task", ["merge", "cut", "paste", "simulate"])
def test_death_in_a_task(client, parts, task):
    client.run(workers.die_on_task, task, workers=workers.addresses(client)[:1])
    assert_survives(client, parts)


def test_the_only_worker_dies_and_is_restarted(client_with, parts):
    client = client_with(1)
    client.run(workers.die_on_task, "finish")
    assert_survives(client, parts, timeout=120)


@pytest.mark.parametrize(("method", "operation"), [("refined", "_sketch"), ("paper", "_build")])
def test_death_during_a_sketch_build(client, method, operation):
    client.run(workers.die_in, operation, workers=workers.addresses(client)[1:])
    assert_survives(client, dd.from_pandas(ROWS, npartitions=3), method=method)


def test_death_between_batches_of_reverse_sets(client, during):
    victims = workers.addresses(client)[:1]
    during("select", 1, lambda: client.run(workers.die, workers=victims, on_error="ignore"))
    assert_survives(client, ROWS, method="reverse", samples=None, probability="wc", k=20)


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_death_between_seeds_with_rows_that_the_client_sent(client, monkeypatch, method):
    victims = workers.addresses(client)[:1]

    def update(self, stage, done=0, total=None):
        if (stage, done) == ("select", 3) and victims:
            client.run(workers.die, workers=[victims.pop()], on_error="ignore")

    monkeypatch.setattr(Progress, "update", update)
    assert_survives(client, ROWS, method=method)


def test_questions_that_are_repeated_or_reordered_get_the_same_answers(client):
    seeds = np.arange(4, dtype=np.int32)
    options, cluster = GraphOptions(0.1), ClusterOptions(client=client)
    with open_cluster_engine(ROWS, options, Settings(), cluster, Progress()) as engine:
        campaign = Campaign(engine.summary.vertices)
        with engine.shards(Samples("independent", 128, 7), campaign, False) as shards:
            answers = [shards.total(methodcaller("commit", seeds[:n], 2), 2) for n in (4, 2, 4, 4)]
            assert set(client.run(workers.live_shards).values()) == {1}
    assert answers[0][0] > 128
    assert all(np.array_equal(answer, answers[0][: len(answer)]) for answer in answers)


def test_a_retiring_worker_hands_over(client, parts, monkeypatch):
    leaver = workers.addresses(client)[1]
    leavers = [leaver]

    def update(self, stage, done=0, total=None):
        if (stage, done) == ("select", 2) and leavers:
            assert client.retire_workers([leavers.pop()], close_workers=False, remove=False)

    monkeypatch.setattr(Progress, "update", update)
    assert_survives(client, parts, method="paper")
    client.run(workers.die, workers=[leaver], on_error="ignore")  # Its nanny starts a fresh one.
    workers.wait_until(lambda: len(workers.addresses(client)) == 2)

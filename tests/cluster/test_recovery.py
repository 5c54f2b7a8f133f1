"""Workers die at chosen moments, and the answer stays the same."""

import os
import signal
from functools import partial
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
WIDE = interactions(200_000, 100_000)  # Its vertices fill several buckets.


@pytest.fixture
def parts(tmp_path):
    return write_parts(ROWS, tmp_path / "edges", "parquet", parts=4)


def assert_survives(client, graph, rows=ROWS, **settings):
    settings = QUICK | {"probability": 0.1} | settings
    result = difuser.maximize(graph, client=client, **settings)
    assert result.details["workers_lost"] == 1
    assert_same(result, difuser.maximize(rows, **settings))


@pytest.mark.parametrize(
    ("task", "shares_a_disk"),
    [("read", True), ("clean", True), ("clean", False), ("group", False), ("simulate", True)],
)
def test_death_in_a_task(client, tmp_path, request, task, shares_a_disk):
    if not shares_a_disk:
        request.getfixturevalue("no_disk")
    parts = write_parts(WIDE, tmp_path / "edges", "parquet", parts=4)
    client.run(workers.die_on_task, task, workers=workers.addresses(client)[:1])
    assert_survives(client, parts, WIDE)


def test_the_only_worker_dies_and_is_restarted(client_with, parts):
    client = client_with(1)
    client.run(workers.die_on_task, "finish")
    assert_survives(client, parts, timeout=120)


@pytest.mark.parametrize(("method", "operation"), [("refined", "_sketch"), ("paper", "_build")])
def test_death_during_a_sketch_build(client, method, operation):
    client.run(workers.die_in, operation, workers=workers.addresses(client)[1:])
    assert_survives(client, dd.from_pandas(ROWS, npartitions=3), method=method)


def test_death_between_batches_of_reverse_sets_costs_only_the_lost_share(
    client, parts, during, task_log, has_disk
):
    victims = workers.addresses(client)[:1]
    during("select", 1, lambda: client.run(workers.die, workers=victims, on_error="ignore"))
    assert_survives(client, parts, method="reverse", samples=None, probability="wc", k=20)
    readers = task_log.workers_of("read")
    assert readers.count(victims[0]) == 1
    assert len(readers) == 2 + (not has_disk)


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_death_between_seeds_with_rows_that_the_client_sent(client, monkeypatch, method, no_disk):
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


def test_a_retiring_worker_hands_over(client, parts, monkeypatch, has_disk):
    leaver = workers.addresses(client)[1]
    leavers = [leaver]

    def update(self, stage, done=0, total=None):
        if (stage, done) == ("select", 2) and leavers:
            assert client.retire_workers([leavers.pop()], close_workers=False, remove=False)

    monkeypatch.setattr(Progress, "update", update)
    assert_survives(client, parts, method="paper")
    client.run(workers.die, workers=[leaver], on_error="ignore")  # Its nanny starts a fresh one.
    workers.wait_until(lambda: len(workers.addresses(client)) == 2)


def test_a_frozen_worker_is_given_up(client, parts, during, monkeypatch):
    scheduler = client.cluster.scheduler
    [(address, pid), _] = sorted(client.run(os.getpid).items())

    def freeze():
        os.kill(pid, signal.SIGSTOP)
        # This is what the scheduler does itself once `worker-ttl` has passed.
        removal = partial(scheduler.remove_worker, address, stimulus_id="frozen")
        scheduler.loop.add_callback(scheduler.loop.call_later, 1, removal)

    during("select", 2, freeze)
    try:
        assert_survives(client, parts)
    finally:
        os.kill(pid, signal.SIGKILL)

"""On a cluster that others run and use, a job neither hangs, nor harms, nor fails needlessly."""

import asyncio
import socket
import sys
import time

import pytest
from distributed import get_client
from distributed.core import Status

import difuser
from difuser import ResourceError
from tests.cluster import workers
from tests.cluster.graphs import QUICK, assert_as_embedded, assert_same, interactions

pytestmark = pytest.mark.slow

ROWS = interactions()


def maximize_inside_a_task():
    return difuser.maximize(ROWS, client=get_client(), **QUICK)


def test_a_run_inside_a_task_that_holds_the_only_thread(client_with):
    result = client_with(1).submit(maximize_inside_a_task).result(timeout=120)
    assert_same(result, difuser.maximize(ROWS, **QUICK))


def spill_everything(dask_worker):
    """What a worker does that is short of memory. An eviction that fails stops all spilling."""
    return [dask_worker.data.evict() for _ in range(len(dask_worker.data.fast))]


def test_an_adaptive_cluster_grows_for_a_run_and_keeps_its_worker_which_can_spill(
    own_cluster, during, monkeypatch
):
    client = own_cluster(memory_limit="4GiB")
    client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1)
    scheduler = client.cluster.scheduler

    def dawdle():
        scheduler.idle_timeout = 0.3
        time.sleep(1.5)
        scheduler.idle_timeout = None
        [evicted] = client.run(spill_everything).values()
        assert min(evicted) >= 0

    monkeypatch.setattr("difuser._cluster.job._ATTEMPTS", 1)
    waiting = during("select", 2, dawdle)
    assert assert_as_embedded(client, ROWS, timeout=120).details["workers_lost"] == 0
    assert not waiting
    workers.wait_until(lambda: not workers.addresses(client))


def test_dask_knows_the_size_of_a_shard_and_that_its_worker_is_in_use(client, during):
    scheduler, sizes = client.cluster.scheduler, []

    def look():
        assert not client.sync(client.scheduler.workers_to_close, n=2)
        tasks = list(scheduler.tasks.items())
        sizes.extend(task.nbytes for key, task in tasks if "-copy-" in str(key))

    during("select", 1, look)
    rows = interactions(1000, 30_000)
    details = difuser.maximize(rows, client=client, **QUICK | {"method": "paper", "k": 2}).details
    assert len(sizes) == 2
    for size, share in zip(sorted(sizes), sorted(details["edge_shares"]), strict=True):
        assert size > 8 * share * details["edges"]


def uninstall():
    sys.modules["real difuser"], sys.modules["difuser"] = sys.modules["difuser"], None


def outdate():
    sys.modules["real difuser"] = difuser
    sys.modules["difuser"] = type("module", (), {"__version__": "0.0.1"})


def mend():
    sys.modules["difuser"] = sys.modules.pop("real difuser", sys.modules["difuser"])


def tasks_run(dask_worker):
    return dask_worker.state.executed_count


def test_workers_that_join_late_are_checked(client_with, during, notes):
    client = client_with(1)
    [first], unfit = workers.addresses(client), []

    def join():
        *late, _ = (each for each in workers.addresses(client_with(4)) if each != first)
        for worker, damage in zip(late, [uninstall, outdate], strict=True):
            client.run(damage, workers=[worker])
        unfit.extend(late)

    during("select", 0, join)
    try:
        result = assert_as_embedded(client, ROWS, method="paper")
    finally:
        client.run(mend)
    assert len(result.details["edge_shares"]) == 2
    assert set(client.run(tasks_run, workers=unfit).values()) == {0}
    assert any(f"Cannot import difuser on worker {unfit[0]}" in note for note in notes)
    assert any(f"Found difuser 0.0.1 on worker {unfit[1]}" in note for note in notes)


def test_if_no_worker_is_fit_the_reason_is_the_error(client):
    client.run(outdate)
    try:
        with pytest.raises(ResourceError, match=r"Found difuser 0.0.1 on worker.*\nInstall"):
            difuser.maximize(ROWS, client=client, **QUICK)
    finally:
        client.run(mend)


def set_status(name, dask_worker):
    dask_worker.status = Status[name]


@pytest.fixture
def pause(client):
    def pause_some(count):
        everyone = workers.addresses(client)
        client.run(set_status, "paused", workers=everyone[:count])
        workers.wait_until(lambda: workers.addresses(client) == everyone[count:])

    yield pause_some
    client.run(set_status, "running")


def test_a_paused_worker_is_passed_over_unless_all_are(client, pause):
    pause(1)
    details = assert_as_embedded(client, ROWS).details
    assert (details["workers"], details["workers_lost"]) == (1, 0)
    pause(1)
    with pytest.raises(ResourceError, match="has been paused for 1 s"):
        difuser.maximize(ROWS, client=client, timeout=1, **QUICK)


def test_a_worker_that_pauses_in_mid_run_is_given_up(client, pause, during, notes):
    during("select", 2, lambda: pause(1))
    result = assert_as_embedded(client, ROWS, method="paper", timeout=2)
    assert result.details["workers_lost"] == 1
    assert any("goes on without" in note and "paused for 2 s" in note for note in notes)


def test_a_scheduler_that_hangs_on_the_check_of_its_version(client, monkeypatch):
    async def hang(**_):
        await asyncio.sleep(20)

    monkeypatch.setitem(client.cluster.scheduler.handlers, "run_function", hang)
    with pytest.raises(ResourceError, match=r"stopped answering \(time-out 0.5 s\)"):
        difuser.maximize(ROWS, client=client, timeout=0.5, **QUICK)
    monkeypatch.undo()


def test_a_restart_at_the_same_address_counts_as_a_loss(own_cluster, during):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    client = own_cluster(worker_port=port)
    client.cluster.scale(1)

    def restart():
        before = client.run(tasks_run)
        client.restart_workers(list(before))
        workers.wait_until(lambda: workers.addresses(client) == list(before))

    during("select", 2, restart)
    assert assert_as_embedded(client, ROWS, timeout=120).details["workers_lost"] == 1

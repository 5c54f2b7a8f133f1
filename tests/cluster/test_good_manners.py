"""On a cluster that others run and use, a job neither hangs, nor harms, nor fails needlessly."""

import asyncio
import importlib
import itertools
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest
from distributed import get_client
from distributed.core import Status

import difuser
from difuser import ResourceError
from difuser._cluster.cache import forget_spilled
from difuser_kernels.cpu import CpuBackend
from tests.cluster import workers
from tests.cluster.graphs import QUICK, assert_as_embedded, assert_same, interactions

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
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


def test_an_adaptive_cluster_is_asked_for_the_workers_that_the_work_can_use(
    own_cluster, during, monkeypatch
):
    client, targets = own_cluster(), []
    client.cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=1)
    monkeypatch.setattr("difuser._cluster.engine.EDGES_A_THREAD", len(ROWS) // 2)

    def grown():
        workers.wait_until(lambda: len(workers.addresses(client)) == 2)
        targets.append(client.cluster.scheduler.adaptive_target())

    during("select", 0, grown)
    result = assert_as_embedded(client, ROWS, timeout=120, samples=None)
    assert (targets, len(result.details["edge_shares"])) == ([2], 2)
    workers.wait_until(lambda: not workers.addresses(client))


@pytest.mark.parametrize("settings", [{"samples": None, "k": 20}, {"method": "paper", "k": 20}])
def test_a_worker_that_joins_in_mid_run_gets_a_share(
    client_with, during, task_log, settings, has_disk
):
    client = client_with(1)
    [first] = workers.addresses(client)

    def join():
        client_with(2).run(load_kernels)
        time.sleep(0.3)  # The job looks at the workers four times a second.

    during("select", 1, join)
    result = assert_as_embedded(client, ROWS, probability="wc", **settings)
    assert len(result.details["edge_shares"]) == 2
    answered = task_log.workers_of("sample") + task_log.workers_of("sketch")
    assert answered[0] == first
    assert set(answered) == set(workers.addresses(client))


def load_kernels():
    importlib.import_module("difuser._cluster.reading")
    CpuBackend(1).load_kernels()


def test_a_run_keeps_to_the_workers_that_an_annotation_names(own_cluster, has_disk):
    client = own_cluster()
    client.cluster.scale(1)
    workers.wait_until(lambda: len(workers.addresses(client)) == 1)
    [plain] = workers.addresses(client)
    with dask.annotate(resources={"GPU": 1}):
        with pytest.raises(ResourceError, match=r"annotate\(resources=\{'GPU': 1\}\) within 1 s"):
            difuser.maximize(ROWS, client=client, timeout=1, **QUICK)
        client.cluster.new_spec["options"]["resources"] = {"GPU": 1}
        client.cluster.scale(2)
        assert assert_as_embedded(client, ROWS, timeout=120).details["workers"] == 1
    assert client.run(tasks_run)[plain] == 0
    with dask.annotate(workers=[plain]):
        assert assert_as_embedded(client, ROWS).details["workers"] == 1
    assert client.run(tasks_run)[plain] > 0


def test_a_run_that_needs_the_resource_which_its_own_task_holds_ends(own_cluster):
    def inside():
        with dask.annotate(resources={"GPU": 1}):
            return difuser.maximize(ROWS, 1, client=get_client(), timeout=1)

    client = own_cluster(resources={"GPU": 1}, processes=False, protocol="tcp")
    client.cluster.scale(1)
    with pytest.raises(ResourceError, match="is idle, but has started no task of ours for 1 s"):
        client.submit(inside, resources={"GPU": 1}).result(timeout=60)


def test_a_worker_with_its_own_executor(own_cluster):
    with ThreadPoolExecutor(1) as executor:
        client = own_cluster(processes=False, protocol="tcp", executor=executor)
        client.cluster.scale(1)
        assert_as_embedded(client, ROWS)
        # Its one thread cannot be given back, so a run inside a task would wait for itself.
        inside = client.submit(lambda: difuser.maximize(ROWS, 1, client=get_client(), timeout=1))
        with pytest.raises(ResourceError, match="runs on the only thread of worker"):
            inside.result(timeout=60)


def test_a_killed_client_leaves_neither_memory_nor_files(client, tmp_path):
    script = (
        "import os, signal, sys, difuser, difuser._progress as progress\n"
        "from tests.cluster.graphs import QUICK, interactions\n"
        "def update(self, stage, done=0, total=None):\n"
        "    if (stage, done) == ('select', 2):\n"
        "        print(flush=True), os.kill(os.getpid(), signal.SIGSTOP)\n"
        "progress.Progress.update = update\n"
        "difuser.maximize(interactions(), scheduler=sys.argv[1], scratch=sys.argv[2], **QUICK)\n"
    )
    command = [sys.executable, "-c", script, client.scheduler.address, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        try:
            process.stdout.readline()
            assert all(client.run(workers.live_shards).values())
            assert list(tmp_path.iterdir())
        finally:
            process.kill()
    workers.assert_nothing_left(client)
    assert not any(client.run(workers.live_shards).values())
    assert not list(tmp_path.iterdir())


def test_dask_knows_the_size_of_a_shard(client, during):
    scheduler, sizes = client.cluster.scheduler, []

    def look():
        tasks = list(scheduler.tasks.items())
        sizes.extend(task.nbytes for key, task in tasks if "-shard-" in str(key))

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


def test_workers_that_join_late_are_checked(client_with, during, notes, task_log, has_disk):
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
    assert {name for name, worker in task_log.finished if worker in unfit} <= {"version", "probe"}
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


def test_the_share_of_a_worker_that_pauses_in_mid_run_moves(client, pause, during, has_disk):
    waiting = during("select", 2, lambda: pause(1))
    assert_as_embedded(client, ROWS, method="paper", timeout=2)
    assert not waiting
    client.run(forget_spilled)  # Its handle has been sent away, as if to the disk.


def test_a_worker_that_stays_paused_with_a_task_of_ours_is_given_up(client, pause, during, notes):
    def pause_unseen():
        """The scheduler goes on sending it tasks, as it does just before it hears of a pause."""
        pause(1)
        scheduler.running.update(scheduler.workers.values())

    scheduler = client.cluster.scheduler
    during("select", 2, pause_unseen)
    result = assert_as_embedded(client, ROWS, method="paper", timeout=2)
    assert result.details["workers_lost"] == 1
    assert any("goes on without" in note and "paused for 2 s" in note for note in notes)
    client.run(forget_spilled)


def test_the_clients_own_look_at_the_scheduler_is_not_taken_for_a_loss(client, monkeypatch):
    counts, real = itertools.cycle([0, -1]), client.scheduler_info
    with monkeypatch.context() as patch:
        patch.setattr(client, "scheduler_info", lambda n_workers: real(n_workers=next(counts)))
        assert assert_as_embedded(client, ROWS).details["workers_lost"] == 0


def test_a_scheduler_that_hangs(client, monkeypatch):
    async def hang(**_):
        await asyncio.sleep(20)

    monkeypatch.setitem(client.cluster.scheduler.handlers, "identity", hang)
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

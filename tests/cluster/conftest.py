import logging
from contextlib import ExitStack, contextmanager, nullcontext

import pytest

from difuser._parts.disk import Disk
from difuser._progress import Progress
from difuser._progress.notes import LoggedNotes
from tests.cluster.workers import TaskLog, addresses, assert_nothing_left, wait_until

distributed = pytest.importorskip("distributed")


@contextmanager
def empty_cluster(**options):
    """The client of a new cluster, whose workers will be real processes."""
    import dask

    from difuser._cluster.local import _environment_restored

    with (
        _environment_restored(),
        # On a busy machine, the cluster would give up on a killed worker before it is back.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "300s"}),
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def shared_client():
    """One cluster for nearly all tests, because starting workers takes seconds."""
    with empty_cluster(memory_limit=0) as client:
        yield client


@pytest.fixture
def own_cluster():
    """Start a cluster that a test may ruin, and return its client."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(empty_cluster(**options))


@pytest.fixture
def no_disk(monkeypatch):
    """The workers share no folder with the client."""
    monkeypatch.setattr("difuser._parts.disk.open_disk", lambda _: nullcontext(Disk()))


@pytest.fixture(params=["disk", "no disk"])
def has_disk(request):
    """Run a test with a shared disk, and without one."""
    if request.param == "no disk":
        request.getfixturevalue("no_disk")
    return request.param == "disk"


@pytest.fixture
def task_log(shared_client):
    scheduler = shared_client.cluster.scheduler
    scheduler.add_plugin(log := TaskLog())
    yield log
    scheduler.remove_plugin(log.name)


@pytest.fixture
def notes(monkeypatch):
    heard = []
    monkeypatch.setattr(LoggedNotes, "note", lambda _, message: heard.append(message))
    return heard


@pytest.fixture
def during(monkeypatch):
    """Call a function once, when a run first reports this much progress in this stage."""

    def arrange(stage, done, function):
        waiting = [function]

        def update(self, now, so_far=0, total=None):
            if now == stage and so_far >= done and waiting:
                waiting.pop()()

        monkeypatch.setattr(Progress, "update", update)
        return waiting

    return arrange


@pytest.fixture
def client_with(shared_client):
    """Size the shared cluster. Afterwards, check that the test's runs left nothing on it."""

    def sized(workers):
        cluster = shared_client.cluster
        wait_until(lambda: len(addresses(shared_client)) == len(cluster.workers))  # after a death
        cluster.scale(workers)
        wait_until(lambda: len(addresses(shared_client)) == workers)
        return shared_client

    yield sized
    assert_nothing_left(shared_client)


@pytest.fixture
def client(client_with):
    return client_with(2)

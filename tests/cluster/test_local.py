"""The cluster that `workers=N` starts."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path

import dask
import psutil
import pytest

import difuser
from difuser._cluster.connect import connect
from difuser._request.cluster import ClusterOptions
from difuser._request.settings import Settings
from tests.cluster.graphs import interactions
from tests.cluster.workers import wait_until

CONFIG = Path(__file__).parents[2] / "dask_config.yaml"
LOOPBACK_ONLY = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.fixture
def edges(tmp_path):
    interactions().to_csv(tmp_path / "edges.csv", index=False)
    return tmp_path / "edges.csv"


def test_it_obeys_the_configuration_listens_on_loopback_and_closes():
    me, environment = psutil.Process(), dict(os.environ)
    before = {each.laddr for each in me.net_connections()}
    options = ClusterOptions(workers=1, dask_config=str(CONFIG))
    with connect(options, Settings(backend="cpu", threads=2)) as client:
        pause = client.run(dask.config.get, "distributed.worker.memory.pause")
        assert list(pause.values()) == [0.92]
        assert list(client.nthreads().values()) == [2]
        [worker] = map(psutil.Process, client.run(os.getpid).values())
        sockets = [*me.net_connections(), *worker.net_connections()]
        listening = {each.laddr for each in sockets if each.status == "LISTEN"} - before
        about = client.scheduler_info(n_workers=-1)
        pages = [each["services"]["dashboard"] for each in (about, *about["workers"].values())]
        for port in pages:
            with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
                connection.request("GET", "/health")
                assert connection.getresponse().status == 404
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert not worker.is_running()
    assert dask.config.get("distributed.worker.memory.pause") != 0.92
    assert dict(os.environ) == environment


@pytest.mark.slow
def test_a_script_needs_no_main_guard(edges, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, dask.dataframe, difuser\n"
        "print('started')\n"
        "print(difuser.maximize(dask.dataframe.read_csv(sys.argv[1]), k=3).seeds)\n"
    )
    ran = subprocess.run([sys.executable, script, edges], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == (f"started\n{difuser.maximize(edges, k=3).seeds}\n", "")


@pytest.mark.slow
def test_ctrl_c_ends_every_process_quietly(edges, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import signal, sys, difuser._cli, difuser._cluster.engine as engine\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "simulate = engine.ClusterEngine.simulate\n"
        "engine.ClusterEngine.simulate = lambda *a: print(flush=True) or simulate(*a)\n"
        "sys.exit(difuser._cli.main())\n"
    )
    endless = ["-k", "1", "-p", "0.5", "--simulations", "1000000000", "--workers", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, script, "run", edges, *endless]
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            process.stdout.readline()
            family = psutil.Process(process.pid).children(recursive=True)
            busy = max(family, key=lambda child: child.cpu_times().user)
            started = busy.cpu_times().user
            wait_until(lambda: busy.cpu_times().user > started + 0.5)
            os.killpg(process.pid, signal.SIGINT)  # A terminal signals the workers too.
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in errors
    wait_until(lambda: not busy.is_running() or busy.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("distributed_ucxx"), reason="needs the ucx extra")
def test_the_whole_job_over_ucx(edges):
    # UCX listens on every interface, so it gets a network that has only loopback.
    if not shutil.which("unshare") or subprocess.run([*LOOPBACK_ONLY, "true"]).returncode:
        pytest.skip("needs unshare, ip and the right to make a network namespace")
    flags = ["-k", "4", "--workers", "2", "--protocol", "ucx", "--dask-config", CONFIG, "--json"]
    ran = subprocess.run(
        [*LOOPBACK_ONLY, sys.executable, "-m", "difuser", "run", edges, *flags],
        env=os.environ | {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "lo", "UCX_LOG_LEVEL": "info"},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    result, expected = json.loads(ran.stdout), difuser.maximize(edges, k=4)
    assert (result["seeds"], result["spread"]) == (expected.seeds, expected.spread)
    assert "tag(tcp/lo)" in ran.stderr  # UCX's own word that it opened connections.

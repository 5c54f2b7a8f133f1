"""The command as a process of its own: imports, ports, terminals, pipes and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from tests.graphs import SAMPLE

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")

DIFUSER = [sys.executable, "-m", "difuser"]
RUN = ["run", str(SAMPLE), "-k", "3", "--backend", "cpu"]


def with_prelude(prelude, *arguments):
    """The command line of difuser in a process that first runs some code."""
    code = f"{prelude}\nimport sys\nfrom difuser._cli import main\nsys.exit(main())"
    return [sys.executable, "-c", code, *arguments]


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def imports_and_sockets(*arguments):
    prelude = """
import atexit, json, sys
events = []
sys.addaudithook(lambda name, _: name in ("socket.bind", "socket.connect") and events.append(name))
atexit.register(lambda: print(json.dumps([list(sys.modules), events])))
"""
    done = finish(with_prelude(prelude, *arguments), check=True)
    modules, sockets = json.loads(done.stdout.splitlines()[-1])
    return {name.partition(".")[0] for name in modules}, sockets


def test_help_imports_no_heavy_library():
    packages, _ = imports_and_sockets("run", "--help")
    assert "argparse" in packages
    assert not packages & {"numpy", "pandas", "pyarrow", "numba", "rich"}


def test_an_embedded_run_imports_no_dask_and_opens_no_port():
    packages, sockets = imports_and_sockets(*RUN, "--compare")
    assert "numba" in packages
    assert not packages & {"dask", "distributed", "matplotlib", "rich", "cupy", "fsspec"}
    assert sockets == []


def start_on_a_terminal(*arguments):
    """Start the command with a terminal for standard error; return it and the screen's end."""
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [*DIFUSER, *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    return process, open(screen, "rb", buffering=0)


def read_screen(screen, until=None):
    shown = b""
    while until is None or until not in shown:
        try:
            more = screen.read(4096)
        except OSError:  # How Linux says that the process has gone.
            break
        if not more:
            break
        shown += more
    return shown


def test_bars_go_to_the_terminal_and_only_json_to_the_pipe():
    process, screen = start_on_a_terminal(*RUN, "--json")
    with process, screen:
        assert b"Selecting" in read_screen(screen)
        assert len(json.load(process.stdout)["seeds"]) == 3


def test_ctrl_c_stops_a_long_evaluation():
    process, screen = start_on_a_terminal(*RUN, "--simulations", "1000000000")
    with process, screen:
        try:
            read_screen(screen, until=b"Evaluating")
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 130
        finally:
            process.kill()
        shown = read_screen(screen)
        assert b"Traceback" not in shown
        assert b"\x1b[?25h" in shown  # The cursor is back.
        assert process.stdout.read() == b""


@pytest.mark.parametrize(
    "reaction",
    [
        "raise",
        "raise ImportError('C extension failed') from None",
        pytest.param("time.sleep(100)", marks=pytest.mark.slow),
    ],
)
def test_ctrl_c_during_an_import_gives_no_traceback(reaction):
    prelude = f"""
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
class PressCtrlC:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}
sys.meta_path.insert(0, PressCtrlC())
"""
    done = finish(with_prelude(prelude, *RUN))
    assert (done.returncode, done.stdout) == (130, "")
    assert done.stderr in ("Interrupted.\n", "")


def test_a_closed_pipe_ends_quietly_and_keeps_the_saved_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*DIFUSER, *RUN, "-o", tmp_path / "seeds.csv"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, timeout=200)
    os.close(writer)
    assert done.returncode == 141
    assert b"Error" not in done.stderr
    assert (tmp_path / "seeds.csv").exists()


def test_a_graph_on_standard_input_and_an_ascii_terminal():
    done = finish(
        [*DIFUSER, "run", "-", "-k", "1", "-p", "1"],
        input="é,b\né,c\n",
        encoding="utf-8",
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0, done.stderr
    assert "\\xe9" in done.stdout


@pytest.mark.parametrize(
    ("name", "writing"),
    [
        ("SIGTERM", "try: end()\n    finally: end(); print('unwound', flush=True)"),
        pytest.param(
            "SIGHUP",
            "try: end()\n    finally: print('unwound', flush=True)",
            marks=pytest.mark.slow,
        ),
        ("SIGTERM", "try: end()\n    except BaseException: time.sleep(100)"),
    ],
    ids=["twice", "hang-up", "stuck"],
)
def test_a_signal_during_a_write_leaves_no_file(name, writing, tmp_path):
    prelude = f"""
import signal, time
from difuser._cli import process
from difuser._report import prepared
signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a background job
signal.signal(signal.{name}, signal.SIG_DFL)
process._SECONDS_TO_CLEAN_UP = 0.1 if {"sleep" in writing} else 100
def end():
    signal.raise_signal(signal.{name})
def write(path, *_, **__):
    path.write_text("half")
    {writing}
prepared.pq.ParquetWriter = write
"""
    done = finish(with_prelude(prelude, "prepare", str(SAMPLE), "-o", tmp_path / "g.parquet"))
    number = getattr(signal, name)
    expected = (128 + number, "") if "sleep" in writing else (-number, "unwound\n")
    assert (done.returncode, done.stdout) == expected, done.stderr
    assert not list(tmp_path.iterdir())

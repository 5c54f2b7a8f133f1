"""What the command does to its own process: prompt Ctrl-C, safe output, quick imports."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from difuser._cli.statuses import INTERRUPTED

_SECONDS_TO_CLEAN_UP = 4
_SHOW_CURSOR = b"\x1b[?25h"

_interrupted = threading.Event()
_terminated = threading.Event()
_ours = threading.Event()


def take_over_process() -> None:
    """Make the changes that would be rude in a process that belongs to someone else."""
    _ours.set()
    atexit.register(gc.freeze)  # Collecting Numba's objects would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Labels may not fit its encoding.
    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
    # A shell starts background jobs with Ctrl-C ignored, and they should stay so.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return
    signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _report_unraisable
    if os.name == "posix":
        listen, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake)
        threading.Thread(target=_enforce_interrupt, args=(listen,), daemon=True).start()


def end_if_terminated() -> None:
    """Once files have been cleaned up, die of SIGTERM, as whoever sent it expects."""
    if _terminated.is_set():
        signal.raise_signal(signal.SIGTERM)


def was_interrupted() -> bool:
    return _interrupted.is_set()


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector from walking the libraries' objects, now and at exit."""
    if not _ours.is_set():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _interrupt(*_: object) -> None:
    if _interrupted.is_set():
        _exit_now()
    _interrupted.set()
    raise KeyboardInterrupt


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _terminated.set()
    _interrupt()


def _report_unraisable(unraisable: Any) -> None:
    # Ctrl-C can land in a finaliser or a C callback, where Python would print it and carry on.
    if not _interrupted.is_set():
        sys.__unraisablehook__(unraisable)


def _enforce_interrupt(listen: int) -> None:
    """End the process if a long native call, or a library that swallowed Ctrl-C, delays it."""
    while os.read(listen, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(_SECONDS_TO_CLEAN_UP)
    _exit_now()


def _exit_now() -> None:
    if os.isatty(2):
        os.write(2, _SHOW_CURSOR + b"\n")  # Progress bars hide it.
    os._exit(128 + signal.SIGTERM if _terminated.is_set() else INTERRUPTED)

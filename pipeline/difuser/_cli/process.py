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

from difuser._storage.unfinished import remove_unfinished

_SECONDS_TO_CLEAN_UP = 4
_SHOW_CURSOR = b"\x1b[?25h"
# What a job scheduler sends, and a terminal as it closes
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_interrupted = threading.Event()
_endings: list[int] = []  # those that have come
_ours = threading.Event()


def take_over_process() -> None:
    """Make the changes that would be rude in a process that belongs to someone else."""
    _ours.set()
    atexit.register(gc.freeze)  # Collecting Numba's objects would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Labels may not fit its encoding.
    # A shell starts background jobs with Ctrl-C ignored, and nohup with SIGHUP. They stay so.
    for ending in _ENDINGS:
        if signal.getsignal(ending) is signal.SIG_DFL:
            signal.signal(ending, _terminate)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _report_unraisable
    if os.name == "posix":
        listen, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake)
        threading.Thread(target=_enforce_interrupt, args=(listen,), daemon=True).start()


def end_if_terminated() -> None:
    """Once files have been cleaned up, die of the signal, as whoever sent it expects."""
    remove_unfinished()  # The signal may have landed in the very code that removes one.
    if _endings:
        signal.signal(_endings[0], signal.SIG_DFL)
        signal.raise_signal(_endings[0])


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
        _exit_now(signal.SIGINT)
    _interrupted.set()
    raise KeyboardInterrupt


def _terminate(number: int, _: object) -> None:
    _endings.append(number)
    # `timeout` signals the process and then its group. The second must not cut the clean-up short.
    if not _interrupted.is_set():
        _interrupt()


def _report_unraisable(unraisable: Any) -> None:
    # Ctrl-C can land in a finaliser or a C callback, where Python would print it and carry on.
    if not _interrupted.is_set():
        sys.__unraisablehook__(unraisable)


def _enforce_interrupt(listen: int) -> None:
    """End the process if a long native call, or a library that swallowed Ctrl-C, delays it."""
    while (number := os.read(listen, 1)[0]) not in (signal.SIGINT, *_ENDINGS):
        pass
    time.sleep(_SECONDS_TO_CLEAN_UP)
    _exit_now(number)


def _exit_now(number: int) -> None:
    try:
        remove_unfinished()
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR + b"\n")  # Progress bars hide it.
    finally:
        os._exit(128 + number)

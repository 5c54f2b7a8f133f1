"""Show bars where someone is watching: on a terminal or in a notebook, and nowhere else."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from typing import TypeAlias

from difuser._progress import Progress
from difuser._progress.notebook import is_notebook, notebook_screen
from difuser._progress.notes import LoggedNotes, PrintedNotes
from difuser._progress.stages import Paint, Stages
from difuser._progress.terminal import terminal_screen

_Screen: TypeAlias = Callable[[], AbstractContextManager[Paint]]

PATIENCE_SECONDS = 1.5
_FRAME_SECONDS = 0.1

_screen_in_use = threading.Lock()


def command_progress() -> AbstractContextManager[Progress]:
    """For the command: bars from the start, and notes on standard error."""
    return _showing(PrintedNotes(), terminal_screen if _is_terminal() else None, 0)


def python_progress(is_wanted: bool) -> AbstractContextManager[Progress]:
    """For a function: bars once the work has lasted a while, and notes to the logger."""
    screen = notebook_screen if is_notebook() else terminal_screen if _is_terminal() else None
    return _showing(LoggedNotes(), screen if is_wanted else None, PATIENCE_SECONDS)


@contextmanager
def _showing(notes: Progress, screen: _Screen | None, delay: float) -> Iterator[Progress]:
    if screen is None:
        yield notes
        return
    stages, ended = Stages(notes), threading.Event()
    # A notebook knows the cell by a context variable.
    given = _draw, stages, screen, delay, ended
    painter = threading.Thread(target=copy_context().run, args=given, name="difuser", daemon=True)
    painter.start()
    try:
        yield stages
    finally:
        ended.set()
        painter.join()


def _draw(stages: Stages, screen: _Screen, delay: float, ended: threading.Event) -> None:
    if delay and ended.wait(delay):
        return
    # Of calls on several threads, one at a time has the screen.
    while not _screen_in_use.acquire(blocking=False):
        if ended.wait(_FRAME_SECONDS):
            return
    try:
        with screen() as paint:
            while not ended.is_set():
                paint(stages.so_far())
                ended.wait(_FRAME_SECONDS)
            paint(stages.so_far())
    finally:
        _screen_in_use.release()


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is none, or it is closed.
        return False

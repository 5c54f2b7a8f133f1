"""Python's bars show in a terminal or a notebook, for long work, and nowhere else."""

import io
import sys
import threading
from types import SimpleNamespace

import pytest

import difuser
from difuser._evaluate import measuring
from difuser._progress import showing
from tests.graphs import HUBS


class Screen(io.StringIO):
    """Stands for standard error, or for a cell's output."""

    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.has_bar = lambda: is_terminal, threading.Event()

    def write(self, text):
        if "Evaluating" in text:
            self.has_bar.set()
        return super().write(text)


def evaluate_until(monkeypatch, event, seconds, **settings):
    """An evaluation that lasts until the event, or for so long."""
    summarise = measuring._summarise
    monkeypatch.setattr(measuring, "_summarise", lambda *a: (event.wait(seconds), summarise(*a))[1])
    difuser.evaluate(HUBS, ["star"], simulations=2, **settings)


@pytest.fixture
def terminal(monkeypatch):
    def attach(patience, is_terminal=True):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("TTY_INTERACTIVE", "1")
        monkeypatch.setattr(showing, "PATIENCE_SECONDS", patience)
        monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
        return screen

    return attach


def test_long_work_shows_bars_on_a_terminal(terminal, monkeypatch):
    screen = terminal(patience=0.01)
    evaluate_until(monkeypatch, screen.has_bar, 60)
    assert screen.has_bar.is_set()
    assert sys.stderr is screen


@pytest.mark.parametrize(
    ("patience", "is_terminal", "progress"), [(60, True, True), (0, False, True), (0, True, False)]
)
def test_nothing_is_printed_otherwise(terminal, monkeypatch, patience, is_terminal, progress):
    screen = terminal(patience, is_terminal)
    evaluate_until(monkeypatch, screen.has_bar, 0.15, progress=progress)
    assert screen.getvalue() == ""


def test_a_notebook_gets_html_that_is_cleared_in_the_end(terminal, monkeypatch):
    errors, cell, frames = terminal(patience=0.01), Screen(False), []

    def update(bundle, raw):
        frames.append(bundle["text/html"])
        cell.write(frames[-1])

    shell = SimpleNamespace(kernel=object())
    display = SimpleNamespace(display=lambda *_, **__: SimpleNamespace(update=update))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    evaluate_until(monkeypatch, cell.has_bar, 60)
    assert '<progress value="1.000"></progress> Evaluating' in frames[-2]
    assert frames[-1] == errors.getvalue() == ""

"""Progress on standard error: bars on a terminal, and only the notes elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from difuser._labels import printable
from difuser._progress import Progress

if TYPE_CHECKING:
    import rich.progress

_STAGES = {
    "load": "Loading",
    "select": "Selecting",
    "certify": "Certifying",
    "evaluate": "Evaluating",
    "compare": "Comparing",
}


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Show progress while the block runs, and leave only the notes behind."""
    if not sys.stderr.isatty():
        yield _Notes()
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description:<10}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield _Bars(display)


class _Notes(Progress):
    def note(self, message: str) -> None:
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


class _Bars(_Notes):
    """One bar a stage. Rich prints what goes to standard error above the bars."""

    def __init__(self, display: "rich.progress.Progress") -> None:
        self._display = display
        self._bars: dict[str, rich.progress.TaskID] = {}

    def update(self, stage: str, done: float = 0, total: float | None = None) -> None:
        if stage not in self._bars:
            for finished in self._bars.values():
                self._display.update(finished, completed=1, total=1)
            self._bars[stage] = self._display.add_task(_STAGES.get(stage, stage), total=None)
        if total:
            self._display.update(self._bars[stage], completed=done / total, total=1)

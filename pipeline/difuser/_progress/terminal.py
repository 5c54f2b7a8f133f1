"""Draw bars on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from difuser._progress.stages import Paint, Stage


@contextmanager
def terminal_screen() -> Iterator[Paint]:
    """The bars vanish on exit. Meanwhile, Rich prints what goes to standard error above them."""
    from rich import progress
    from rich.console import Console

    def paint(stages: list[Stage]) -> None:
        for at, stage in enumerate(stages):
            if at == len(display.task_ids):
                display.add_task(stage.title, total=None, clock="")
            total = None if stage.share is None else 1
            shown = {"completed": stage.share, "total": total, "clock": stage.clock}
            display.update(display.task_ids[at], **shown)  # type: ignore[arg-type]
        display.refresh()

    with progress.Progress(
        progress.TextColumn("{task.description:<10}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[clock]}"),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield paint

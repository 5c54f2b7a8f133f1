"""Draw bars in a notebook's cell, as plain HTML, which needs no widgets."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from difuser._progress.stages import Paint, Stage


def is_notebook() -> bool:
    """Whether this process is a Jupyter kernel. IPython is never imported to find out."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return getattr(shell, "kernel", None) is not None


@contextmanager
def notebook_screen() -> Iterator[Paint]:
    """The bars vanish on exit."""
    from IPython.display import display

    def show(stages: list[Stage]) -> dict[str, str]:
        return {"text/html": "<br>".join(map(_bar, stages)), "text/plain": ""}

    handle = display(show([]), raw=True, display_id=True)
    try:
        yield lambda stages: handle.update(show(stages), raw=True)
    finally:
        handle.update(show([]), raw=True)


def _bar(stage: Stage) -> str:
    value = "" if stage.share is None else f' value="{stage.share:.3f}"'
    return f"<progress{value}></progress> {stage.title}, {stage.clock}"

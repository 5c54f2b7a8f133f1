"""Keep track of how far each stage has come."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from difuser._progress import Progress

_PACE_SECONDS = 3

_TITLES = {
    "load": "Loading",
    "transpose": "Reversing",
    "save": "Saving",
    "learn": "Learning",
    "select": "Selecting",
    "certify": "Certifying",
    "evaluate": "Evaluating",
    "trace": "Tracing",
    "compare": "Comparing",
}


@dataclass
class Stage:
    title: str
    share: float | None = None  # that is done, if it is known
    start: float = field(default_factory=time.monotonic)
    end: float | None = None

    @property
    def seconds(self) -> float:
        return (self.end or time.monotonic()) - self.start

    @property
    def clock(self) -> str:
        """The time so far and, once a stage has shown its pace, about how much is left."""
        seconds, share = self.seconds, self.share
        if self.end or not share or share == 1 or seconds < _PACE_SECONDS:
            return f"{seconds:.0f} s"
        return f"{seconds:.0f} s, about {seconds * (1 - share) / share:.0f} s left"


Paint: TypeAlias = Callable[[list[Stage]], None]


class Stages(Progress):
    """Records the updates, which costs the work next to nothing, and passes the notes on."""

    def __init__(self, notes: Progress) -> None:
        self._notes = notes
        self._stages: dict[str, Stage] = {}

    def update(self, stage: str, done: float = 0, total: float | None = None) -> None:
        if stage not in self._stages:
            for earlier in self._stages.values():
                earlier.share, earlier.end = 1, earlier.end or time.monotonic()
            self._stages[stage] = Stage(_TITLES[stage])
        if total:
            self._stages[stage].share = min(done / total, 1)

    def note(self, message: str) -> None:
        self._notes.note(message)

    def so_far(self) -> list[Stage]:
        return list(self._stages.values())

"""How to read a log of cascades."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LogOptions:
    """The columns that the user names, or gives by position from 1. None means: work it out."""

    cascade: str | int | None = None
    vertex: str | int | None = None
    time: str | int | None = None

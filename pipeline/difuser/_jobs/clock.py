"""Time the stages of a job."""

import time


class Clock:
    """Times stages that follow each other."""

    def __init__(self) -> None:
        self._start = self._last = time.perf_counter()
        self._laps: dict[str, float] = {}

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self._laps[stage], self._last = now - self._last, now

    def stop(self) -> dict[str, float]:
        return self._laps | {"total": time.perf_counter() - self._start}

"""Choose the workers for a step: as many as have the memory for their share of it."""

from collections.abc import Callable
from typing import TypeAlias

from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks
from difuser._engine.remedies import one_of
from difuser._memory import require_memory
from difuser_kernels.backend import Backend

Need: TypeAlias = Callable[[Backend, int], int]
"""The bytes that a step takes on a worker with this back end, as one of so many. It pickles."""

_MOST_WORKERS = 64  # that an error suggests


class Room:
    """Holds what a step needs against what the members have free."""

    def __init__(self, job: Job, hardware: Hardware) -> None:
        self._job, self._hardware = job, hardware

    def choose(self, need: Need, most: int | None = None) -> dict[str, int]:
        """The largest team that fits, or nobody: its workers, each with its free bytes."""
        largest = self._largest(most)
        if team := self._team(need, largest):
            return team
        for free_some in self._job.spares:
            free_some()
        teams = (self._team(need, count) for count in range(largest, 0, -1))
        return next(filter(None, teams), {})

    def require(
        self,
        need: Need,
        what: str,
        most: int | None = None,
        remedies: Callable[[], list[str]] = list,
    ) -> dict[str, int]:
        """The same, or an error with the remedies that are known to work."""
        while not (team := self.choose(need, most)):  # It repeats if memory came free meanwhile.
            count = self._largest(most)
            figures = self._figures(need, count)
            worker = sorted(figures, key=lambda each: figures[each][0] - figures[each][1])[
                count - 1
            ]
            needed, free = figures[worker]
            advice = *remedies(), self._more_workers(need, worker, count, most)
            require_memory(
                needed,
                free,
                f"{what} on worker {worker}, one of {count},",
                one_of(*advice, "give the workers more memory"),
            )
        return team

    def _team(self, need: Need, count: int) -> dict[str, int]:
        figures = self._figures(need, count).items()
        fitting = [(worker, free) for worker, (needed, free) in figures if needed <= free]
        return dict(fitting[:count]) if len(fitting) >= count else {}

    def _more_workers(self, need: Need, like: str, count: int, most: int | None) -> str:
        most = min(most or _MOST_WORKERS, _MOST_WORKERS)
        while count < most:
            needed, free = self._figures(need, count := min(2 * count, most))[like]
            if needed <= free:
                return f"use {count} workers that each have that much free"
        return ""

    def _largest(self, most: int | None) -> int:
        members = len(self._job.members())
        return min(members, most or members)

    def _figures(self, need: Need, count: int) -> dict[str, tuple[int, int]]:
        """What each member would need as one of so many, and what it has free."""
        members, tasks = self._job.roster.members, Tasks(self._job)
        hosts = [member.host for member in members]
        asked = [
            tasks.add(_measure, self._hardware, need, count, hosts.count(m.host), on=m.address)
            for m in members
        ]
        return {m.address: pair for m, pair in zip(members, tasks.results(asked), strict=True)}


def _measure(hardware: Hardware, need: Need, count: int, neighbours: int) -> tuple[int, int]:
    return need(hardware.open(), count), hardware.free_bytes(neighbours)

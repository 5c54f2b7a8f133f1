"""Choose the workers for a step: as many as have the memory for their share of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from difuser._cluster.cache import forget_spilled
from difuser._cluster.job import Job
from difuser._cluster.teams import Copies
from difuser._cluster.workers import Hardware, Worker
from difuser._engine.remedies import one_of
from difuser._memory import require_memory
from difuser._parts.needs import Bytes, Need

_MOST_WORKERS = 64  # that an error suggests


class _Figures(NamedTuple):
    needed: int
    free: int
    sizes: Bytes


@dataclass(frozen=True)
class Room:
    """Holds what a step needs against what the workers have free."""

    job: Job
    hardware: Hardware
    copies: Copies | None  # that the step uses
    most: int = 1 << 30  # workers

    def choose(self, need: Need) -> dict[Worker, Bytes]:
        """The largest team that fits, or nobody."""
        if team := self._team(need, self._largest, False):
            return team
        for free_some in self.job.spares:
            free_some()
        teams = (self._team(need, count, True) for count in range(self._largest, 0, -1))
        return next(filter(None, teams), {})

    def require(
        self, need: Need, what: str, remedies: Callable[[], list[str]] = list
    ) -> dict[Worker, Bytes]:
        """The same, or an error with the remedies that are known to work."""
        while not (team := self.choose(need)):  # It repeats if memory came free meanwhile.
            figures = self._figures(need, count := self._largest)
            worker = sorted(figures, key=lambda w: figures[w].needed - figures[w].free)[:count][-1]
            advice = *remedies(), self._more_workers(need, worker, count)
            require_memory(
                *figures[worker][:2],
                f"{what} on worker {worker.address}, one of {count},",
                one_of(*advice, "give the workers more memory"),
            )
        return team

    @property
    def _largest(self) -> int:
        return min(len(self.job.members()), self.most)

    def _team(self, need: Need, count: int, is_short: bool) -> dict[Worker, Bytes]:
        figures = self._figures(need, count, is_short).items()
        fitting = [(worker, own.sizes) for worker, own in figures if own.needed <= own.free]
        self.job.workers.has_small_ones |= count <= len(fitting) < len(figures)
        return dict(fitting[:count]) if len(fitting) >= count else {}

    def _more_workers(self, need: Need, like: Worker, count: int) -> str:
        while count < (most := min(self.most, _MOST_WORKERS)):
            own = self._figures(need, count := min(2 * count, most)).get(like)
            if own and own.needed <= own.free:
                return f"use {count} workers that each have that much free"
        return ""

    def _figures(self, need: Need, count: int, is_short: bool = False) -> dict[Worker, _Figures]:
        """For each worker, as one of so many."""
        held = self.copies.handles if self.copies else ()
        start = _measure, self.hardware, need, count, is_short, self.copies is not None
        return self.job.ask_each({w: (*start, w in held, w) for w in self.job.members()})


def _measure(
    hardware: Hardware,
    need: Need,
    count: int,
    is_short: bool,
    uses_copy: bool,
    has_copy: bool,
    worker: Worker,
) -> _Figures:
    if is_short:
        forget_spilled()
    sizes = need(hardware.open(worker.threads), count)
    edges, work = sizes.edges * (not has_copy), sizes.work
    if hardware.backend == "cpu" and not hardware.disk:
        work = max(work, edges)  # The chunks are there until they have been joined.
    mapped = edges * (uses_copy and hardware.maps)
    return _Figures(edges + work, hardware.free_bytes(worker, mapped), sizes)

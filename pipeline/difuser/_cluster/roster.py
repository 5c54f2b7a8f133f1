"""Which of a cluster's workers a job uses. One unfit worker must not stop the others."""

import time
from collections.abc import Callable

from difuser._cluster.link import Link, Member
from difuser._errors import ResourceError

MORE_MEMORY = "Give the workers more memory, or stop other work on them."


class WorkerLost(Exception):
    """A worker has left, and has taken its results with it."""


class Roster:
    """The members of a job, and the workers that it has refused."""

    def __init__(self, link: Link, note: Callable[[str], None]) -> None:
        self._link, self._note = link, note
        self.members: list[Member] = []
        self.lost = 0
        self._present: list[Member] = []
        self._refused: dict[Member, str] = {}
        self._stalled_since: dict[Member, float] = {}

    def recruit(self) -> None:
        """Take in every worker that can start a task and has not been refused."""
        self.watch()
        self.members = [
            worker
            for worker in self._present
            if worker in self.members or not (worker.paused or worker in self._refused)
        ]

    def refuse(self, address: str, reason: str) -> None:
        """Do without a member. `reason` is a cause and a remedy, and the error if none is left."""
        [member] = [each for each in self.members if each.address == address]
        self.members.remove(member)
        self._refused[member] = reason
        if self.members:
            self._note(f"The run goes on without worker {address}. {' '.join(reason.split())}")

    def watch(self) -> None:
        """Raise `WorkerLost` if a member has gone, or has been paused for too long."""
        self._present, now = self._link.workers(), time.monotonic()
        if gone := [member.address for member in self.members if member not in self._present]:
            self.members = [member for member in self.members if member in self._present]
            self.lost += len(gone)
            self._note(f"Lost the worker {', '.join(gone)}. Its work will be done again.")
            raise WorkerLost
        # A task that is still running may free some memory.
        stalled = [w for w in self._present if w in self.members and w.paused and not w.busy]
        self._stalled_since = {member: self._stalled_since.get(member, now) for member in stalled}
        for member, since in self._stalled_since.items():
            if now - since > self._link.timeout:
                self.lost += 1
                self.refuse(member.address, self._why_paused(member))
                raise WorkerLost

    def require_hope(self, is_late: bool) -> None:
        """With no member, raise if all workers are refused, or if the wait `is_late`."""
        reasons = [self._refused.get(worker) for worker in self._present]
        if reasons and all(reasons):
            raise ResourceError(reasons[0])
        if not is_late:
            return
        if paused := [worker for worker in self._present if worker.paused]:
            raise ResourceError(self._why_paused(paused[0]))
        raise ResourceError(
            f"The Dask scheduler at {self._link.address} has had no worker for "
            f"{self._link.timeout:g} s.\nStart one with `dask worker`, or raise --timeout if "
            "workers are on their way."
        )

    def _why_paused(self, worker: Member) -> str:
        return (
            f"Worker {worker.address} has been paused for {self._link.timeout:g} s, because its "
            f"memory is nearly full.\n{MORE_MEMORY}"
        )

"""One shard on each worker: give each its edges, then reduce their answers in a tree."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import methodcaller
from typing import Any, TypeAlias, TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._cluster.copies import WholeGraph, copy_live
from difuser._cluster.demand import Demand, choose_team
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Renewed, Tasks
from difuser._cluster.reduction import add, combine
from difuser._cluster.residents import Resident, Residents
from difuser._cluster.seats import Seat
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.hashing import GOLDEN
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard

T = TypeVar("T")

_Sum: TypeAlias = tuple[Array, int, float]
"""A sum of answers, the bytes that moved to form it, and the seconds of its slowest shard."""


@dataclass
class Traffic:
    """What selection has sent between workers."""

    edge_shares: list[float] = field(default_factory=list)
    reduced_bytes: int = 0
    communication_seconds: float = 0.0
    partition_seconds: float = 0.0

    def add(self, moved: int, seconds: float) -> None:
        self.reduced_bytes += moved
        self.communication_seconds += seconds


@dataclass(frozen=True)
class Layout:
    """All that a worker needs to make its shard, but for the edges."""

    hardware: Hardware
    samples: Samples
    campaign: Campaign
    keeps_registers: bool


class ClusterShards:
    """The `Shards` of a cluster. After a worker is lost, the rest share the samples out afresh.

    That takes no longer than rebuilding one shard while the others wait, and keeps the load even.
    A new shard needs no history, as every question names the seeds so far.
    """

    def __init__(
        self,
        job: Job,
        graph: Renewed[ClusterGraph],
        whole: WholeGraph,
        layout: Layout,
        traffic: Traffic,
    ) -> None:
        self._job, self._graph, self._whole = job, graph, whole
        self._layout, self._traffic = layout, traffic
        self._own: list[Residents] = []
        self._seats = Renewed(job, self._partition)
        job.retry(self._seats.get)

    def __len__(self) -> int:
        return len(self._seats.latest.workers)

    def total(self, ask: Callable[[Shard], Array], upto: int) -> np.ndarray:
        def attempt() -> np.ndarray:
            return add(*self._ask(dict.fromkeys(self._owners(upto), partial(_ask_on_host, ask))))

        return self._job.retry(attempt)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> np.ndarray:
        def attempt() -> np.ndarray:
            hands = self._deal(candidates, upto)
            asked = {
                worker: methodcaller("score", seeds, candidates[rows], blocks, upto)
                for worker, (rows, blocks) in hands.items()
            }
            scores = np.zeros((2, len(candidates), upto), dtype=np.int64)
            for (rows, blocks), answer in zip(hands.values(), self._ask(asked), strict=True):
                scores[:, rows[:, None], blocks] = answer
            return scores

        return self._job.retry(attempt)

    def reduce(
        self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T], upto: int
    ) -> T:
        def attempt() -> T:
            seats, workers, tasks = self._seats.get(), list(self._owners(upto)), Tasks(self._job)
            start, root = time.perf_counter(), (_finish, seats.at[workers[0]], finish)
            answers = [seats.add(tasks, worker, _ask, ask) for worker in workers]
            result, moved, seconds = tasks.result(combine(tasks, _add, answers, workers, root))
            self._traffic.add(moved, time.perf_counter() - start - seconds)
            return result

        return self._job.retry(attempt)

    def close(self) -> None:
        for residents in self._own:
            residents.close()

    def _owners(self, upto: int) -> dict[str, np.ndarray]:
        """The workers that own blocks below `upto`, each with those blocks."""
        workers, samples = self._seats.get().workers, self._layout.samples
        shares = (samples.share(at, len(workers)) for at in range(len(workers)))
        owned = zip(workers, (blocks[blocks < upto] for blocks in shares), strict=True)
        return {worker: blocks for worker, blocks in owned if len(blocks)}

    def _deal(self, candidates: np.ndarray, upto: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each worker's positions among the candidates, and its blocks, unless it gets none."""
        workers, everyone = self._seats.get().workers, np.arange(len(candidates))
        hands = {worker: (everyone, blocks) for worker, blocks in self._owners(upto).items()}
        if upto < len(workers) and not self._layout.samples.uses_xor:
            # Each has all the edges, so several can share a block. A vertex stays with one of
            # them, which remembers what it reaches.
            turns = candidates.astype(np.uint32) * np.uint32(GOLDEN) >> 16
            for at, worker in enumerate(workers):
                team = len(workers[at % upto :: upto])
                hands[worker] = everyone[turns % team == at // upto], np.array([at % upto])
        return {worker: hand for worker, hand in hands.items() if len(hand[0])}

    def _ask(self, questions: Mapping[str, Callable[[Seat], np.ndarray]]) -> list[np.ndarray]:
        seats = self._seats.get()
        waited, answers = seats.waited, seats.ask_each(questions) if questions else []
        self._traffic.add(sum(answer.nbytes for answer in answers), seats.waited - waited)
        return answers

    def _partition(self) -> Residents[Seat]:
        job, graph, layout, start = self._job, self._graph.get(), self._layout, time.perf_counter()
        self._whole.drop()  # The team may differ, and its room should not count old copies.
        hardware, samples = layout.hardware, layout.samples
        demand = Demand.of(job, graph, samples, layout.keeps_registers)
        workers = choose_team(job, hardware, demand)
        blocks = {worker: samples.share(at, len(workers)) for at, worker in enumerate(workers)}
        if samples.uses_xor:
            tasks = Tasks(job)
            expected = tasks.result(tasks.add(_expected_edges, hardware, demand, len(workers)))
            copies = copy_live(job, graph, hardware, samples, blocks, expected)
        else:
            copies = self._whole.make(workers)
        makers = {w: (Seat, copies.at[w], samples, layout.campaign, blocks[w]) for w in workers}
        seats: Residents[Seat] = Residents(job, Tasks(job), makers)
        self._own = [seats, copies] if samples.uses_xor else [seats]
        self._traffic.edge_shares = [size / max(graph.size.edges, 1) for size in seats.ask(_edges)]
        self._traffic.partition_seconds += time.perf_counter() - start
        return seats


def _expected_edges(hardware: Hardware, demand: Demand, workers: int) -> int:
    return demand.edges(hardware.open(threads=1), workers)


def _edges(seat: Seat) -> int:
    return len(seat.edges)


def _ask(seat: Seat, ask: Callable[[Shard], Array]) -> _Sum:
    start = time.perf_counter()
    answer = ask(seat.shard)
    return answer, 0, time.perf_counter() - start


def _ask_on_host(ask: Callable[[Shard], Array], seat: Seat) -> np.ndarray:
    return to_host(ask(seat.shard))


def _add(*sums: _Sum) -> _Sum:
    answers, moved, seconds = zip(*sums, strict=True)
    return add(*answers), sum(moved) + sum(answer.nbytes for answer in answers[1:]), max(seconds)


def _finish(
    seat: Resident[Seat], finish: Callable[[Array, Campaign], Any], *sums: _Sum
) -> tuple[Any, int, float]:
    start = time.perf_counter()
    total, moved, seconds = _add(*sums)
    result = finish(total, seat.value.campaign)
    return result, moved, seconds + time.perf_counter() - start

"""The shards of a cluster: of RR sets, or of samples. Each worker of a team has one."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import getitem, methodcaller
from typing import Any, NamedTuple, TypeVar

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._cluster.cache import Cached
from difuser._cluster.graph import ClusterGraph
from difuser._cluster.job import Job
from difuser._cluster.room import Room
from difuser._cluster.shuffle import pick
from difuser._cluster.tasks import Tasks, add
from difuser._cluster.teams import Answer, Copies, Recipe, Team, Traffic, add_answers
from difuser._cluster.workers import Hardware, Worker
from difuser._engine.remedies import fewer_samples
from difuser._engine.sets import LEAST_MEMBERS, LocalSets
from difuser._parts import chunks
from difuser._parts.disk import Disk, Stored
from difuser._parts.needs import TRIAL_EDGES, Bytes, Demand, sampling_bytes
from difuser._parts.sharing import SharedBlocks, divide_candidates
from difuser_kernels.arrays import Array
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.shard import Batches, Cutoff, Drawn, SetShard
from difuser_kernels.shard import Shard

T = TypeVar("T")
_Group = TypeVar("_Group", "ClusterSets", "ClusterShards")

LONG_PASS = 1 << 20
"""The edges that take about as long to pass over as files of visits take to write and read."""


@dataclass(frozen=True)
class Site:
    """A graph on a cluster, with its two directions."""

    job: Job
    hardware: Hardware
    graph: Callable[[], ClusterGraph]
    in_edges: Copies
    out_edges: Copies


class _Sampled(NamedTuple):
    answer: Any
    most_members: int  # It comes with every answer, which spares it a round.

    @property
    def nbytes(self) -> int:
        parts = self.answer if type(self.answer) is tuple else [self.answer]
        return sum(getattr(each, "nbytes", 0) for each in parts)


class ClusterSets:
    """The `SetShards` of a cluster. Each worker has all the in-edges, and a share of the sets."""

    def __init__(self, site: Site, campaign: Campaign, traffic: Traffic) -> None:
        self._site, self._campaign, self.most_members = site, campaign, LEAST_MEMBERS
        self.team, self._scratch = Team(site.job, self._plan, traffic), Disk()
        self._visits: tuple[Batches, Sequence[Stored]] | None = None

    def start(self) -> None:
        self._site.job.retry(self.team.renew)
        self.edges = self._site.job.retry(self._site.graph).summary.edges

    def each(self, ask: Callable[[SetShard], T]) -> list[T]:
        def attempt() -> list[_Sampled]:
            self.team.renew()
            return self.team.ask_all(_sample, ask)

        replies = self._site.job.retry(attempt)
        self.most_members = min(each.most_members for each in replies)
        return [each.answer for each in replies]

    def draw(self, batches: Batches, cutoff: Cutoff | None) -> list[Drawn]:
        """Before a long pass for the hits, shards leave their visits on the disk to divide it."""
        self._scratch.remove()
        self._visits, hardware = None, self._site.hardware
        is_long = hardware.maps and len(self.team.handles) > 1 and self.edges > LONG_PASS
        if not (is_long and cutoff and cutoff.errors):
            return self.each(methodcaller("draw", batches, cutoff))
        self._scratch = hardware.disk.inner()
        drawn, visits = zip(*self.each(partial(_draw, batches, cutoff, self._scratch)), strict=True)
        self._visits = batches, visits
        return list(drawn)

    def gather(self, batches: Batches, listed: np.ndarray, with_hits: bool) -> list[Coverage]:
        if with_hits and self._visits and self._visits[0] == batches:
            return self.each(partial(_gather, batches, listed, self._visits[1]))
        return self.each(methodcaller("gather", batches, listed, with_hits))

    def close(self) -> None:
        self.team.close()
        self._scratch.remove()

    def _plan(self, tasks: Tasks) -> dict[Worker, Recipe]:
        site, size = self._site, self._site.graph().size
        what = "Reverse sampling, with all the in-edges,"
        team = Room(site.job, site.hardware, site.in_edges).require(
            partial(sampling_bytes, size), what
        )
        copies, start = site.in_edges.on(team, size.in_bytes), (_open_sets, site.hardware)
        self.team.traffic.edge_shares = [1.0] * len(team)
        return {
            w: (team[w].work, True, (*start, w, copies[w], self._campaign, at, len(team)))
            for at, w in enumerate(team)
        }


class ClusterShards:
    """The `Shards` of a cluster. Under XOR sampling each has only the edges live in its blocks."""

    def __init__(
        self, site: Site, samples: Samples, campaign: Campaign, registers: bool, traffic: Traffic
    ) -> None:
        self._site, self._samples, self._campaign = site, samples, campaign
        self._keeps_registers = registers
        self.team = Team(site.job, self._plan, traffic)

    def start(self) -> None:
        self._site.job.retry(partial(self._owners, 0))

    def close(self) -> None:
        self.team.close()

    def __len__(self) -> int:
        return len(self.team.handles)

    def total(self, ask: Callable[[Shard], Array], upto: int) -> np.ndarray:
        def attempt() -> np.ndarray:
            owners = dict.fromkeys(self._owners(upto), (ask,))
            return add(*self.team.ask(SharedBlocks.total, owners))

        return self._site.job.retry(attempt)

    def score(self, seeds: np.ndarray, candidates: np.ndarray, upto: int) -> np.ndarray:
        def attempt() -> np.ndarray:
            owners = self._owners(upto)
            hands = divide_candidates(candidates, owners, len(self), upto, self._samples)
            asked = {at: (seeds, candidates[rows], own, upto) for at, (rows, own) in hands.items()}
            scores = np.zeros((2, len(candidates), upto), dtype=np.int64)
            answers = self.team.ask(SharedBlocks.score, asked)
            for (rows, blocks), answer in zip(hands.values(), answers, strict=True):
                scores[:, rows[:, None], blocks] = answer
            return scores

        return self._site.job.retry(attempt)

    def reduce(
        self, ask: Callable[[Shard], Array], finish: Callable[[Array, Campaign], T], upto: int
    ) -> T:
        def attempt() -> T:
            owners, tasks, team = self._owners(upto), Tasks(), self.team
            leaves = [team.add(tasks, at, SharedBlocks.sketch, ask) for at in owners]
            root = tasks.add(_finish, finish, self._campaign, *tasks.shrink(add_answers, leaves))
            return team.results(tasks, [root])[0]

        return self._site.job.retry(attempt)

    def _owners(self, upto: int) -> dict[int, np.ndarray]:
        """The shards that own blocks below `upto`, each with those blocks."""
        if (team := self.team).renew():
            whole = max(self._site.graph().summary.edges, 1)
            team.traffic.edge_shares = [each / whole for each in team.ask_all(getattr, "edges")]
        shares = (self._samples.share(at, len(self)) for at in range(len(self)))
        return {at: own[own < upto] for at, own in enumerate(shares) if (own < upto).any()}

    def _plan(self, tasks: Tasks) -> dict[Worker, Recipe]:
        site, samples, graph, team = self._site, self._samples, self._site.graph(), self._choose()
        given = [(samples, self._campaign, samples.share(at, len(team))) for at in range(len(team))]
        if not samples.uses_xor:
            copies = site.out_edges.on(team, graph.size.out_bytes)
            calls = [(_on_copy, copies[w], *own) for w, own in zip(team, given, strict=True)]
            return {w: (team[w].work, True, call) for w, call in zip(team, calls, strict=True)}
        disk, first, recipes = self.team.new_disk(site.hardware.disk), Tasks(), {}
        start = chunks.presample, site.hardware.backend, disk, samples, len(team)
        run = site.job.results if disk else site.job.submit
        live = run(first, graph.on_each(first, *start))
        for at, worker in enumerate(team):
            lists = [pick(tasks, getitem, some, at) for some in live]
            call = _on_partition, site.hardware, worker, given[at], *lists
            recipes[worker] = sum(team[worker]), bool(disk), call
        return recipes

    def _choose(self) -> dict[Worker, Bytes]:
        site, samples, graph = self._site, self._samples, self._site.graph()

        @cache
        def trial() -> list[chunks.Chunk]:
            tasks, step = Tasks(), graph.summary.edges // TRIAL_EDGES + 1
            return site.job.results(tasks, graph.on_each(tasks, chunks.thin, step))

        def terms(kind: Samples) -> tuple[Room, Demand]:
            room = Room(site.job, site.hardware, site.out_edges)
            if kind.uses_xor:  # Each worker then needs a block of its own.
                room = replace(room, copies=None, most=kind.blocks)
            edges = trial() if kind.uses_xor else []
            return room, Demand(graph.size, edges, kind, self._keeps_registers)

        def fits(**changes: Any) -> bool:
            return bool(Room.choose(*terms(replace(samples, **changes))))

        def remedies() -> list[str]:
            fewer = fewer_samples(lambda blocks: fits(count=blocks * LANES), samples.blocks)
            sorts = samples.sampling != "fasst" and fits(sampling="fasst")
            return [fewer, f"pass --sampling fasst --samples {samples.count}" * sorts]

        return Room.require(*terms(samples), "The shard", remedies)


@contextmanager
def started(shards: _Group) -> Iterator[_Group]:
    """Place a group's shards, and free them on exit."""
    with closing(shards):
        shards.start()
        yield shards


def _open_sets(hardware: Hardware, worker: Worker, copy: Cached, *given: Any) -> LocalSets:
    (backend, graph), (campaign, *share) = copy.get(), given
    return LocalSets(backend, graph, campaign, hardware.free_bytes(worker), *share)


def _on_copy(copy: Cached, *given: Any) -> SharedBlocks:
    return SharedBlocks(*copy.get(), *given)


def _on_partition(hardware: Hardware, worker: Worker, given: tuple, *lists: tuple) -> SharedBlocks:
    backend = hardware.open(worker.threads)
    edges = backend.assemble([chunks.open_list(backend, some) for some in lists], given[1].vertices)
    return SharedBlocks(backend, edges, *given)


def _sample(sets: LocalSets, ask: Callable[[SetShard], Any]) -> _Sampled:
    return _Sampled(ask(sets.shard), sets.most_members)


def _draw(batches: Batches, cutoff: Cutoff, scratch: Disk, shard: Any) -> tuple[Drawn, Any]:
    return shard.draw(batches, cutoff), scratch.put(shard.visits(batches))


def _gather(batches: Batches, listed: np.ndarray, visits: Sequence[Stored], shard: Any) -> Coverage:
    part = shard.part
    return shard.gather_part(batches, listed, (each[part].read() for each in visits))


def _finish(finish: Callable[[Array, Campaign], Any], campaign: Campaign, *sums: Answer) -> Answer:
    start = time.monotonic()
    total, moved, seconds = add_answers(*sums)
    return finish(total, campaign), moved, seconds + time.monotonic() - start

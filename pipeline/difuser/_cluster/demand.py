"""The memory that shards of samples ask of each worker, and the team that can give it."""

from dataclasses import dataclass, replace

import numpy as np

from difuser._cluster.copies import copy_bytes, wave_bytes
from difuser._cluster.graph import ClusterGraph, Size
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks
from difuser._cluster.parts import Part, listed, placed
from difuser._cluster.room import Room
from difuser._engine.remedies import fewer_samples
from difuser_kernels.arrays import to_host
from difuser_kernels.backend import RANKING_BYTES, Backend, Footprint
from difuser_kernels.samples import LANES, Samples

TRIAL_EDGES = 1 << 15
_STANDARD_ERRORS = 4
_CALLER_BYTES = RANKING_BYTES + 64  # One task adds up the sums of four shards.


@dataclass(frozen=True)
class Demand:
    """A graph and its samples. Called with a back end and a number of workers, it is a `Need`."""

    size: Size
    trial: Part  # evenly spaced edges, on the host
    samples: Samples
    keeps_registers: bool

    @classmethod
    def of(cls, job: Job, graph: ClusterGraph, samples: Samples, keeps_registers: bool) -> "Demand":
        tasks, step = Tasks(job), graph.size.edges // TRIAL_EDGES + 1
        found = tasks.results([tasks.add(_trial, part, step, on=at) for part, at in graph.parts])
        trial = tuple(map(np.concatenate, zip(*found, strict=True)))
        return cls(graph.size, trial, samples, keeps_registers)

    def edges(self, backend: Backend, workers: int) -> int:
        """The edges of the largest of so many shards, and rather more than fewer."""
        trial, samples = placed(self.trial, backend), self.samples
        if not samples.uses_xor or not len(trial):
            return self.size.edges
        shares = (samples.share(shard, workers) for shard in range(min(workers, samples.blocks)))
        live = max(len(backend.presample(trial, samples, blocks)) for blocks in shares)
        share = (live + _STANDARD_ERRORS * (live + 1) ** 0.5) / len(trial)
        return int(min(share, 1) * self.size.edges)

    def __call__(self, backend: Backend, workers: int) -> int:
        size = replace(self.size, edges=self.edges(backend, workers))
        blocks, shared = -(-self.samples.blocks // workers), size.threshold is not None
        given = blocks, self.keeps_registers, size.has_floors, shared
        shard = backend.shard_bytes(Footprint(size.vertices, size.edges, *given, _CALLER_BYTES))
        # The waves are over before the shard allocates anything.
        return copy_bytes(size) + max(wave_bytes(self.size), shard)


def choose_team(job: Job, hardware: Hardware, demand: Demand) -> list[str]:
    """The workers that will hold the shards. Under XOR sampling each needs a block of its own."""
    room, samples = Room(job, hardware), demand.samples

    def fits(other: Samples) -> bool:
        return bool(room.choose(replace(demand, samples=other), _most_workers(other)))

    def remedies() -> list[str]:
        fewer = fewer_samples(lambda n: fits(replace(samples, count=n * LANES)), samples.blocks)
        sorts = samples.sampling != "fasst" and fits(replace(samples, sampling="fasst"))
        return [fewer, f"pass --sampling fasst --samples {samples.count}" * sorts]

    return list(room.require(demand, "The shard", _most_workers(samples), remedies))


def _most_workers(samples: Samples) -> int | None:
    return samples.blocks if samples.uses_xor else None


def _trial(part: Part, step: int) -> Part:
    edges = listed(part).take(slice(None, None, step))
    return tuple(to_host(column.copy()) for column in vars(edges).values() if column is not None)

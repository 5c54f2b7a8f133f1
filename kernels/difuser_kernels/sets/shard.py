"""A shard of RR sets: the whole graph's in-edges, and one share of the sets.

Every operation names all the batches that it rests on, so a shard's state only saves work, and a
new shard gives the same answer. Answers are integers on the host, and add up over the shards.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.edges import MAX_VERTICES
from difuser_kernels.sets.batch import COUNTERS, LEAST_COST, Batch, Population
from difuser_kernels.sets.chains import Chains
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.hubs import two_hop_scores
from difuser_kernels.sets.in_edges import InEdges

Batches = tuple[Batch, ...]


@dataclass(frozen=True)
class Cutoff:
    """Asks for the vertices whose gain may be more than `priority`.

    With an `allowance` it asks for those that cost no more, and may gain so much for their cost.
    A gain is a count of sets, raised by at most `errors` standard errors of those beyond `own`.
    """

    priority: float
    allowance: float | None = None
    errors: float = 0.0
    own: int = 0

    def most_gain(self, counts: Array) -> Array:
        return counts + self.errors * array_module(counts).sqrt((counts - self.own).clip(min=0))

    def least_count(self, costs: Array = 1.0) -> Array:
        """Vertices with these costs pass if they are in more sets. It inverts `most_gain`."""
        gains = self.priority * costs
        beyond, half = (gains - self.own) * (gains > self.own), self.errors / 2
        return gains - self.errors * ((beyond + half**2) ** 0.5 - half)

    def on_one_of(self, shares: int, costs: Array = 1.0) -> Array:
        """One of so many shards names the vertices that are in more of its sets than this.

        An even share of `least_count` would name all that pass. Less than that lets the counts
        that come with the names rule most of the others out (Cao and Wang's TPUT).
        """
        return self.least_count(costs) / (shares + (shares - 1) / 2) // 1


class Drawn(NamedTuple):
    counters: np.ndarray  # of the last batch
    leaders: np.ndarray  # int32, ascending
    counts: np.ndarray  # uint32: the sets of each leader, unless this is the only shard

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self)


class SetShard(ABC):
    """The bookkeeping that all back ends share."""

    def __init__(self, graph: InEdges, population: Population, share: int, shares: int) -> None:
        self.graph, self.population, self.share, self.shares = graph, population, share, shares
        self._xp = array_module(graph.records)
        self._lock = threading.Lock()
        self._batches: Batches | None = None
        self._counters: list[np.ndarray] = []

    def draw(self, batches: Batches, cutoff: Cutoff | None = None) -> Drawn:
        """Draw any missing batches, and name the vertices that pass this shard's part of a cutoff.

        So a vertex that no shard names does not pass the whole cutoff.
        """
        leaders, counts = np.empty(0, dtype=np.int32), np.empty(0, dtype=np.uint32)
        if batches and not batches[-1].kept:
            with self._holding(self._batches or ()):
                return Drawn(self._draw(batches[-1], self._sentinels(batches[-1])), leaders, counts)
        with self._holding(batches):
            counters = self._counters[-1] if batches else np.zeros(COUNTERS, dtype=np.int64)
            if cutoff is not None:
                leaders = to_host(named := self._leaders(cutoff)).astype(np.int32)
                counts = (
                    to_host(self._counts(named)).astype(np.uint32) if self.shares > 1 else counts
                )
            return Drawn(counters, leaders, counts)

    def gather(self, batches: Batches, listed: np.ndarray, with_hits: bool = False) -> Coverage:
        """The sets of these vertices, which are ascending int32."""
        with self._holding(batches):
            coverage = self._gather(listed)
            if not with_hits:
                return coverage
            hits = np.array([to_host(column) for column in self._hits(listed)], dtype=np.int64)
            return replace(coverage, hits=hits)

    def work_at(self, batches: Batches, listed: np.ndarray) -> np.ndarray:
        """For each vertex, its reads times its visits, less the stored sets that count it."""
        with self._holding(batches):
            return to_host(self._work_at(self._xp.asarray(listed)))

    def busiest(self, batches: Batches, least: float) -> np.ndarray:
        """The vertices whose `work_at` is more than this shard's part of `least`."""
        with self._holding(batches):
            return to_host(self._busier_than(int(least / self.shares))).astype(np.int32)

    def hub(self, taken: np.ndarray, allowance: float, among: np.ndarray | None = None) -> int:
        """The affordable vertex with the highest two-hop score that is not taken, or -1."""
        with self._holding(self._batches or ()):
            allowed, costs = self.population.eligible, self.population.costs
            if costs is not None:
                allowed = allowed & (costs <= allowance + LEAST_COST)
            if among is not None:
                listed = self._xp.zeros(self.graph.vertices, dtype=bool)
                listed[self._xp.asarray(among)] = True
                allowed = allowed & listed
            scores = self._hub_scores()
            hub = int(self._xp.argmax(scores))
            if bool(allowed[hub]) and hub not in taken:
                return hub
            scores = self._xp.where(allowed, scores, -1)
            scores[self._xp.asarray(taken)] = -1
            hub = int(self._xp.argmax(scores))
            return hub if int(scores[hub]) >= 0 else -1

    def climb(self, seeds: np.ndarray, existing: np.ndarray) -> np.ndarray:
        """See `Chains.climb`."""
        with self._holding(self._batches or ()):
            return self._chains.climb(self.population, seeds, existing)

    @abstractmethod
    def _clear(self) -> None:
        """Drop all sets."""

    @abstractmethod
    def _draw(self, batch: Batch, sentinels: np.ndarray) -> np.ndarray:
        """Add this shard's share of a batch, which stops at these. Return its counters."""

    @abstractmethod
    def _drop(self, sentinels: np.ndarray) -> None:
        """Drop the stored sets that hold one of these."""

    @abstractmethod
    def _counts(self, vertices: Array) -> Array:
        """int64: the sets that each is in; 0 if it is not eligible."""

    @abstractmethod
    def _above(self, count: int) -> Array:
        """The vertices in more than this many sets."""

    @abstractmethod
    def _work_at(self, vertices: Array) -> Array: ...

    @abstractmethod
    def _busier_than(self, work: int) -> Array: ...

    @abstractmethod
    def _gather(self, listed: np.ndarray) -> Coverage:
        """The coverage, without hits."""

    @abstractmethod
    def _hits(self, listed: np.ndarray) -> tuple[Array, Array]:
        """The rows of `Coverage.hits`."""

    def _hub_scores(self) -> Array:
        return two_hop_scores(self.graph)

    @cached_property
    def _chains(self) -> Chains:
        return Chains(self.graph)

    @cached_property
    def _least_cost(self) -> float:
        costs, eligible = self.population.costs, self.population.eligible
        return 1.0 if costs is None else float(self._xp.where(eligible, costs, costs.max()).min())

    def _sentinels(self, batch: Batch) -> np.ndarray:
        """A set that holds a vertex which a sentinel surely reaches would come to hold that too."""
        sentinels = np.array(batch.sentinels, dtype=np.int32)
        if not len(sentinels) or batch.steps < MAX_VERTICES:
            return sentinels
        return self._chains.below(sentinels)

    def _leaders(self, cutoff: Cutoff) -> Array:
        costs = self.population.costs
        if costs is None or cutoff.allowance is None:
            return self._above(int(cutoff.on_one_of(self.shares)))
        named = self._above(int(cutoff.on_one_of(self.shares, self._least_cost)))
        passes = self._counts(named) > cutoff.on_one_of(self.shares, costs[named])
        return named[passes & (costs[named] <= cutoff.allowance + LEAST_COST)]

    @contextmanager
    def _holding(self, batches: Batches) -> Iterator[None]:
        """Take the shard for one operation, with these sets drawn."""
        with self._lock:
            try:
                if self._batches is None or batches[: len(self._batches)] != self._batches:
                    self._clear()
                    self._batches, self._counters = (), []
                for at in range(len(self._batches), len(batches)):
                    sentinels = self._sentinels(batches[at])
                    if at and batches[at].sentinels != batches[at - 1].sentinels:
                        self._drop(sentinels)
                    self._counters.append(self._draw(batches[at], sentinels))
                self._batches = batches
                yield
            except BaseException:
                self._batches = None  # An operation that stopped halfway has left its marks.
                raise

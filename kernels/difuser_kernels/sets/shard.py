"""A shard of reverse sets: the whole graph's in-edges, and one share of the sets.

As with a shard of samples, every operation names all that it rests on, and state only saves work.
The sets never leave. Answers are short int64 arrays on the host, and add up over the shards.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.sets.batch import FIGURES, LEAST_COST, Batch, Population
from difuser_kernels.sets.chains import climb
from difuser_kernels.sets.covering import Goal, cover
from difuser_kernels.sets.in_edges import InEdges

Batches = tuple[Batch, ...]

WHOLE = 1 << 14
"""A price of 1, and the share of a candidate that is picked whole."""


@dataclass(frozen=True, eq=False)
class Step:
    """A change of prices: each set's rises by `length` times (1 - the shares of its members)."""

    rows: np.ndarray  # int64
    shares: np.ndarray  # int64, from 0 to twice WHOLE
    length: int  # up to WHOLE


class SetShard(ABC):
    """The bookkeeping that all back ends share. `listed` holds ascending vertices, as int32."""

    def __init__(self, graph: InEdges, population: Population, share: int, shares: int) -> None:
        self.graph, self.population, self.share, self.shares = graph, population, share, shares
        self._xp = array_module(graph.records)
        self._lock = threading.Lock()
        self._batches: Batches | None = None
        self._tallies: list[np.ndarray] = []
        self._listed: bytes | None = None
        self._seeds = np.empty(0, dtype=np.int64)
        self._steps: list[bytes] | None = None

    def draw(self, batches: Batches) -> np.ndarray:
        """The figures of the last batch's `Tally`. One that is not kept leaves the sets alone."""
        if batches and not batches[-1].kept:
            with self._holding(self._batches or ()):
                return self._draw(batches[-1])
        with self._holding(batches):
            return self._tallies[-1] if batches else np.zeros(FIGURES, dtype=np.int64)

    def leaders(
        self, batches: Batches, least: float, per_cost: bool, allowance: float
    ) -> np.ndarray:
        """The vertices in more than this shard's share of `least` sets, or that for their cost.

        An affordable vertex that no shard names is in at most `least` sets in all.
        """
        with self._holding(batches):
            costs, bar = self.population.costs, least / self.shares
            if costs is None:
                return to_host(self._above(int(bar)))
            bar *= 1 - 1e-9 if per_cost else 1
            named = self._above(int(bar * self._least_cost if per_cost else bar))
            leads = self._counts(named) / costs[named] > bar if per_cost else True
            return to_host(named[(costs[named] <= allowance + LEAST_COST) & leads])

    def bar(self, batches: Batches, rank: int, per_cost: bool) -> float:
        """About the priority of the vertex at this rank, from every few vertices of a long list."""
        with self._holding(batches):
            step = max(rank // 32, 1)
            priorities, costs = self._counts(slice(None, None, step)), self.population.costs
            priorities = (
                priorities / costs[::step] if per_cost and costs is not None else priorities
            )
            priorities = priorities[priorities > 0]
            place = len(priorities) - rank // step
            return float(self._xp.partition(priorities, place)[place]) if place >= 0 else 0.0

    def counts(self, batches: Batches, vertices: np.ndarray) -> np.ndarray:
        """The sets that each of these vertices is in."""
        with self._holding(batches):
            return to_host(self._counts(self._xp.asarray(vertices)))

    def luck(self, batches: Batches, listed: np.ndarray) -> np.ndarray:
        """[3, listed]: the sets that each is in, its hits, and its chances of a hit by an edge.

        A vertex is hit when it is a set's root, and whenever a walk finds an out-edge of it live,
        also in a set that has it already or is stopped later. Each visit to an out-neighbour is a
        chance, which counts as much as the edge's threshold.
        """
        with self._holding(batches):
            counts = self._counts(self._xp.asarray(listed))
            columns = counts, self._hits_of(listed), self._chances(listed)
            return np.array([to_host(column) for column in columns], dtype=np.int64)

    def probe(
        self,
        batches: Batches,
        listed: np.ndarray,
        seeds: np.ndarray,
        rows: np.ndarray,
        in_turn: bool,
    ) -> np.ndarray:
        """[1 + in_turn, rows]: the sets that each adds to the seeds, and to those before it too."""
        with self._holding(batches, listed):
            return self._probe_after(seeds, rows, in_turn)

    def cover(self, batches: Batches, listed: np.ndarray, goal: Goal) -> np.ndarray | None:
        """What `covering.cover` returns, if this shard has all the sets."""
        with self._holding(batches, listed):
            return self._cover(goal) if self.shares == 1 else None

    def hub(self, taken: np.ndarray, allowance: float) -> int:
        """The strongest affordable vertex that is not taken, or -1."""
        with self._holding(self._batches or ()):
            allowed, costs = self.population.eligible, self.population.costs
            if costs is not None:
                allowed = allowed & (costs <= allowance + LEAST_COST)
            hub = int(self._xp.argmax(self.graph.strengths))
            if bool(allowed[hub]) and hub not in taken:
                return hub
            strengths = self._xp.where(allowed, self.graph.strengths, -1)
            strengths[self._xp.asarray(taken)] = -1
            hub = int(self._xp.argmax(strengths))
            return hub if int(strengths[hub]) >= 0 else -1

    def climb(self, seeds: np.ndarray, existing: np.ndarray) -> np.ndarray:
        """See `chains.climb`."""
        with self._holding(self._batches or ()):
            return climb(self.graph, self.population, seeds, existing)

    def price(self, batches: Batches, listed: np.ndarray, steps: list[Step]) -> np.ndarray:
        """[1 + listed]: Σ (WHOLE - price) over all sets, then the prices of each candidate's sets.

        Prices start at WHOLE, and each step is clipped to keep them from 0 to WHOLE.
        """
        names = [b"%d:%s%s" % (s.length, s.rows.tobytes(), s.shares.tobytes()) for s in steps]
        with self._holding(batches, listed):
            if self._steps is None or names[: len(self._steps)] != self._steps:
                self._reset_prices()
                self._steps = []
            for step in steps[len(self._steps) :]:
                self._move_prices(step)
            self._steps = names
            return self._price_sums()

    @abstractmethod
    def _clear(self) -> None:
        """Drop all sets."""

    @abstractmethod
    def _draw(self, batch: Batch) -> np.ndarray:
        """Add this shard's share of a batch, and return its figures."""

    @abstractmethod
    def _drop(self, stops: tuple[int, ...]) -> None:
        """Drop the stored sets that hold one of these."""

    @abstractmethod
    def _counts(self, vertices: Array | slice) -> Array:
        """int64: the sets that each is in, with those of it alone; 0 if it is not eligible."""

    @abstractmethod
    def _above(self, bar: int) -> Array:
        """The vertices in more than this many sets."""

    @abstractmethod
    def _hits_of(self, listed: np.ndarray) -> Array: ...

    @abstractmethod
    def _chances(self, listed: np.ndarray) -> Array: ...

    @abstractmethod
    def _index(self, listed: np.ndarray) -> None:
        """Find the sets of each candidate. None is covered."""

    @abstractmethod
    def _commit(self, rows: np.ndarray, afresh: bool) -> None:
        """Cover the sets of these candidates, and if `afresh`, no others."""

    @abstractmethod
    def _probe(self, rows: np.ndarray, in_turn: bool) -> np.ndarray:
        """Return what `probe` does for candidates that are not committed, and leave no mark."""

    @abstractmethod
    def _reset_prices(self) -> None: ...

    @abstractmethod
    def _move_prices(self, step: Step) -> None: ...

    @abstractmethod
    def _price_sums(self) -> np.ndarray: ...

    @cached_property
    def _least_cost(self) -> float:
        costs, eligible = self.population.costs, self.population.eligible
        return 1.0 if costs is None else float(self._xp.where(eligible, costs, costs.max()).min())

    def _cover(self, goal: Goal) -> np.ndarray:
        return cover(self._probe_after, goal)

    def _probe_after(self, seeds: np.ndarray, rows: np.ndarray, in_turn: bool) -> np.ndarray:
        done = len(self._seeds)
        continues = seeds[:done].tobytes() == self._seeds.tobytes()
        self._commit(seeds[done:] if continues else seeds, afresh=not continues)
        self._seeds = seeds.copy()
        return self._probe(rows, in_turn)

    @contextmanager
    def _holding(self, batches: Batches, listed: np.ndarray | None = None) -> Iterator[None]:
        """Take the shard for one operation, with these sets drawn and these candidates indexed."""
        with self._lock:
            try:
                if self._batches is None or batches[: len(self._batches)] != self._batches:
                    self._clear()
                    self._batches, self._tallies, self._listed = (), [], None
                for batch in batches[len(self._batches) :]:
                    if batch.purges:
                        self._drop(batch.stops)
                    self._tallies.append(self._draw(batch))
                    self._listed = None
                self._batches = batches
                if listed is not None and listed.tobytes() != self._listed:
                    self._index(listed)
                    self._listed, self._seeds, self._steps = listed.tobytes(), self._seeds[:0], None
                yield
            except BaseException:
                self._batches = None  # An operation that stopped halfway has left its marks.
                raise

"""A growing collection of reverse sets on a group of shards, and the caps on its growth."""

from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import FIGURES, MOST_SETS_OF_A_ROOT, Batch, Tally
from difuser_kernels.sets.shard import Batches

MOST_MEMBERS = 1 << 28
MOST_WORK = 1 << 30

FIRST_SETS = 32
GROWTH = 8
"""The most that the sets grow at once: a few sets say little about what many will cost."""

_ROUND_WORK = 1 << 15
_FIRST_WORK = 1 << 8
_HEAVY = 1 / 4


class Sets:
    """The batches of one kind that have been drawn so far. The sets stay on the shards."""

    def __init__(
        self, shards: SetShards, campaign: Campaign, kind: Batch, most_work: int | None = None
    ) -> None:
        self._most_work = most_work or MOST_WORK
        self.shards, self.campaign, self.kind = shards, campaign, kind
        self.batches: Batches = ()
        self.rate = 0.0
        self._figures = np.zeros(FIGURES, dtype=np.int64)
        self._latest, self.tally = self._figures, Tally.of(self._figures)

    @property
    def own(self) -> int:
        """The sets that every vertex is the root of. Being in those is no luck."""
        return int(self.rate) if self.campaign.values is None else 0

    def like(self, **changes: Any) -> "Sets":
        """An empty collection on the same shards, of a kind with these changes."""
        return Sets(self.shards, self.campaign, replace(self.kind, **changes), self._most_work)

    def stop_at(self, seeds: np.ndarray, purges: bool = False) -> None:
        """From the next batch on, keep no set that holds one of these. `purges` is `Batch`'s."""
        self.kind = replace(self.kind, stops=tuple(seeds.tolist()), purges=purges)

    def are_heavy(self, gains: np.ndarray) -> bool:
        """Whether the sets that some picks cover are likely to be much of the work.

        Such a set is about as large as its pick's cascade, or several times as large as most.
        """
        tally = self.tally
        shares, mean_size = gains / max(tally.sets, 1), 1 + tally.visits / max(tally.sets, 1)
        sizes = np.maximum(shares * self.campaign.vertices, mean_size**2 / 2)
        return bool((shares * sizes).sum() > _HEAVY * mean_size)

    def rate_for(self, sets: float) -> float:
        """A rate that gives at least this many sets. A power of two deals the roots most evenly."""
        return float(2.0 ** np.ceil(np.log2(sets / self.campaign.total_value)))

    def start(self) -> None:
        """Draw about as much as a round costs anyway, with its passes over the vertices."""
        self.grow(self.rate_for(FIRST_SETS))
        free = _ROUND_WORK + self.campaign.vertices / 8
        while (growth := free / (self.work(self.tally) + _FIRST_WORK)) >= 2:
            rate, _ = self.affordable(self.rate * 2 ** int(np.log2(growth)))
            if rate <= self.rate:
                return
            self.grow(rate)

    def grow(self, rate: float) -> None:
        """Draw sets until the rate is this high."""
        self.batches += (replace(self.kind, low=self.rate, high=rate),)
        self._latest = self.total("draw")
        self._figures, self.rate = self._figures + self._latest, rate
        self.tally = Tally.of(self._figures)

    def expected(self, rate: float) -> Tally:
        """The tally after growing to this rate, judging by the latest batch."""
        latest = self.batches[-1]
        return Tally.of(
            self._figures + self._latest * ((rate - self.rate) / (latest.high - latest.low))
        )

    def work(self, tally: Tally) -> float:
        """In visits. A root takes the first step of up to 64 sets at once."""
        return tally.visits + min(tally.sets, self.campaign.counted_vertices) + tally.sets / LANES

    def affordable(self, rate: float) -> tuple[float, str | None]:
        """This rate, halved until the caps allow it or it is today's; and the cap, if one bound."""
        binding = None
        while rate > self.rate and (cap := self.cap_at(rate)):
            rate, binding = max(rate / 2, self.rate), cap
        return rate, binding

    def cap_at(self, rate: float) -> str | None:
        """The cap, "effort" or "memory", that growing to this rate would pass."""
        then = self.expected(rate)
        if (
            self.work(then) > self._most_work
            or rate * self.campaign.largest_value >= MOST_SETS_OF_A_ROOT
        ):
            return "effort"
        if then.members > MOST_MEMBERS or not self.shards.has_room(int(then.members)):
            return "memory"
        return None

    def each(self, operation: str, *arguments: Any) -> list[Any]:
        """Every shard's answer to an operation of `SetShard` on these sets."""
        return self.shards.each(methodcaller(operation, self.batches, *arguments))

    def total(self, operation: str, *arguments: Any) -> np.ndarray:
        """The sum of those answers."""
        first, *others = self.each(operation, *arguments)
        return sum(others, first)

    def leaders(
        self, least: float, per_cost: bool, allowance: float, *also: np.ndarray
    ) -> np.ndarray:
        """A list with all affordable vertices that are in more than `least` sets, or that for their
        cost. What else it holds depends on the shards, so nothing may rest on that."""
        named = self.each("leaders", least, per_cost, allowance)
        listed = np.sort(np.concatenate([*named, *also]).astype(np.int32), kind="stable")
        return listed[np.diff(listed, prepend=-1) > 0]

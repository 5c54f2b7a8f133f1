"""A growing collection of RR sets on a group of shards, and the caps on its growth."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.reverse import tuning
from difuser_kernels.cpu.covering import merge
from difuser_kernels.samples import LANES
from difuser_kernels.sets.batch import COUNTERS, MOST_SETS_OF_A_ROOT, Batch, Totals
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.shard import Batches, Cutoff, Drawn, SetShard


class Store:
    """The batches that have been drawn so far. Their sets stay on the shards.

    `sampling` says how the next batch is drawn, but for its rates.
    """

    def __init__(
        self, shards: SetShards, campaign: Campaign, sampling: Batch, most_work: int | None = None
    ) -> None:
        self.shards, self.campaign, self.sampling = shards, campaign, sampling
        self._most_work = most_work or tuning.MOST_WORK
        self.batches: Batches = ()
        self.counters: list[np.ndarray] = []  # of each batch
        self._sum = np.zeros(COUNTERS, dtype=np.int64)
        self.totals, self.rate = Totals.of(self._sum), 0.0
        self._named: tuple[Cutoff | None, list[Drawn]] = None, []
        self._gathered: Coverage | None = None

    @property
    def own_sets(self) -> int:
        """The sets that every vertex is the root of. Being in those is no luck."""
        return int(self.rate) if self.campaign.values is None else 0

    @property
    def round_work(self) -> float:
        """The edges that take as long to read as a round takes anyway, with its vertex passes."""
        return tuning.ROUND_WORK + self.campaign.vertices / tuning.SCANNED_A_READ

    @property
    def is_filling_up(self) -> bool:
        """Whether one leap and the doubling that checks it would pass the cap on members."""
        return 2 * tuning.MOST_GROWTH * self.totals.members > tuning.MOST_MEMBERS

    def afresh(self, sampling: Batch) -> "Store":
        """An empty store on the same shards."""
        return Store(self.shards, self.campaign, sampling, self._most_work)

    def stop_at(self, seeds: np.ndarray) -> None:
        """From the next batch on, keep no set that holds one of these."""
        self.sampling = replace(self.sampling, sentinels=tuple(seeds.tolist()))

    def draw(self, rate: float, cutoff: Cutoff | None = None) -> None:
        """Draw sets until the rate is this high. The leaders for `cutoff` come back with them."""
        self.batches += (replace(self.sampling, low=self.rate, high=rate),)
        self._count(self._ask(cutoff))

    def draw_and_gather(self, rate: float, listed: np.ndarray) -> Coverage:
        """`draw` and `gather_listed` in one round."""
        self.batches += (replace(self.sampling, low=self.rate, high=rate),)
        both = self.shards.each(partial(_draw_and_gather, self.batches, listed))
        self._named, self._gathered = (None, []), None
        self._count([drawn for drawn, _ in both])
        return merge([coverage for _, coverage in both])

    def gather(self, cutoff: Cutoff, also: np.ndarray, with_hits: bool = False) -> Coverage:
        """The sets of the vertices that pass a cutoff, and `also` of these.

        What else it lists depends on the shards, so nothing may rest on that.
        """
        if not self._serves(cutoff):
            self._ask(cutoff)
        listed, known = union([self._leaders(cutoff), also]), self._gathered
        if not known or not _is_among(listed, known.vertices) or with_hits > known.has_hits:
            known = self._gathered = self.gather_listed(listed, with_hits)
        return known if with_hits else replace(known, hits=None)

    def gather_listed(self, listed: np.ndarray, with_hits: bool = False) -> Coverage:
        """The sets of these vertices, which are ascending int32."""
        return merge(self.shards.gather(self.batches, listed, with_hits))

    def rate_for(self, sets: float) -> float:
        """A rate that gives at least this many sets."""
        return round_up(sets / self.campaign.total_value)

    def draw_first_round(self, most_stopped: float = math.inf) -> None:
        """Draw about as much as a round costs anyway, or until so many sets have been stopped."""
        if not self.batches:
            self.draw(self.rate_for(tuning.FIRST_SETS))
        while True:
            # A few sets that all happen to be small must not lead to a great many.
            growth = min(self.round_work / self.work(self.totals), tuning.MOST_GROWTH**2)
            growth = min(growth, 2 * most_stopped / (self.totals.stopped + 1))
            rate, _ = self.affordable(round_up(self.rate * growth) / 2)
            if rate <= self.rate:
                return
            self.draw(rate)

    def expected(self, rate: float) -> Totals:
        """The totals after growing to this rate, judging by the latest batch."""
        latest = self.batches[-1]
        more = self.counters[-1] * ((rate - self.rate) / (latest.high - latest.low))
        return Totals.of(self._sum + more)

    def work(self, totals: Totals) -> float:
        """In edges read. A root costs one read, and one more for every 64 of its sets."""
        roots = min(totals.sets, self.campaign.counted_vertices)
        return max(totals.edges + roots + totals.sets / LANES, 1)

    def affordable(self, rate: float) -> tuple[float, str | None]:
        """This rate, halved until the caps allow it or it is today's; and the cap, if one bound."""
        binding = None
        while rate > self.rate and (cap := self._cap_at(rate)):
            rate, binding = max(rate / 2, self.rate), cap
        return rate, binding

    def _count(self, drawn: list[Drawn]) -> None:
        """Take in the counters of the latest batch."""
        self.counters.append(sum((each.counters for each in drawn[1:]), drawn[0].counters))
        self._sum = self._sum + self.counters[-1]
        self.totals, self.rate = Totals.of(self._sum), self.batches[-1].high

    def _cap_at(self, rate: float) -> str | None:
        then, largest = self.expected(rate), self.campaign.largest_value
        if self.work(then) > self._most_work or rate * largest >= MOST_SETS_OF_A_ROOT:
            return "effort"
        if then.members > min(tuning.MOST_MEMBERS, self.shards.most_members):
            return "memory"
        return None

    def _ask(self, cutoff: Cutoff | None) -> list[Drawn]:
        drawn = self.shards.draw(self.batches, cutoff)
        self._named, self._gathered = (cutoff, drawn), None
        return drawn

    def _serves(self, cutoff: Cutoff) -> bool:
        """Whether the shards have named the leaders for this cutoff already."""
        asked, shares = self._named[0], len(self._named[1])
        if asked is None or (asked.allowance, cutoff.allowance) != (None, None):
            return asked == cutoff
        return bool(shares * asked.on_one_of(shares) <= cutoff.least_count())

    def _leaders(self, cutoff: Cutoff) -> np.ndarray:
        """Those that the shards have named. A long list loses those that cannot pass the cutoff."""
        (asked, drawn), campaign = self._named, self.campaign
        lists, shares = [each.leaders for each in drawn], len(drawn)
        if asked is None or shares == 1 or sum(map(len, lists)) <= tuning.ROUND_WORK:
            return union(lists)

        def costs(vertices: np.ndarray) -> np.ndarray | float:
            return 1.0 if cutoff.allowance is None else campaign.divisors(vertices, per_cost=True)

        # A shard that has not named a vertex has at most `on_one_of` sets with it.
        beyond = np.zeros(campaign.vertices, dtype=np.uint32)
        for _, leaders, counts in drawn:
            np.add.at(beyond, leaders, counts - np.uint32(asked.on_one_of(shares, costs(leaders))))
        listed = np.flatnonzero(beyond > 0).astype(np.int32)
        if len(listed) <= tuning.ROUND_WORK:  # It may spare a round, if the cutoff has to fall.
            return listed
        most = shares * asked.on_one_of(shares, own := costs(listed)) + beyond[listed]
        return listed[most > cutoff.least_count(own)]


def _draw_and_gather(
    batches: Batches, listed: np.ndarray, shard: SetShard
) -> tuple[Drawn, Coverage]:
    return shard.draw(batches), shard.gather(batches, listed)


def _is_among(vertices: np.ndarray, others: np.ndarray) -> bool:
    """Both ascend."""
    if len(vertices) >= len(others):
        return np.array_equal(vertices, others)
    return np.array_equal(others[others[:-1].searchsorted(vertices)], vertices)


def union(lists: list[np.ndarray]) -> np.ndarray:
    """The distinct vertices of some lists, as ascending int32."""
    listed = np.concatenate(lists, dtype=np.int32)
    listed.sort(kind="stable")  # It merges lists that are sorted already.
    is_first = np.ones(len(listed), dtype=bool)
    np.not_equal(listed[1:], listed[:-1], out=is_first[1:])
    return listed[is_first]


def round_up(rate: float) -> float:
    """The next power of two, at which roots get their sets most evenly."""
    return 2.0 ** math.ceil(math.log2(rate))

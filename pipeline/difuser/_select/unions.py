"""Find the vertex whose union sums promise most, with one word a vertex from each shard.

A vertex's sums share an int64, in fields wide enough that words add up without a carry. Ranks fit
exactly. Larger weights lose their low bits, which leaves each gain in a narrow interval; the few
vertices that could still win are then listed, and compared by their exact sums.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Shards
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.samples import Samples
from difuser_kernels.shard import Shard


@dataclass(frozen=True)
class Union:
    """The arguments of `Shard.union_sums`, and the meaning of its result."""

    seeds: np.ndarray
    built: int
    weights: np.ndarray  # These rise with the rank, or fall.
    samples: Samples
    size: Callable[[Array, Array], Array]  # from a sum of weights and a count; monotone in the sum

    @property
    def has_union(self) -> bool:
        return self.built < len(self.seeds)

    def sums(self, shard: Shard) -> Array:
        return shard.union_sums(self.seeds, self.built, self.weights)

    def gains(self, counts: Array, joined: Array, union: Array) -> Array:
        """What each vertex adds to the seeds since the last build, where it is still unvisited."""
        unvisited = counts.astype(np.float64)
        gains = self.size(joined, unvisited)
        if self.has_union:
            gains -= self.size(union, unvisited)
        gains *= unvisited
        return gains

    def without_seeds(self, gains: Array) -> Array:
        gains[array_module(gains).asarray(self.seeds)] = -np.inf
        return gains


def best_union(shards: Shards, question: Union) -> int:
    """The vertex with the largest gain. Ties break by vertex number, so all worker counts agree."""
    blocks = question.samples.blocks
    if len(shards) == 1:  # Nothing travels.
        return shards.reduce(question.sums, partial(_best, question), blocks)
    word = _Word(question, len(shards))
    word = word.fitted_to(question.samples.count * int(question.weights.max()))
    if word.shift:
        word = word.fitted_to(int(shards.total(word.largest, blocks)[0]))
    listed = shards.reduce(word.pack, word.contenders, blocks)
    if len(listed) == 1:
        return int(listed[0])
    counts, joined, union = shards.total(partial(_sums_of, question, listed), blocks)
    return int(listed[np.argmax(question.gains(counts, joined, union))])


def _best(question: Union, sums: Array, campaign: Campaign) -> int:
    gains = question.without_seeds(question.gains(sums[0], sums[1], sums[2]))
    return int(array_module(gains).argmax(gains))


def _sums_of(question: Union, vertices: np.ndarray, shard: Shard) -> Array:
    sums = question.sums(shard)
    return sums[:, array_module(sums).asarray(vertices)]


@dataclass(frozen=True)
class _Word:
    """From the low bits up: the count, the smaller sum, and the other's excess if it is needed."""

    question: Union
    shards: int
    shift: int = 0

    @property
    def _count_bits(self) -> int:
        return self.question.samples.count.bit_length()

    @property
    def _sum_bits(self) -> int:
        return (63 - self._count_bits) // (1 + self.question.has_union)

    @property
    def _rows(self) -> tuple[int, int]:
        """The rows of the smaller sum and of the larger."""
        if not self.question.has_union:
            return 1, 1
        return (2, 1) if self.question.weights[-1] > self.question.weights[0] else (1, 2)

    def largest(self, shard: Shard) -> Array:
        return self.question.sums(shard)[self._rows[1]].max().reshape(1)

    def fitted_to(self, largest: int) -> "_Word":
        """The word for totals up to this. Each shard may round its part up by one."""
        return replace(self, shift=(largest // ((1 << self._sum_bits) - self.shards)).bit_length())

    def pack(self, shard: Shard) -> Array:
        sums, (smaller, larger) = self.question.sums(shard), self._rows
        # The excess rounds up, so that it is 0 only where it is exactly 0.
        words = -((sums[smaller] - sums[larger]) >> self.shift) << self._sum_bits
        words |= sums[smaller] >> self.shift
        words <<= self._count_bits
        words |= sums[0]
        return words

    def contenders(self, words: Array, campaign: Campaign) -> np.ndarray:
        """In order, the vertices that the total of these words leaves a chance."""
        xp, lost = array_module(words), self.shards * ((1 << self.shift) - 1)
        apart = self._gains(words, 0, lost)
        if not lost:
            return np.array([int(xp.argmax(apart))])
        close = self._gains(words, lost, -lost)
        least, most = xp.minimum(apart, close), xp.maximum(apart, close)
        leader = int(xp.argmax(least))
        doubtful = xp.flatnonzero((most >= least[leader]) & (most > least))
        return np.union1d(to_host(doubtful), [leader])

    def _gains(self, words: Array, more_in_smaller: int, more_in_larger: int) -> Array:
        """The gains if rounding has taken this much from each sum."""
        xp, question = array_module(words), self.question
        counts = words & (1 << self._count_bits) - 1
        smaller = (words >> self._count_bits & (1 << self._sum_bits) - 1) << self.shift
        larger = words >> self._count_bits + self._sum_bits << self.shift
        if self.shift:
            differs, ceiling = larger > 0, counts * int(question.weights.max())
            larger = xp.minimum(smaller + xp.maximum(larger + more_in_larger, 0), ceiling)
            smaller = xp.minimum(smaller + more_in_smaller, ceiling)
            larger = xp.where(differs, larger, smaller)
        else:
            larger += smaller
        joined, union = (larger, smaller) if self._rows[0] == 2 else (smaller, larger)
        return question.without_seeds(question.gains(counts, joined, union))

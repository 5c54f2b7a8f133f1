"""Choose how many samples `refined` needs, from what its pilot sees.

Noise costs spread only near the cut between the last vertex picked and the first one left out. If
gains there have the standard error s and lie d apart, the expected loss is s**2 / (2 * d). The
pilot measures both, and the sample count brings that loss down to a fixed share of the spread.
"""

import math
from dataclasses import dataclass

import numpy as np

from difuser_kernels.samples import LANES, Samples, blocks_for

_LOSS = 0.0045
_STEP = 2 * LANES
_MOST_STEPS = 32
_SMALL = 1 << 15
_WINDOW = 64
_SPARE_WORK = 1 << 24
_PASSES = 16  # A sample costs this many times the spread, when set against a sketch.
_STANDARD_ERRORS = 2.0


def most_samples(vertices: int) -> int:
    """The cap on the choice. It keeps the visited bits within 1 GiB, up to 16 million vertices."""
    return _STEP * min(max((1 << 26) // vertices, 4), _MOST_STEPS)


@dataclass(frozen=True)
class Cut:
    """The pilot's view of the cut."""

    priorities: np.ndarray  # of the candidates down to the cut, descending
    gain: float  # at the cut
    spread: float  # that all the picks are likely to add
    values: np.ndarray  # [candidate, block] for the window
    reached: np.ndarray  # the same in vertices

    @staticmethod
    def window(leaders: np.ndarray) -> np.ndarray:
        """Some of the leaders nearest to the cut."""
        around = leaders[len(leaders) // 4 :]
        return around[:: -(-len(around) // _WINDOW)]

    @property
    def priority(self) -> float:
        return float(self.priorities[-1])

    @property
    def margin(self) -> float:
        """The factor that turns a pilot's score into a bound."""
        variance = self._variance(self.values.mean(axis=1, keepdims=True))
        return 1 + _STANDARD_ERRORS * (variance / (self.values.shape[1] * LANES)) ** 0.5

    @property
    def samples_needed(self) -> float:
        count = len(self.priorities)
        if not self.gain or count < 2:
            return 0.0
        # Noise that all candidates share changes no order, so each block's common factor goes.
        by_block = self.values.sum(axis=0, dtype=float)
        variance = self._variance(np.outer(self.values.sum(axis=1), by_block / by_block.sum()))
        # Gains fall about as a power of the rank, which gives their relative spacing at the cut.
        fall = np.log(self.priorities[count // 4] / self.priority)
        spacing = max(fall / np.log(count / (count // 4 + 1)) / count, 1e-4)
        return float(variance * self.gain / (2 * spacing * _LOSS * self.spread))

    def _variance(self, expected: np.ndarray) -> float:
        """The variance of a gain in one sample, over its squared mean."""
        candidates, blocks = self.values.shape
        by_block = np.square(self.values - expected).sum() / (candidates * (blocks - 1))
        return float(LANES * by_block / max(np.square(expected).mean(), 1))


@dataclass(frozen=True)
class Plan:
    """The leading samples in use, on a graph with `size` vertices and edges."""

    pilot: int
    most: int
    adapts: bool
    independent: bool
    size: int

    @classmethod
    def of(cls, samples: Samples, chosen_by_user: bool, size: int) -> "Plan":
        """The pilot is larger where a graph is so small that samples cost nothing."""
        pilot = min(_STEP * min(max(_SMALL // size, 1), _MOST_STEPS), samples.count)
        if samples.uses_xor:  # Sorted samples are fair only as a whole.
            pilot = samples.count
        return cls(pilot, samples.count, not chosen_by_user, not samples.uses_xor, size)

    @property
    def pilot_blocks(self) -> int:
        return blocks_for(self.pilot)

    @property
    def takes_runs(self) -> bool:
        """Whether picks may come several to a round. A small graph gets the exact greedy order."""
        return self.size > _SMALL

    @property
    def build_work(self) -> float:
        """A sketch costs about one visit for each vertex and edge of each block."""
        return self.pilot_blocks * self.size

    def walking_work(self, reached: np.ndarray) -> float:
        """The work behind reached[candidate, block]. In a giant, lanes share their steps."""
        return float(np.minimum(reached + LANES, self.size / 2).sum())

    def samples_for(self, cut: Cut) -> int:
        """The samples to use after the pilot."""
        if not self.adapts:
            return self.most
        # The need is itself a noisy figure, so samples that cost little are taken anyway: little
        # beside a sketch, or at all where picks are so few that each one matters.
        visits = cut.spread * cut.reached.sum() / max(cut.values.sum(), 1)
        cheap = (self.build_work + _SPARE_WORK / len(cut.priorities)) / max(_PASSES * visits, 1)
        wanted = math.ceil(min(max(cut.samples_needed, cheap), self.most) / _STEP)
        # Where cascades are large, walking the picks' alone should cost no more than a sketch.
        bearable = int((self.build_work + _SPARE_WORK / 2) / max(visits, 1) / _STEP)
        return min(max(_STEP * min(wanted, bearable), self.pilot), self.most)

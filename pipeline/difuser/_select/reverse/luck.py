"""Take the luck of a vertex's own edges out of its count of sets.

Most of the noise in a count comes from the last step: which of the vertex's out-edges happened to
be live when a walk came by. How many should have been is known, since the walks' visits are
counted. So a gain is weighted by the hits to be expected over those seen: a control variate, in the
form of a ratio that tends to 1 as the sets grow.
"""

import numpy as np

from difuser._select.reverse.sets import Sets
from difuser_kernels.edges import CERTAIN

# A weight adds at most this share to the sets that a vertex is in by luck. So one that is in few
# can be ruled out without weighing it.
_MOST_ADDED = 1 / 2
_FEW = 12  # sets


def pays(sets: Sets, gains: np.ndarray, growth: int) -> bool:
    """Whether to weigh, once the sets on which picks had these gains have grown by this factor.

    While counts are small, thousands of vertices would have to be weighed, for little.
    """
    return bool(2 * ((gains - sets.own) * growth > _FEW).sum() > len(gains))


def weigh(sets: Sets, listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sets that each of these vertices is in, and its weight."""
    counts, hits, chances = sets.total("luck", listed)
    values, hits = sets.campaign.values, hits.clip(min=1)
    expected = chances / CERTAIN + sets.rate * (1 if values is None else values.at(listed))
    # Where many hits fall into one set, or into stopped ones, one more or less changes little.
    weights = 1 + (expected / hits - 1) * np.sqrt(counts / hits)
    lucky = (counts - sets.own).clip(min=0)
    return counts, np.minimum(weights, 1 + _MOST_ADDED * lucky / counts.clip(min=1))


def least_count(sets: Sets, gain: float, per_cost: bool) -> float:
    """A vertex in no more sets than this adds at most this gain. The same holds for their cost."""
    own = 0 if per_cost else min(sets.own, gain)
    return own + (gain - own) / (1 + _MOST_ADDED)

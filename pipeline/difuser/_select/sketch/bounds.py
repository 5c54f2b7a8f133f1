"""Turn sketch sums into a short list of the vertices that could have the largest gains.

If a vertex reaches a set of size s, the mean of 2**(θ * register) is proportional to s**θ. A small
θ is steady, but underrates a vertex whose cascades are rare and large: by q**(1/θ - 1), if they
have probability q. That is harmless as long as the vertices that start those cascades are picked
first, so θ is 1/2 in a free choice, and 4/5 when a campaign may pass over them.

Only arithmetic that IEEE 754 fixes is used, so that a GPU ranks as a CPU does.
"""

from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.sets.batch import LEAST_COST
from difuser_kernels.shard import RANKS
from difuser_kernels.values import TOP_BOOST

_FIXED_POINT = 16
_NOISE = 3.0  # standard errors' worth, over the square root of the samples


@dataclass(frozen=True)
class Estimator:
    """θ is 1 / (1 + 2**-roots), so that taking the power 1/θ needs only square roots."""

    roots: int
    scale: float  # the typical mean of 2**(θ * register) over s**θ
    slack: float  # the bound over the estimate, before noise is added
    length: int  # of the short list; a large θ lets more false alarms in

    @classmethod
    def suited_to(cls, campaign: Campaign) -> "Estimator":
        return cls(0, 1.5, 1.5, 4096) if campaign.is_free else cls(2, 2.2, 2.0, 16384)

    @property
    def weights(self) -> np.ndarray:
        ranks = np.arange(RANKS).clip(max=50)  # Higher ranks could overflow the sums.
        return np.rint(_FIXED_POINT * np.exp2(ranks / (1 + 2.0**-self.roots))).astype(np.int64)

    def size(self, mean: Array) -> Array:
        """Undo the power θ."""
        factor = mean
        for _ in range(self.roots):
            factor = array_module(mean).sqrt(factor)
        return mean * factor


@dataclass(frozen=True)
class Shortlist:
    """Candidates by descending bound for their cost. Gains are per sample, in units of value."""

    vertices: np.ndarray
    bounds: np.ndarray
    complete: bool  # whether every vertex that may be picked is here


def shortlist(
    sums: Array,
    campaign: Campaign,
    seeds: np.ndarray,
    samples: int,
    allowance: float,
    length: int,
    per_cost: bool,
) -> Shortlist:
    """List the best affordable vertices, given the sums of `Shard.sketch` over `samples`."""
    xp = array_module(sums)
    bounds = _bounds(sums, campaign, samples)
    allowed, priorities = campaign.eligible(), bounds
    allowed[seeds] = False
    if campaign.costs is not None:
        costs = campaign.cost_of(np.arange(campaign.vertices))
        allowed &= costs <= allowance
        if per_cost:
            priorities = bounds / xp.asarray(costs.clip(min=LEAST_COST))
    count = int(allowed.sum())
    chosen = largest(xp.where(xp.asarray(allowed), priorities, -1.0), min(count, length))
    return Shortlist(to_host(chosen).astype(np.int32), to_host(bounds[chosen]), count <= length)


def _bounds(sums: Array, campaign: Campaign, samples: int) -> Array:
    xp, estimator = array_module(sums), Estimator.suited_to(campaign)
    values = campaign.kernel_values()
    own, own_power, unit, typical = 1.0, xp.ones(1), 1.0, 1.0
    if values is not None:
        own, unit = xp.asarray(values.amounts), float(values.amounts.max()) / 2**TOP_BOOST
        powers = np.where(values.boosts > 0, estimator.weights[values.boosts.clip(min=0)], 0)
        own_power, typical = xp.asarray(powers / _FIXED_POINT), float(values.amounts.mean())
    # The vertex's own value is known, so only what it reaches beyond itself is estimated.
    mean = sums[1] / (xp.maximum(sums[0], 1) * (_FIXED_POINT * estimator.scale))
    beyond = (estimator.size(mean + own_power) - estimator.size(own_power)) * unit
    # Ranks are noisy in proportion, and a small gain also rests on few live edges.
    noise = (beyond + 2 * xp.sqrt(beyond * typical)) * (_NOISE / samples**0.5)
    if values is not None:
        # Vertices that reach one giant share its estimate and its slack. One that is valuable
        # itself would rank behind them all, unless its value had that slack too.
        own = own * (estimator.slack + _NOISE / samples**0.5)
    beyond = beyond * estimator.slack + noise
    return (own + beyond) * ((sums[0] + 1) / (samples + 1))


def largest(priorities: Array, count: int) -> Array:
    """The positions of the largest priorities, in order. Ties break by vertex number."""
    xp = array_module(priorities)
    if not count:
        return xp.zeros(0, dtype=np.int64)
    cut = len(priorities) - count
    chosen = (priorities >= xp.partition(priorities, cut)[cut]).nonzero()[0]
    return chosen[xp.argsort(-priorities[chosen], kind="stable")[:count]]

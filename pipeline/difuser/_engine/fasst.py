"""Measure seeds on fresh FASST samples, for a graph that no single device can simulate."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from operator import methodcaller

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Shards
from difuser._engine.simulations import Outcomes
from difuser_kernels.arrays import Array, to_host
from difuser_kernels.hashing import splitmix
from difuser_kernels.samples import LANES, Samples
from difuser_kernels.shard import RANKS

# With fewer draws the standard error would itself be too uncertain to stop by.
_LEAST_DRAWS = 16


def simulate_on_samples(
    open_shards: Callable[[Samples], AbstractContextManager[Shards]],
    devices: int,
    seeds: np.ndarray,
    simulations: range,
    key: int,
    per_vertex: bool,
) -> Outcomes:
    """Sum up at least as many samples as simulations were asked for.

    The samples of one set share their edge hash, so only its mean is an independent draw. A set
    has one block for each device, which gives each the narrowest range of X.
    """
    count = LANES * devices
    draws = max(_LEAST_DRAWS, -(-len(simulations) // count))
    gains, reached = np.empty((draws, len(seeds))), None
    for draw in range(draws):
        samples = Samples("fasst", count, splitmix(key, simulations.start + draw))
        with open_shards(samples) as shards:
            gains[draw] = shards.total(methodcaller("commit", seeds, devices), devices) / count
            if per_vertex:
                ask = methodcaller("sketch", seeds, np.zeros(RANKS, np.int64), devices)
                visited = count - shards.reduce(ask, _unvisited, devices)
                reached = visited if reached is None else reached + visited
    return Outcomes.of(gains, draws * count, reached)


def _unvisited(sums: Array, campaign: Campaign) -> np.ndarray:
    return to_host(sums[0])

"""An accelerator: correct a vertex's count for the luck of its own out-edges.

Most of the noise in a count is which of the vertex's out-edges happened to be live when a walk came
by. How many should have been is known, since the walks' visits are counted. So its gains are
weighted by the hits to be expected over those seen.

Cost: the hits and their expectation differ only by noise, so a weight tends to 1 as the sets grow.
Check: where weights add noise instead, it shows as regret on the next round's sets.
"""

import numpy as np

from difuser._select.reverse.objective import Solution, surely
from difuser._select.reverse.store import Store
from difuser._select.reverse.tuning import LUCKY_COUNT, MOST_CORRECTION, SCANNED_A_READ
from difuser_kernels.edges import CERTAIN
from difuser_kernels.sets.coverage import Coverage
from difuser_kernels.sets.shard import Cutoff


def pays(solution: Solution, store: Store, growth: float) -> bool:
    """Whether weights will be worth their work once the sets have grown by this factor.

    Expected hits may take a pass over the graph, so the sets must have taken about as long. And
    until most picks are well clear of luck, thousands of vertices would be weighted, for little.
    """
    if SCANNED_A_READ * growth * store.work(store.totals) < store.shards.edges:
        return False
    clear = surely((solution.gains - store.own_sets).clip(min=0)) * growth > LUCKY_COUNT
    return bool(2 * clear.sum() > len(clear))


def weights_of(coverage: Coverage, store: Store) -> np.ndarray:
    """Each row's weight, which is 1 if no hits were gathered."""
    if coverage.hits is None:
        return np.ones(len(coverage.vertices))
    counts, values, hits = coverage.counts, store.campaign.values, coverage.hits[0].clip(min=1)
    as_root = store.rate * (1 if values is None else values.at(coverage.vertices))
    expected = coverage.hits[1] / CERTAIN + as_root
    # Where many hits fall into one set, or into stopped ones, one more or less changes little.
    weights = 1 + (expected / hits - 1) * np.sqrt(counts / hits)
    most = Cutoff(0.0, None, MOST_CORRECTION, store.own_sets).most_gain(counts)
    return np.minimum(weights, most / counts.clip(min=1))

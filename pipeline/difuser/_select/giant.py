"""Walk a giant cascade once, before any sketch, and so take it out of the graph.

Where a giant component forms, nearly all the work of a sketch goes into it, only to find that
thousands of vertices would start it equally well. The vertex with the most edges is one of them.
Taking it unseen wastes at worst one pick, the last, whose gain is small beside the giant's.
"""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._select.greedy import Standing
from difuser._select.questions import Questions
from difuser._select.sample_count import Plan
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import CERTAIN
from difuser_kernels.samples import LANES
from difuser_kernels.shard import Shard

# Below these, a sketch is cheap or one pick matters too much.
_LEAST_SIZE = 1 << 16
_LEAST_PICKS = 16
_GIANT_SHARE = 1 / 32


def giant_hub(
    questions: Questions, plan: Plan, campaign: Campaign, standing: Standing
) -> tuple[list[int], float]:
    """The hub and its gain, if it reaches a large share of the graph; otherwise nothing."""
    worthwhile = plan.size >= _LEAST_SIZE and (standing.picks_left or 0) >= _LEAST_PICKS
    if worthwhile and campaign.is_free and plan.independent and plan.pilot >= LANES:
        hubs = questions.total(_hub).astype(np.int32)
        [(values, _)] = questions.score(standing.seeds, (hubs, plan.pilot_blocks))
        gain = values.sum() / plan.pilot
        if gain >= _GIANT_SHARE * campaign.vertices:
            return hubs.tolist(), float(gain)
    return [], 0.0


def _hub(shard: Shard) -> Array:
    """From the shard that owns the first block, the vertex with the most likely edges; else 0."""
    xp, edges = array_module(shard.edges.offsets), shard.edges
    if 0 not in shard.blocks[:1] or not len(edges):
        return xp.zeros(1, dtype=np.int64)
    # These are live somewhere in every full block, so the shard has them however blocks are dealt.
    likely = edges.thresholds >= CERTAIN // LANES
    if not likely.any():
        return xp.zeros(1, dtype=np.int64)
    offsets = edges.offsets
    if not likely.all():
        offsets = xp.searchsorted(xp.flatnonzero(likely), offsets)
    return xp.argmax(offsets[1:] - offsets[:-1]).reshape(1).astype(np.int64)

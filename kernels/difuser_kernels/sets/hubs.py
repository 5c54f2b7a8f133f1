"""Score each vertex by its expected live paths of one or two edges, to find a hub.

On a large graph the scores rest on a sample: the in-edges of one block of targets in `stride`. A
hub has so many edges that it stands out in the sample too. A score is in units of CERTAIN.
"""

import numpy as np

from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import Edges
from difuser_kernels.hashing import WORD
from difuser_kernels.sets.in_edges import InEdges

BLOCK = 64
SAMPLED_EDGES = 1 << 22


def stride_for(edges: int) -> int:
    return edges // SAMPLED_EDGES + 1


def two_hop_scores(graph: InEdges) -> Array:
    """The int64 scores, in NumPy or CuPy. The graph has no `exceptions`."""
    xp, stride = array_module(graph.records), stride_for(len(graph.sources))
    targets = xp.flatnonzero(xp.arange(graph.vertices, dtype=np.int32) // BLOCK % stride == 0)
    starts, words = (graph.records[targets, column].astype(np.int64) for column in (0, 1))
    offsets = xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum(words & WORD)])
    numbers = xp.arange(int(offsets[-1]), dtype=np.int64)
    rows = Edges(offsets, numbers, numbers).as_list().sources
    places = numbers + (starts - offsets[:-1])[rows]
    own = words[rows] >> 32 & WORD if graph.thresholds is None else graph.thresholds[places]
    sources, thresholds = graph.sources[places], own.astype(np.int64)
    scores = xp.zeros(graph.vertices, dtype=np.int64)
    xp.add.at(scores, sources, thresholds)
    xp.add.at(scores, sources, (thresholds >> 16) * (stride * scores[targets] >> 15)[rows])
    return scores

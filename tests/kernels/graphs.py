"""Seeded random graphs in the kernels' own form."""

import numpy as np

from difuser._clean.linear_threshold import edge_floors
from difuser_kernels import reference
from difuser_kernels.edges import EdgeList, to_thresholds


def edges_of(vertices, sources, targets, probabilities, linear=False):
    sources, targets = np.asarray(sources, np.int32), np.asarray(targets, np.int32)
    thresholds = to_thresholds(np.broadcast_to(probabilities, sources.shape).astype(float))
    listed = EdgeList(sources, targets, thresholds).take(np.lexsort((targets, sources)))
    floors = edge_floors(listed.targets, listed.thresholds, int) if linear else None
    listed = EdgeList(listed.sources, listed.targets, listed.thresholds, floors)
    return reference.assemble([listed], vertices)


def random_pairs(rng, vertices, count, skew=2.0):
    """Distinct pairs without loops, among which a few vertices are hubs."""
    ends = rng.permutation(vertices)[(rng.random((count, 2)) ** skew * vertices).astype(int)]
    return np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0).T


def random_edges(rng, vertices, count, linear=False):
    """Probabilities of every size, 0 and 1 among them; or, at times, one for all edges."""
    sources, targets = random_pairs(rng, vertices, count)
    probabilities = (rng.random(len(sources)) ** 3 * 1.2 - 0.01).clip(0, 1)
    if rng.random() < 0.3:
        probabilities[:] = rng.choice([0.01, 0.3, 1.0])
    if linear:
        probabilities /= np.bincount(targets, probabilities, vertices).clip(min=1)[targets]
    return edges_of(vertices, sources, targets, probabilities, linear)


def hubs(leaves, probability):
    """Vertices 0 and 1 share their leaves, and every leaf points to vertex 2."""
    leaf = np.arange(3, 3 + leaves)
    sources = np.concatenate([np.zeros_like(leaf), np.ones_like(leaf), leaf, [0]])
    targets = np.concatenate([leaf, leaf, np.full_like(leaf, 2), [1]])
    return edges_of(3 + leaves, sources, targets, probability)

"""Give clean edges other probabilities, or cut some vertices off, without reading them again."""

from dataclasses import dataclass, replace

import numpy as np

from difuser._clean.graph import GraphSummary
from difuser._clean.merge import merge, weighted_cascade
from difuser._clean.parts import Part
from difuser._clean.probability import Probability
from difuser._clean.rows import Tally
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.edges import Edges, spread_over, to_thresholds


@dataclass(frozen=True)
class Variant:
    """What one run asks of a graph that is loaded."""

    model: str = "ic"
    threads: int | None = None
    probability: Probability | None = None  # in place of the graph's own
    random_seed: int = 0  # for that
    blocked: tuple[int, ...] = ()

    def bytes_needed(self, edges: int) -> int:
        """The most that `reweighed` and `unblocked` allocate for so many edges."""
        return (48 * (self.probability is not None) + 5 * bool(self.blocked)) * edges

    def summary_of(self, loaded: GraphSummary) -> GraphSummary:
        """Notes on how a graph was read may not hold for other probabilities."""
        if self.probability is None:
            return loaded
        return replace(loaded, probability=str(self.probability), notes=())


def reweighed(
    edges: Edges, counts: Array | None, probability: Probability, random_seed: int
) -> Array:
    """The thresholds that loading with this setting gives. It must name no column."""
    xp = array_module(edges.targets)
    if not len(edges):
        return edges.thresholds
    if probability.kind == "wc":
        return weighted_cascade(edges.targets)
    if probability.kind == "constant" and counts is None:
        return spread_over(to_thresholds(probability.draw(edges.targets[:1], 0)), len(edges))
    sources = edges.as_list().sources
    keys = sources.astype(np.int64) << 32 | edges.targets.astype(np.int64) << 1
    numbers = None if counts is None else xp.asarray(counts).astype(np.float64)
    return merge(Part(keys, numbers), probability, Tally(), random_seed)[0].thresholds

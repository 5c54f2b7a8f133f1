"""Generate uneven probabilities, and logs of the cascades that they give.

This simulator shares no code with the fit or with `evaluate`.
"""

import heapq

import numba
import numpy as np
import pandas as pd

from difuser_kernels.edges import Edges

KINDS = ("edges", "vertices", "wc")
DELAYS = ("steps", "random")

_POWER_STEPS = 50


def uneven(edges: Edges, kind: str, growth: float, rng: np.random.Generator) -> np.ndarray:
    """Log-normal probabilities, by which a wide cascade would grow by about `growth` in a step.

    They are drawn for each edge with a deviation of 1 in the logarithm; or with the same variance
    shared among the edge and its two `vertices`; or for each edge, and divided by the in-degree.
    """
    listed, vertices = edges.as_list(), edges.vertices
    logarithms = rng.normal(size=len(edges))
    if kind == "vertices":
        for end in (listed.sources, listed.targets):
            logarithms += rng.normal(size=vertices)[end]
        logarithms /= np.sqrt(3)
    weights = np.exp(logarithms)
    if kind == "wc":
        weights /= np.bincount(listed.targets)[listed.targets]
    # A heavy pair of mutual edges would set the scale, so each edge counts with its mean weight.
    means = np.exp(0.5) * (weights / np.exp(logarithms))
    reach = np.ones(vertices)
    for _ in range(_POWER_STEPS):
        before = reach / reach.sum()
        reach = before + np.bincount(listed.targets, before[listed.sources] * means, vertices)
    return np.minimum(weights * growth / (reach.sum() - 1), 1)


def simulate(
    edges: Edges,
    probabilities: np.ndarray,
    cascades: int,
    starters: int,
    delays: str,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A log in vertex numbers. Random starters act at 0; a delay is 1, or else exponential."""
    first = rng.integers(edges.vertices, size=(cascades, starters))
    rows = _spread(edges.offsets, edges.targets, probabilities, first, delays == "random", rng)
    return pd.DataFrame(dict(zip(("cascade", "vertex", "time"), rows, strict=True)))


@numba.njit(cache=True)
def _spread(
    offsets: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
    starters: np.ndarray,
    random_delays: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    last = np.full(len(offsets) - 1, -1)  # the last cascade in which each vertex acted
    cascades, vertices, times = [], [], []
    for cascade in range(len(starters)):
        arrivals = [(0.0, vertex) for vertex in np.sort(starters[cascade])]
        while arrivals:
            time, vertex = heapq.heappop(arrivals)
            if last[vertex] == cascade:
                continue
            last[vertex] = cascade
            cascades.append(cascade)
            vertices.append(vertex)
            times.append(time)
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                if rng.random() < probabilities[edge]:
                    delay = rng.exponential() if random_delays else 1.0
                    heapq.heappush(arrivals, (time + delay, np.int64(targets[edge])))
    return np.array(cascades), np.array(vertices), np.array(times)

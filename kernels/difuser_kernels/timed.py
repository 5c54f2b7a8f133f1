"""The plain definition of a cascade in time. The CPU and CUDA kernels must match it bit for bit.

Seeds act at step 0, and a vertex acts one step after the first source of a live edge into it. Under
linear threshold, the one live in-edge is that whose interval holds the vertex's draw. Kempe,
Kleinberg and Tardos show that this reaches the same vertices at each step, in distribution.
"""

import numpy as np

from difuser_kernels.edges import Edges
from difuser_kernels.hashing import GOLDEN, mix, splitmix
from difuser_kernels.values import Values

NO_PARENT = -1


def cascade(edges: Edges, seeds: list[int], stream: int, steps: int) -> list[tuple[int, int, int]]:
    """(vertex, step, parent) for each vertex that is reached, in the order in which they are."""
    actions, active = [(seed, 0, NO_PARENT) for seed in seeds], set(seeds)
    for source, step, _ in actions:
        for edge in range(edges.offsets[source], edges.offsets[source + 1]):
            target = int(edges.targets[edge])
            if step < steps and target not in active and _is_live(edges, stream, source, edge):
                active.add(target)
                actions.append((target, step + 1, source))
    return actions


def simulate(
    edges: Edges,
    seeds: np.ndarray,
    simulations: range,
    key: int,
    values: Values | None,
    reached: np.ndarray | None,
    steps: int,
) -> np.ndarray:
    """`Backend.simulate` with a deadline: start afresh from each prefix of the seeds."""
    spreads = np.zeros((len(simulations), len(seeds) + 1), dtype=np.int64)
    for row, simulation in enumerate(simulations):
        for count in range(len(seeds) + 1):
            actions = cascade(edges, seeds[:count].tolist(), splitmix(key, simulation), steps)
            active = [vertex for vertex, _, _ in actions]
            spreads[row, count] = len(active) if values is None else values.amounts[active].sum()
        if reached is not None:
            reached[active] += 1
    return np.diff(spreads, axis=1)


def _is_live(edges: Edges, stream: int, source: int, edge: int) -> bool:
    target, threshold = int(edges.targets[edge]), int(edges.thresholds[edge])
    if edges.floors is None:
        return mix(splitmix(stream, source) + target * GOLDEN) >> 1 < threshold
    return 0 <= (splitmix(stream, target) >> 33) - int(edges.floors[edge]) < threshold

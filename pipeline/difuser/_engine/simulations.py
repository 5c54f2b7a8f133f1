"""Run the evaluator's simulations on one device, and sum them up."""

from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser_kernels.arrays import to_host
from difuser_kernels.backend import Backend
from difuser_kernels.edges import Edges

_CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Tally:
    """Sums over simulations, in units of value. The tallies of disjoint simulations add up.

    A draw is one independent observation: a simulation, or the mean of a group of correlated ones.
    """

    simulations: int
    draws: int
    gains: np.ndarray  # float64[seeds]: the sum over draws of each seed's gain
    squares: np.ndarray  # float64[seeds]: the sum over draws of the squared spread up to each seed
    reached: np.ndarray | None  # int64[vertices]: the simulations that reach each vertex

    @classmethod
    def of(cls, gains: np.ndarray, simulations: int, reached: np.ndarray | None) -> "Tally":
        """Sum up gains[draw, seed]."""
        gains = gains.astype(np.float64, copy=False)
        spreads = gains.cumsum(axis=1)
        sums, squares = np.einsum("ds->s", gains), np.einsum("ds,ds->s", spreads, spreads)
        return cls(simulations, len(gains), sums, squares, reached)

    def __add__(self, other: "Tally") -> "Tally":
        reached = self.reached if other.reached is None else self.reached + other.reached
        return Tally(
            self.simulations + other.simulations,
            self.draws + other.draws,
            self.gains + other.gains,
            self.squares + other.squares,
            reached,
        )


def run_simulations(
    backend: Backend,
    edges: Edges,
    seeds: np.ndarray,
    simulations: range,
    key: int,
    campaign: Campaign,
    per_vertex: bool,
) -> Tally:
    """Tally one or more simulations on a whole graph that is on the back end's device."""
    reached = backend.place(np.zeros(edges.vertices, dtype=np.int64)) if per_vertex else None
    values = campaign.values_on(backend)
    step = max(1, _CELLS_AT_ONCE // len(seeds))
    total = Tally(0, 0, np.zeros(len(seeds)), np.zeros(len(seeds)), None)
    for start in range(0, len(simulations), step):
        part = simulations[start : start + step]
        gains = to_host(backend.simulate(edges, seeds, part, key, values, reached, campaign.steps))
        total += Tally.of(gains, len(part), None)
    counts = None if reached is None else to_host(reached)
    return Tally(total.simulations, total.draws, total.gains, total.squares, counts)

"""Run the evaluator's simulations on one device, and sum them up."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.backend import Backend
from difuser_kernels.edges import CERTAIN, Edges, held_once
from difuser_kernels.hashing import derive_key

_CELLS_AT_ONCE = 1 << 22
_PROBED_EDGES = 64


@dataclass(frozen=True)
class Probe:
    """How far one simulation could lie from the rest, by events too rare to have been seen."""

    outbreak: float  # the largest cascade that vertices all over the graph add to the seeds'
    last_gains: np.ndarray  # what each seed adds to the seeds after it, beyond its own value


@dataclass(frozen=True)
class Outcomes:
    """Sums over simulations, in units of value. Those of disjoint simulations add up.

    A draw is one independent observation: a simulation, or the mean of a group of correlated ones.
    """

    simulations: int
    draws: int
    gains: np.ndarray  # float64[seeds]: the sum over draws of each seed's gain
    squares: np.ndarray  # float64[seeds]: the sum over draws of the squared spread up to each seed
    reached: np.ndarray | None  # int64[vertices]: the simulations that reach each vertex
    work: float = np.inf  # about how many edges were read
    probe: Probe | None = None  # It comes with simulation 0, unless nothing is left to chance.

    @classmethod
    def of(cls, gains: np.ndarray, simulations: int, reached: np.ndarray | None) -> "Outcomes":
        """Sum up gains[draw, seed]."""
        gains = gains.astype(np.float64, copy=False)
        spreads = gains.cumsum(axis=1)
        sums, squares = np.einsum("ds->s", gains), np.einsum("ds,ds->s", spreads, spreads)
        return cls(simulations, len(gains), sums, squares, reached)

    def repeated(self, times: int) -> "Outcomes":
        """The outcomes of so many simulations that all go as this one did."""
        reached = None if self.reached is None else self.reached * times
        return Outcomes(times, times, self.gains * times, self.squares * times, reached)

    def __add__(self, other: "Outcomes") -> "Outcomes":
        reached = self.reached if other.reached is None else self.reached + other.reached
        return Outcomes(
            self.simulations + other.simulations,
            self.draws + other.draws,
            self.gains + other.gains,
            self.squares + other.squares,
            reached,
            self.work + other.work,
            self.probe or other.probe,
        )


def run_simulations(
    backend: Backend,
    edges: Edges,
    seeds: np.ndarray,
    simulations: range,
    key: int,
    campaign: Campaign,
    per_vertex: bool,
    blocked: np.ndarray | None = None,
) -> Outcomes:
    """Sum up one or more simulations on a whole graph that is on the back end's device.

    `blocked` are those whose in-edges the graph still has.
    """
    simulate = partial(backend.simulate, edges, steps=campaign.steps, blocked=blocked)
    values, step = campaign.values_on(backend), max(1, _CELLS_AT_ONCE // len(seeds))
    reached = backend.place(np.zeros(edges.vertices, np.int64)) if per_vertex or values else None
    if _is_certain(edges):
        gains = simulate(seeds, range(1), key, values, reached)
        one = Outcomes.of(to_host(gains), 1, to_host(reached) if per_vertex else None)
        return one.repeated(len(simulations))
    total = Outcomes(0, 0, np.zeros(len(seeds)), np.zeros(len(seeds)), None)
    for start in range(0, len(simulations), step):
        part = simulations[start : start + step]
        gains = to_host(simulate(seeds, part, key, values, reached))
        total += Outcomes.of(gains, len(part), None)

    # Seeds have their own degrees, and the other vertices about the mean.
    places = backend.place(seeds)
    own = int((edges.offsets[places + 1] - edges.offsets[places]).sum()) * len(simulations)
    visits = int(total.gains.sum() if reached is None else reached.sum())
    work = own + visits * (1 + len(edges) // edges.vertices)
    probe = (
        _probe(partial(simulate, values=values), edges, seeds, key, campaign)
        if not simulations.start
        else None
    )
    counts = to_host(reached) if per_vertex else None
    return replace(total, reached=counts, work=work, probe=probe)


def _is_certain(edges: Edges) -> bool:
    """Whether every probability is 0 or 1. The first few nearly always say no."""
    held = held_once(edges.thresholds)
    return not any(bool((some & CERTAIN - 1).any()) for some in (held[:_PROBED_EDGES], held))


def _probe(
    simulate: Callable[..., Array], edges: Edges, seeds: np.ndarray, key: int, campaign: Campaign
) -> Probe:
    """Simulate once from the seeds in reverse order, and then from vertices all over the graph.

    Those are the sources of evenly spaced edges, so any large cascade is likely to have one, and
    the most valuable vertex.
    """
    xp = array_module(edges.offsets)
    places = xp.asarray(np.arange(_PROBED_EDGES) * len(edges) // _PROBED_EDGES)
    others = to_host(xp.searchsorted(edges.offsets, places, side="right")) - 1
    if campaign.values is not None:
        others = np.append(others, campaign.values.vertices[campaign.values.numbers.argmax()])
    listed = np.concatenate([seeds[::-1], np.setdiff1d(others, campaign.blocked)]).astype(np.int32)
    gains = to_host(simulate(listed, range(1), derive_key(key, "probe"), reached=None))[0]
    own = 1 if campaign.values is None else campaign.values.at(seeds) / campaign.unit
    return Probe(float(gains[len(seeds) :].max(initial=0)), gains[len(seeds) - 1 :: -1] - own)

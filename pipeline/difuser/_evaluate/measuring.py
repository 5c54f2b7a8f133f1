"""Measure the spread of seeds on fresh samples that played no part in choosing them."""

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._engine.simulations import Outcomes
from difuser._evaluate.measurement import RELATIVE_ERROR, UNSEEN_EVENTS, Measurement
from difuser._evaluate.reversing import measure_by_sets
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import LANES

_MOST_SIMULATIONS = 1 << 17
_LEAST_WORK = 1 << 23
"""In edges read: some 10 ms. Quiet cascades cost next to nothing, so a great many are run."""
_MOST_GROWTH = 16


def measure(
    engine: Engine,
    seeds: np.ndarray,
    settings: Settings,
    campaign: Campaign,
    progress: Progress,
    per_vertex: bool = False,
    simulates: bool = False,
) -> Measurement:
    """Measure one or more seeds (int32) from the cheaper end, unless simulations are asked for."""
    if not (simulates or per_vertex or settings.simulations):
        key = derive_key(settings.random_seed, "evaluation sets")
        if measurement := measure_by_sets(engine, seeds, campaign, key, progress):
            return measurement
    return _simulate(engine, seeds, settings, campaign, progress, per_vertex)


def _simulate(
    engine: Engine,
    seeds: np.ndarray,
    settings: Settings,
    campaign: Campaign,
    progress: Progress,
    per_vertex: bool,
) -> Measurement:
    """Simulate as often as the settings say, or to an error of 0.5%."""
    key, most = simulation_key(settings), settings.simulations or _MOST_SIMULATIONS
    size = engine.summary.vertices + engine.summary.edges
    # Given a number, only a large graph needs more than one batch, to show its progress.
    first = min(_whole_blocks((1 << 27) / size if settings.simulations else 1), most)
    progress.update("evaluate", 0, settings.simulations or first)
    outcomes = engine.simulate(seeds, range(first), key, campaign, per_vertex)
    while True:
        so_far, done = _summarise(outcomes, campaign.unit), outcomes.simulations
        needed = settings.simulations or min(_simulations_needed(outcomes), most)
        progress.update("evaluate", done, max(needed, done))
        if done >= needed:
            return so_far
        goal = min(_whole_blocks(min(1.05 * needed, _MOST_GROWTH * done)), most)
        outcomes += engine.simulate(seeds, range(done, goal), key, campaign, per_vertex)


def simulation_key(settings: Settings) -> int:
    return derive_key(settings.random_seed, "simulations")


def _simulations_needed(outcomes: Outcomes) -> float:
    """The least n with enough work, and with variance / n + (unseen / n)² within the aim."""
    done, aim = outcomes.simulations, RELATIVE_ERROR * outcomes.gains.sum() / outcomes.draws
    for_work = done * _LEAST_WORK / outcomes.work if outcomes.probe else 0.0
    if not aim:
        return np.inf if _unseen(outcomes) else for_work
    half = _squared_errors(outcomes)[-1] * done / aim**2 / 2
    return max(for_work, half + np.hypot(half, _unseen(outcomes) / aim))


def _squared_errors(outcomes: Outcomes) -> np.ndarray:
    """Those of the spread up to each seed, by the scatter among the draws."""
    spreads = outcomes.gains.cumsum() / outcomes.draws
    variances = (outcomes.squares / outcomes.draws - np.square(spreads)).clip(min=0)
    return variances / max(outcomes.draws - 1, 1)


def _unseen(outcomes: Outcomes) -> float:
    """The error that rare events add to the sum over all simulations.

    A large cascade may break out, or one that rests on a single seed may fail. It rests on one
    seed if that seed gets the credit both in their order and in the reverse.
    """
    if (probe := outcomes.probe) is None:
        return 0.0
    failure = np.minimum(outcomes.gains / outcomes.draws, probe.last_gains).max()
    return UNSEEN_EVENTS**0.5 * max(probe.outbreak, failure)


def _summarise(outcomes: Outcomes, unit: float) -> Measurement:
    count = outcomes.simulations
    stderrs = np.sqrt(_squared_errors(outcomes) + (_unseen(outcomes) / count) ** 2)
    reach = None if outcomes.reached is None else outcomes.reached / count
    return Measurement(outcomes.gains / outcomes.draws * unit, stderrs * unit, count, reach)


def _whole_blocks(simulations: float) -> int:
    return LANES * int(np.ceil(simulations / LANES))

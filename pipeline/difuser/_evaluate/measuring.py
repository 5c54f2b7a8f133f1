"""Measure the spread of seeds on fresh simulations that played no part in choosing them."""

from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._engine.simulations import Outcomes
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import LANES

_RELATIVE_ERROR = 0.005
_MOST_SIMULATIONS = 1 << 17
_LEAST_WORK = 1 << 23
"""In edges read: some 10 ms. Quiet cascades cost next to nothing, so a great many are run."""
_MOST_GROWTH = 16
_UNSEEN_EVENTS = 2
"""After n events the error is that of n + 2, with which 1.96 errors hold 95% even for n = 0."""


@dataclass(frozen=True)
class Measurement:
    """The spread of a list of seeds, seed by seed, in vertices or in the campaign's values."""

    gains: np.ndarray
    stderrs: np.ndarray  # the standard error of the spread up to each seed
    simulations: int
    reach: np.ndarray | None  # each vertex's probability of being reached

    @property
    def spread(self) -> float:
        return float(self.gains.sum())

    @property
    def stderr(self) -> float:
        return float(self.stderrs[-1])

    def of_first(self, count: int) -> "Measurement":
        """That of the first seeds alone."""
        return Measurement(self.gains[:count], self.stderrs[:count], self.simulations, None)


def measure(
    engine: Engine,
    seeds: np.ndarray,
    settings: Settings,
    campaign: Campaign,
    progress: Progress,
    per_vertex: bool = False,
) -> Measurement:
    """Simulate one or more seeds (int32) as often as the settings say, or to an error of 0.5%."""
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
    done, aim = outcomes.simulations, _RELATIVE_ERROR * outcomes.gains.sum() / outcomes.draws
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
    return _UNSEEN_EVENTS**0.5 * max(probe.outbreak, failure)


def _summarise(outcomes: Outcomes, unit: float) -> Measurement:
    count = outcomes.simulations
    stderrs = np.sqrt(_squared_errors(outcomes) + (_unseen(outcomes) / count) ** 2)
    reach = None if outcomes.reached is None else outcomes.reached / count
    return Measurement(outcomes.gains / outcomes.draws * unit, stderrs * unit, count, reach)


def _whole_blocks(simulations: float) -> int:
    return LANES * int(np.ceil(simulations / LANES))

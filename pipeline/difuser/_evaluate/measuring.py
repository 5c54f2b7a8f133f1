"""Measure the spread of seeds on fresh simulations that played no part in choosing them."""

from dataclasses import dataclass

import numpy as np

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import Engine
from difuser._engine.simulations import Tally
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser_kernels.hashing import derive_key
from difuser_kernels.samples import LANES

_RELATIVE_ERROR = 0.005
_MOST_SIMULATIONS = 1 << 17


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
    key = simulation_key(settings)
    size = engine.summary.vertices + engine.summary.edges
    # The first batch must be large enough to meet rare cascades, or the error looks too small.
    most = settings.simulations or _MOST_SIMULATIONS
    first = min(_whole_blocks(min(max((1 << 27) // size, 64), 2048)), most)
    progress.update("evaluate", 0, settings.simulations or first)
    tally = engine.simulate(seeds, range(first), key, campaign, per_vertex)
    while True:
        so_far, done = _summarise(tally, campaign.unit), tally.simulations
        needed = settings.simulations or min(_simulations_needed(so_far), most)
        progress.update("evaluate", done, max(needed, done))
        if done >= needed:
            return so_far
        goal = min(_whole_blocks(min(1.05 * needed, 4 * done)), most)
        tally += engine.simulate(seeds, range(done, goal), key, campaign, per_vertex)


def simulation_key(settings: Settings) -> int:
    return derive_key(settings.random_seed, "simulations")


def _simulations_needed(so_far: Measurement) -> float:
    if not so_far.spread:
        return 0.0
    return so_far.simulations * (so_far.stderr / (_RELATIVE_ERROR * so_far.spread)) ** 2


def _summarise(tally: Tally, unit: float) -> Measurement:
    gains = tally.gains / tally.draws
    variances = (tally.squares / tally.draws - np.square(gains.cumsum())).clip(min=0)
    stderrs = np.sqrt(variances / max(tally.draws - 1, 1))
    reach = None if tally.reached is None else tally.reached / tally.simulations
    return Measurement(gains * unit, stderrs * unit, tally.simulations, reach)


def _whole_blocks(simulations: float) -> int:
    return LANES * int(np.ceil(simulations / LANES))

"""What an evaluation finds, and the error that it aims at."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

RELATIVE_ERROR = 0.005

UNSEEN_EVENTS = 2
"""After n events the error is that of n + 2, with which 1.96 errors hold 95% even for n = 0."""


@dataclass(frozen=True)
class Measurement:
    """The spread of a list of seeds, seed by seed, in vertices or in the campaign's values."""

    gains: np.ndarray
    stderrs: np.ndarray  # the standard error of the spread up to each seed
    simulations: int  # or RR sets
    reach: np.ndarray | None  # each vertex's probability of being reached
    evaluator: Literal["simulation", "reverse"] = "simulation"

    @property
    def spread(self) -> float:
        return float(self.gains.sum())

    @property
    def stderr(self) -> float:
        return float(self.stderrs[-1])

    def of_first(self, count: int) -> "Measurement":
        """That of the first seeds alone."""
        return replace(self, gains=self.gains[:count], stderrs=self.stderrs[:count], reach=None)

"""Fit and score probabilities without delays or a background, in NumPy alone.

This is the usual measure, and it sees nothing of a fit but its probabilities. A vertex is exposed
in a cascade if an in-neighbour acts before it does, or without it. It then acts unless all of
those edges fail.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from difuser_kernels.edges import Edges

_SURE = 1e-6  # No outcome counts as less likely, or plain EM would score minus infinity.
_ROUNDS = 200
_FACTORS = np.geomspace(1e-5, 10, 600)


@dataclass(frozen=True)
class Exposures:
    edges: np.ndarray  # for each try, its edge
    cases: np.ndarray  # for each try, its exposed vertex and cascade
    acted: np.ndarray  # for each case

    @classmethod
    def of(cls, graph: Edges, log: pd.DataFrame) -> Self:
        """The log is in vertex numbers."""
        listed = graph.as_list()
        edges = pd.DataFrame({"vertex": listed.sources, "target": listed.targets}).reset_index()
        first = log.groupby(["cascade", "vertex"], as_index=False)["time"].min()
        own = first.rename(columns={"vertex": "target", "time": "own"})
        tries = first.merge(edges).merge(own, how="left")
        tries = tries[~(tries["own"] <= tries["time"])]
        cases = tries.groupby(["cascade", "target"])
        acted = cases["own"].count().to_numpy() > 0
        return cls(tries["index"].to_numpy(), cases.ngroup().to_numpy(), acted)

    def chances(self, probabilities: np.ndarray) -> np.ndarray:
        failing = np.log1p(-probabilities[self.edges].clip(max=1 - _SURE))
        return (-np.expm1(np.bincount(self.cases, failing))).clip(_SURE, 1 - _SURE)

    def log_likelihood(self, probabilities: np.ndarray) -> float:
        """The mean for each exposed vertex."""
        chances = self.chances(probabilities)
        return float(np.log(np.where(self.acted, chances, 1 - chances)).mean())

    def scaled(self, shape: np.ndarray) -> np.ndarray:
        """The likeliest multiple of these probabilities."""
        factor = max(_FACTORS, key=lambda factor: self.log_likelihood(factor * shape))
        return np.minimum(factor * shape, 1)

    def plain_em(self, start: np.ndarray) -> np.ndarray:
        """Expectation maximization without smoothing. An edge that was never tried stays as is."""
        probabilities, tries = start, np.bincount(self.edges, minlength=len(start))
        for _ in range(_ROUNDS):
            shares = (
                probabilities[self.edges] * (self.acted / self.chances(probabilities))[self.cases]
            )
            successes = np.bincount(self.edges, shares, len(start))
            probabilities = np.where(tries > 0, successes / tries.clip(min=1), start).clip(max=1)
        return probabilities

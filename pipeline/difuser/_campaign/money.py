"""Add costs as the decimals that users wrote, so that 0.1 and 0.2 fit a budget of 0.3."""

from fractions import Fraction

import numpy as np


def exact(amount: float) -> Fraction:
    """An amount of money as it was typed."""
    return Fraction(repr(float(amount)))


def total_cost(costs: np.ndarray) -> float:
    """The exact sum, rounded once."""
    return float(sum(map(exact, costs)))

"""Chernoff's bounds on the mean of a sum of independent indicators, from one observed sum."""

import math

CONFIDENCE = 0.99
_BOUNDS_IN_A_ROUND = 3  # on the optimum, on the seeds, and on a challenger


def exponent(number: int) -> float:
    """ln(1 / δ) for each bound of a round, from 1 on. All the δ add up to 1 - CONFIDENCE."""
    return math.log(_BOUNDS_IN_A_ROUND * number * (number + 1) / (1 - CONFIDENCE))


def mean_at_most(count: float, a: float) -> float:
    """The mean is larger than this with a probability of at most exp(-a)."""
    return (math.sqrt(count + a / 2) + math.sqrt(a / 2)) ** 2


def mean_at_least(count: float, a: float) -> float:
    """The mean is smaller than this with a probability of at most exp(-a)."""
    return max(count + 2 * a / 3 - math.sqrt(2 * a * count + 4 * a * a / 9), 0.0)

"""The probability settings: how a SPEC is written, and what it draws."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Literal

import numpy as np

from difuser._errors import InputError
from difuser_kernels.arrays import Array, array_module
from difuser_kernels.hashing import GOLDEN64, derive_key

LEARNT = "learnt"
"""What stands in place of a SPEC for probabilities that come from a log."""

_FORMS = (
    "Pass -p (probability= in Python) a number from 0 to 1, wc, trivalency, uniform:LOW,HIGH, "
    "normal:MEAN,DEVIATION, column:NAME or share:NAME."
)
_QUANTILE_BITS = 14


@dataclass(frozen=True)
class Probability:
    """A parsed SPEC, with what to do about repeated rows."""

    kind: Literal["constant", "wc", "uniform", "normal", "trivalency", "column", "share"]
    parameters: tuple[float, ...] = ()
    column: str | None = None
    once: bool = False  # whether repeats count as one row

    def __str__(self) -> str:
        numbers = ",".join(repr(number).removesuffix(".0") for number in self.parameters)
        if self.kind == "constant":
            return numbers
        return f"{self.kind}:{self.column or numbers}".removesuffix(":")

    def draw(self, pairs: Array, random_seed: int) -> Array:
        """The probability of one interaction along each edge. `pairs` names the edges, in int64."""
        xp = array_module(pairs)
        if self.kind == "constant":
            return xp.full(len(pairs), self.parameters[0], dtype=np.float64)
        bits = splitmix(pairs, derive_key(random_seed, "probability"))
        uniform = (bits >> np.uint64(11)).astype(np.float64) * 2.0**-53
        if self.kind == "uniform":
            low, high = self.parameters
            return low + (high - low) * uniform
        if self.kind == "normal":
            mean, deviation = self.parameters
            table = np.clip(mean + deviation * _normal_quantiles(), 0.0, 1.0)
        else:
            table = np.array([0.1, 0.01, 0.001])
        return xp.asarray(table)[(uniform * len(table)).astype(np.int64)]


def parse_probability(spec: object) -> Probability:
    """Understand a number or a SPEC."""
    if isinstance(spec, bool) or not isinstance(spec, Real | str):
        raise InputError(f"{spec!r} is not a probability setting.\n{_FORMS}")
    text = spec.strip() if isinstance(spec, str) else repr(float(spec))
    name, colon, rest = text.partition(":")
    match name.lower(), _numbers(rest if colon else name):
        case "wc" | "trivalency" as kind, _ if not colon:
            return Probability(kind)
        case "column" | "share" as kind, _ if rest.strip():
            return Probability(kind, column=rest.strip())
        case "uniform", [low, high] if 0 <= low <= high <= 1:
            return Probability("uniform", (low, high))
        case "normal", [mean, deviation] if 0 <= mean <= 1 and 0 <= deviation < math.inf:
            return Probability("normal", (mean, deviation))
        case _, [number] if not colon and 0 <= number <= 1:
            return Probability("constant", (abs(number),))
    raise InputError(f"{text!r} is not a probability setting.\n{_FORMS}")


def either(first: Array, second: Array) -> Array:
    """The probability that at least one of two independent events happens."""
    return first + second - first * second


def any_of(probabilities: Array, counts: Array) -> Array:
    """1 - (1 - p) ** count, by squaring, because `power` rounds differently on a GPU."""
    xp = array_module(probabilities)
    result = probabilities.copy()
    several = xp.flatnonzero(counts != 1)
    if len(several):
        doubled, left = probabilities[several], counts[several].astype(np.int64)
        total = xp.zeros(len(several), dtype=np.float64)
        for bit in range(int(left.max()).bit_length()):
            total = xp.where((left & (1 << bit)) != 0, either(total, doubled), total)
            doubled = either(doubled, doubled)
        result[several] = total
    return result


def _numbers(text: str) -> list[float]:
    try:
        return [
            float(word[:-1]) / 100 if word.endswith("%") else float(word)
            for word in text.split(",")
        ]
    except ValueError:
        return []


def splitmix(positions: Array, state: int) -> Array:
    """`difuser_kernels.hashing.splitmix` of an array."""
    x = (positions + 1).astype(np.uint64) * np.uint64(GOLDEN64) + np.uint64(state)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@cache
def _normal_quantiles() -> np.ndarray:
    """A table, because logarithms and cosines round differently on a GPU."""
    from statistics import NormalDist

    size, quantile = 1 << _QUANTILE_BITS, NormalDist().inv_cdf
    return np.array([quantile((step + 0.5) / size) for step in range(size)])

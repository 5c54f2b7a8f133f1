"""A spread to reach, as an amount or as a share of all that counts."""

import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from difuser._errors import InputError


@dataclass(frozen=True)
class Target:
    number: float
    is_percent: bool

    def amount(self, total: float) -> float:
        """In vertices or in value, of which there is `total`."""
        return self.number * total / 100 if self.is_percent else self.number


def parse_target(given: object) -> Target:
    """Understand a number, or text such as 500 or 30%."""
    is_percent = isinstance(given, str) and given.rstrip().endswith("%")
    number = math.nan
    if isinstance(given, str | Real | Decimal) and not isinstance(given, bool):
        try:
            number = float(given.rstrip().removesuffix("%") if isinstance(given, str) else given)
        except (ValueError, OverflowError):
            number = math.nan
    if not 0 < number < math.inf or (is_percent and number > 100):
        raise InputError(
            f"The target spread cannot be {given!r}.\n"
            "Pass a number above 0, or a share of up to 100%, as in --target-spread 30%."
        )
    return Target(number, is_percent)

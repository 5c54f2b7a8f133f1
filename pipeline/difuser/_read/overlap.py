"""Measure whether two columns draw on the same labels, as a graph's sources and targets do.

Words and long ids that turn up in both columns are no accident. Small numbers are: counts and
ratings meet the ids of vertices by chance. But then they also meet within a row, as often as
chance says, whereas the endpoints of an edge seldom do.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import eq

from difuser._read.glimpse import kind_of, value_of

_ODDS = 100  # against two columns holding a number by chance, before it counts as evidence
_ENOUGH_NUMBERS = 30  # distinct ones, to show a range
_TELLING_LOOPS = 5  # Chance gives none, where it should give so many, less than once in 100.


@dataclass(frozen=True)
class Overlap:
    """What two columns have in common."""

    common: int  # the labels in both, apart from those that only a loop puts there
    labels: tuple[int, int]  # the distinct labels of each
    loops: int  # the rows with one label in both
    expected_loops: float  # how many of those there would be if the columns were independent
    is_distinctive: bool  # whether some common label is a word or a long id
    same_range: bool  # whether both hold many numbers, from about the same range

    @property
    def share(self) -> float:
        """The common labels, as a share of those in the more varied column."""
        return self.common / max(*self.labels, 1)

    @property
    def meets_by_chance(self) -> bool:
        return self.loops > self.expected_loops / 4

    @property
    def avoids_loops(self) -> bool:
        return self.expected_loops >= _TELLING_LOOPS and not self.loops


def overlap(first: Sequence[str], second: Sequence[str]) -> Overlap:
    """Compare the cells of two columns."""
    left, right = Counter(first), Counter(second)
    common = left.keys() & right.keys()
    loops = Counter(compress(first, map(eq, first, second)) if common else ())
    expected_loops = sum(left[label] * right[label] for label in common) / max(len(first), 1)
    common -= {label for label, rows in loops.items() if rows in (left[label], right[label])}
    long = _ODDS * len(left) * len(right)
    return Overlap(
        len(common),
        (len(left), len(right)),
        loops.total(),
        expected_loops,
        any(not abs(value_of(label)) <= long for label in common),  # A word's value is NaN.
        _same_range(left.keys(), right.keys()),
    )


def _same_range(first: Collection[str], second: Collection[str]) -> bool:
    """The first rows of a large graph have few ids in common, but they span the same ones."""
    if min(len(first), len(second)) < _ENOUGH_NUMBERS or kind_of([*first, *second]) != "integer":
        return False
    numbers = [sorted(map(float, cells)) for cells in (first, second)]
    lows, highs = ([each[len(each) * tenths // 10] for each in numbers] for tenths in (1, 9))
    return min(highs) - max(lows) > 2 / 3 * (max(highs) - min(lows))


def determines(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether each label of the first column always has the same cell beside it."""
    return len(set(zip(first, second, strict=True))) == len(set(first))

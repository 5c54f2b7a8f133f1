"""The ways in which a whole cascade is written on one line.

Most differ only in two marks: one inside a pair of a vertex and its time, and one between pairs.
Every repeat in these patterns is possessive, so that a match takes linear time.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from difuser._learn.log.absent import NO_TIME

_LABEL = r'[^\s,;:"]++'
_NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]{1,3}+)?+"
_TIME = rf"(?>{_NUMBER}|{NO_TIME})"
_MARKS = {" ": " ++", "\t": r"\t", ",": ", *+", ";": "; *+", ":": ":"}
_STEP = r'[^\s,;:"/]++'
_PATH = rf"(?:{_STEP}/)*+({_STEP}):({_TIME})"


class Cascade(NamedTuple):
    """What one line says."""

    name: str | None
    starter: str | None  # a vertex that is given without a time
    actions: list[tuple[str, str]]  # each vertex and its time

    def times(self) -> list[Decimal]:
        return [Decimal(time) for _, time in self.actions if time[-1] in "0123456789."]


@dataclass(frozen=True)
class Pairs:
    """Pairs of a vertex and a time, perhaps after a lone word."""

    inside: str
    between: str

    @property
    def is_flat(self) -> bool:
        """Whether one mark does both jobs, so that a line could be a row of a table."""
        return self.inside == self.between

    @property
    def example(self) -> str:
        return repr(self.between.join([f"vertex{self.inside}time"] * 2))

    def parse(self, line: str) -> Cascade | None:
        if not (match := self._line.fullmatch(line)):
            return None
        actions = self._pair.findall(match["pairs"])
        # Where blanks are inside pairs, a lone word is Topo-LSTM's starter. Elsewhere it is a name.
        if self.inside.isspace():
            return Cascade(None, match["word"], actions)
        return Cascade(match["word"], None, actions)

    def actions(self, cascade: Cascade) -> list[tuple[str, str]]:
        """A starter acts one unit of time before the first of the others."""
        if cascade.starter is None:
            return cascade.actions
        return [(cascade.starter, str(min(cascade.times(), default=1) - 1)), *cascade.actions]

    @cached_property
    def _pair(self) -> re.Pattern[str]:
        return re.compile(rf"({_LABEL}){_MARKS[self.inside]}({_TIME})")

    @cached_property
    def _line(self) -> re.Pattern[str]:
        pair = self._pair.pattern
        between = r"[ \t]++" if self.between == " " and not self.is_flat else _MARKS[self.between]
        after = _MARKS[self.inside] if self.inside.isspace() else r"[;:\s]\s*+"
        return re.compile(rf"(?:(?P<word>{_LABEL}){after})??(?P<pairs>{pair}(?:{between}{pair})*+)")


class Paths:
    """DeepHawkes: a name, the starter, the date, a count, and the path and delay of each action."""

    is_flat = False
    example = repr("cascade starter date count starter/vertex:delay")

    _line = re.compile(
        rf"(?P<name>\S++)\s++(?P<starter>{_STEP})(?:\t[^\t]++\t|\s++\S++\s++)[0-9]++"
        rf"(?P<paths>(?:\s++{_PATH})*+)"
    )
    _path = re.compile(_PATH)

    def parse(self, line: str) -> Cascade | None:
        if not (match := self._line.fullmatch(line)):
            return None
        return Cascade(match["name"], match["starter"], self._path.findall(match["paths"]))

    def actions(self, cascade: Cascade) -> list[tuple[str, str]]:
        """Delays count from the starter, whom most files list among the actions too."""
        start = (str(cascade.starter), "0")
        return cascade.actions if start in cascade.actions else [start, *cascade.actions]


LineFormat = Pairs | Paths

FORMATS: tuple[LineFormat, ...] = (
    *(Pairs(",", between) for between in " ;,"),
    *(Pairs(":", between) for between in " ;,"),
    *(Pairs(" ", between) for between in " ;,"),
    Pairs("\t", "\t"),
    Paths(),
)

"""Decide which column of a table is the source, the target and the probability."""

import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from difuser._clean.probability import Probability, parse_probability
from difuser._errors import InputError
from difuser._labels import printable
from difuser._request.reading import GraphOptions

PASS_PROBABILITY = "Pass -p 0.01 or -p wc (probability= in Python)"

# NodeXL's column that leaves a row out of the graph, and the cells that do so
VISIBILITY, SKIPPED = "visibility", ("skip", "0", "skip (0)")

_NOUN = r"(node|vertex|user|account|page)?(id|name|label)?"
_ROLES = {
    "source": rf"{_NOUN}(source|src|from|start|sender|origin|influencer){_NOUN}",
    "target": rf"{_NOUN}(target|tgt|trg|dst|dest|destination|to|end|receiver|recipient){_NOUN}",
    "probability": r"(edge)?(probability|probabilities|prob|proba|p)(percent|pct)?",
    "weight": r"(edge)?(weights?|wgt|wt|w)(percent|pct)?",
    "direction": r"(edge)?type|direction",
    "ignored": r"(edge)?(id|label|key)|index|idx|row|unnamed\d+|indexlevel\d+|timeset|kind"
    r"|layer|relation|predicate",
    "other numbers": r"time(stamp)?|ts|date(time)?|year|rating|counts?"
    r"|(adj|adjusted)?[pq]val(ue)?s?(adj|adjusted)?|padj|fdr",
}

# Neo4j's headers give a role or a type after a colon: from:START_ID(User), weight:float.
_NEO4J_END = re.compile(r":(START|END)_ID(\([^()]*+\))?$")
_NEO4J_TYPE = re.compile(r"(?<=.):(int|long|float|double|short|byte|string|date|datetime)$", re.I)


@dataclass(frozen=True)
class Columns:
    """The positions of the columns that matter, from 0, and what becomes of `numbers`."""

    names: tuple[str, ...]  # "" where a column has none
    source: int
    target: int
    probability: Probability
    numbers: int | None = None
    direction: int | None = None  # Gephi's Type
    guessed: bool = False  # whether the user left the probability setting to us
    keyed: bool = False  # whether `numbers` starts as the keys of a multigraph's edges would
    notes: tuple[str, ...] = ()
    lists: tuple[int, str] | None = None  # an endpoint whose cells are lists, and what parts them
    visibility: int | None = None  # NodeXL's

    @property
    def used(self) -> list[int]:
        places = (self.source, self.target, self.numbers, self.direction, self.visibility)
        return [place for place in places if place is not None]

    @property
    def meaning(self) -> str:
        """What each of the `numbers` is."""
        return {"column": "probability", "share": "weight"}.get(self.probability.kind, "count")

    def title(self, place: int) -> str:
        return printable(self.names[place][:60]) or str(place + 1)

    def without_others(self) -> "Columns":
        """For a table of just the first two columns and `numbers`."""
        if self.numbers is None:
            return replace(self, names=self.names[:2])
        return replace(self, names=(*self.names[:2], self.names[self.numbers]), numbers=2)

    def flags(self, source: int, target: int) -> str:
        """The flags that make these columns the endpoints."""
        titles = (shlex.quote(self.title(place)) for place in (source, target))
        return "--source {} --target {}".format(*titles)

    def roles(self) -> dict[str, str]:
        places = {"source": self.source, "target": self.target, self.meaning: self.numbers}
        places["direction"] = self.direction
        return {role: self.title(place) for role, place in places.items() if place is not None}


def plain_name(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def role_of(name: str) -> str | None:
    """What a column of this name usually holds."""
    end = _NEO4J_END.search(name)
    plain = plain_name(end[1] if end else _NEO4J_TYPE.sub("", name))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def names_endpoints(cells: Sequence[str]) -> bool:
    """Whether these are the usual names of a source and a target column."""
    return is_nodexl(cells) or {"source", "target"} <= set(map(role_of, set(cells)))


def is_nodexl(names: Sequence[str]) -> bool:
    """Whether this is the header of NodeXL's edges, whose other columns are mostly for drawing."""
    return list(names[:2]) == ["Vertex 1", "Vertex 2"]


def are_twins(first: str, second: str) -> bool:
    """Whether two names come as a pair, in this order: u and v, or node1 and node2."""
    same_stem = bool(first and second) and first[:-1] == second[:-1]
    return same_stem and ord(second[-1]) == ord(first[-1]) + 1


def choose_columns(
    names: Sequence[str],
    options: GraphOptions,
    place: str,
    spare: Collection[int] = (),
    first: Sequence[int] = (),
) -> Columns:
    """Apply the options, then the usual names, then the usual order.

    `spare` columns, such as empty ones, are used only if the options name them. Those in `first`
    go before the others in the usual order.
    """
    if options.labels is not None:
        raise InputError(
            f"{place}: its vertices have no attributes to take labels from.\n"
            "Leave --labels out; --source and --target choose the columns of labels."
        )
    order = [at for at in dict.fromkeys([*first, *range(len(names))]) if at not in spare]
    if is_nodexl(names) and VISIBILITY in map(plain_name, names):
        order = [at for at in order if at < 2 or role_of(names[at]) in ("probability", "weight")]
    table = _Table(tuple(names), place, order)
    guessed = options.probability is None
    probability = Probability("wc") if guessed else parse_probability(options.probability)
    numbers = None if probability.column is None else table.find(probability.column, "-p")
    if options.counts is not None:
        if probability.kind in ("wc", "column", "share"):
            raise InputError(
                "--counts needs the probability of one interaction.\n"
                "Pass a number, as in -p 0.01, "
                f"or drop --counts and pass -p share:{options.counts} to divide by each target's "
                "total."
            )
        numbers = table.find(options.counts, "--counts")
    source, target = table.endpoints(options)
    direction = table.take("direction")
    if guessed and (numbers := table.guess_probability()) is not None:
        probability = Probability("column", column=names[numbers] or str(numbers + 1))
    probability = replace(probability, once=options.repeats == "once")
    return Columns(table.names, source, target, probability, numbers, direction, guessed)


def choose_attributes(attributes: Sequence[str], options: GraphOptions, place: str) -> Columns:
    """Choose among the attributes of edges as among columns, though only by name.

    They follow the source and the target, which are columns 0 and 1.
    """
    names = ["source", "target", *attributes]
    spare = {
        at for at in range(2, len(names)) if role_of(names[at]) not in ("probability", "weight")
    }
    columns = choose_columns(names, options, place, spare)
    if {columns.source, columns.target} != {0, 1}:
        raise InputError(
            f"{place}: an attribute cannot be an endpoint.\nDrop --source and --target."
        )
    return columns


def names_numbers(options: GraphOptions) -> bool:
    """Whether the options ask for a column of numbers."""
    column = None if options.probability is None else parse_probability(options.probability).column
    return column is not None or options.counts is not None


class _Table:
    """The columns of a table, each of which can be given one use."""

    def __init__(self, names: tuple[str, ...], place: str, order: Sequence[int]) -> None:
        self.names, self._place = names, place
        self._free = {at: role_of(names[at]) for at in order}
        self._taken: set[int] = set()
        if len(names) < 2:
            raise self._error("an edge needs two columns", "Give a source and a target.")

    def find(self, column: str | int, flag: str) -> int:
        """Take the column of this name, or else at this 1-based position."""
        text = str(column).strip()
        found = [at for at, name in enumerate(self.names) if name == column] or [
            at
            for at, name in enumerate(self.names)
            if isinstance(column, str) and name.casefold() == text.casefold()
        ]
        if not found and text.isdecimal() and 1 <= int(text) <= len(self.names):
            found = [int(text) - 1]
        remedy = f"Give {flag} one of those names, or a position from 1 to {len(self.names)}."
        if len(found) != 1:
            raise self._error(
                f"{'several columns are' if found else 'no column is'} {text!r}", remedy
            )
        if found[0] in self._taken:
            raise self._error(f"column {text!r} is named for two uses", remedy)
        return self._use(found[0])

    def take(self, role: str, flag: str | None = None) -> int | None:
        """Take the column whose name has this role, if there is one."""
        found = [at for at, its in self._free.items() if its == role]
        if len(found) > 1 and flag:
            raise self._error(f"several columns could be the {role}", f"Choose one with {flag}.")
        return self._use(found[0]) if found else None

    def endpoints(self, options: GraphOptions) -> tuple[int, int]:
        source = None if options.source is None else self.find(options.source, "--source")
        target = None if options.target is None else self.find(options.target, "--target")
        source = self.take("source", "--source") if source is None else source
        target = self.take("target", "--target") if target is None else target
        if source is not None and target is not None:
            return source, target
        nameless = not any(self.names)
        rest = [at for at, role in self._free.items() if role is None and self.names[at]]
        if nameless or len(self._free) == (source is None) + (target is None):
            # Beside a lone endpoint, `id` is the other one, but `weight` means that it is missing.
            numeric = ("probability", "weight", "other numbers")
            rest = [
                at
                for at, role in self._free.items()
                if role not in numeric or len(self.names[at]) == 1
            ]
        if source is None and target is None:
            # Behind an `id` or a date, any two of several unknown columns could be the endpoints.
            if len(rest) == 2 or (len(rest) > 2 and rest[:2] == list(self._free)[:2]):
                return self._use(rest[0]), self._use(rest[1])
        elif len(rest) == 1 or (rest and nameless):
            other = self._use(rest[0])
            return other if source is None else source, other if target is None else target
        raise self._error(
            "cannot tell which columns are the source and the target",
            "Name them with --source and --target.",
        )

    def guess_probability(self) -> int | None:
        for role in ("probability", "weight"):
            if (found := self.take(role, "-p column:NAME")) is not None:
                return found
        # Beside named columns, one without a name is the index that pandas and R write.
        others = [
            at
            for at, role in self._free.items()
            if role != "ignored" and (self.names[at] or not any(self.names))
        ]
        if others and self._free[others[0]] is not None:
            name = printable(self.names[others[0]])
            raise InputError(
                f"{self._place}: column {name} does not hold probabilities, going by its name.\n"
                f"{number_remedy(name)}"
            )
        return self._use(others[0]) if others else None

    def _use(self, at: int) -> int:
        self._free.pop(at, None)
        self._taken.add(at)
        return at

    def _error(self, cause: str, remedy: str) -> InputError:
        shown = [printable(name)[:40] or str(at + 1) for at, name in enumerate(self.names[:20])]
        return InputError(f"{self._place}: {cause}. The columns are: {', '.join(shown)}.\n{remedy}")


def number_remedy(column: str) -> str:
    """What to do about a column that is not one of probabilities."""
    column = shlex.quote(column)
    return (
        f"{PASS_PROBABILITY} to ignore that column. If it counts interactions, pass "
        f"-p 0.01 --counts {column}, or -p share:{column} to divide by each target's total."
    )

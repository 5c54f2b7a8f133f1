"""Turn the entrants' times and spreads into the comparison's figures and tables."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean, geometric_mean
from typing import Any, Literal

from benchmarks.entrants import Answer
from benchmarks.report import mebibytes, print_table
from benchmarks.scoring import Score

EQUAL_SPREAD = 0.995
"""Spreads are equal from this share of the better one."""

Role = Literal["ours", "peer", "best known"]


@dataclass(frozen=True)
class Entry:
    """One entrant's result in one case."""

    name: str
    role: Role
    answer: Answer
    score: Score | None

    @property
    def spread(self) -> float:
        return self.score.spread if self.score else 0.0


@dataclass(frozen=True)
class Speedup:
    factor: float
    at_least: bool  # A peer was stopped, so the true factor is this or more.

    @classmethod
    def of(cls, ours: Entry, peer: Entry | None) -> "Speedup | None":
        if peer is None or not ours.answer.seconds or not peer.answer.seconds:
            return None
        return cls(peer.answer.seconds / ours.answer.seconds, peer.answer.state == "stopped")

    def __str__(self) -> str:
        return f"{'≥ ' * self.at_least}{self.factor:,.2f}"


@dataclass
class Standings:
    """All the results of one case."""

    case: str
    vertices: int
    edges: int
    entries: list[Entry] = field(default_factory=list)

    def __getitem__(self, name: str) -> Entry:
        return next(entry for entry in self.entries if entry.name == name)

    def of(self, role: Role) -> list[Entry]:
        return [entry for entry in self.entries if entry.role == role]

    def share(self, entry: Entry) -> float | None:
        """An entry's spread over that of the best known seeds."""
        known = self.of("best known")
        return entry.spread / known[0].spread if known and entry.score else None

    @property
    def bar(self) -> float:
        """The least spread that equals the default's."""
        return EQUAL_SPREAD * self.of("ours")[0].spread

    def rival(self) -> Entry | None:
        """The fastest peer whose spread equals ours.

        A peer that was stopped might have been that one, so it counts with the time that it had.
        """
        peers = self.of("peer")
        possible = [
            p for p in peers if p.answer.state == "stopped" or (p.score and p.spread >= self.bar)
        ]
        return min(possible, key=lambda peer: peer.answer.seconds or 0, default=None)


def best_spread(entries: Iterable[Entry]) -> float:
    return max((entry.spread for entry in entries), default=0)


def summarise(cases: Sequence[Standings]) -> dict[str, dict[str, Any]]:
    """For each of our entrants: its share of the best known, and its speed-ups, over all cases."""
    summary = {}
    for name in (entry.name for entry in cases[0].of("ours")):
        shares = [share for case in cases if (share := case.share(case[name]))]
        against = {
            peer: _overall(
                [Speedup.of(case[name], case[peer]) for case in cases if case.of("peer")]
            )
            for peer in dict.fromkeys(entry.name for case in cases for entry in case.of("peer"))
        }
        summary[name] = {
            "finished": sum(case[name].answer.state == "finished" for case in cases),
            "mean_share": fmean(shares) if shares else None,
            "least_share": min(shares, default=None),
            "over_rival": _overall([Speedup.of(case[name], case.rival()) for case in cases]),
            "over_peers": against,
        }
    return summary


def print_case(case: Standings) -> None:
    rows = [
        {
            "entrant": entry.name,
            "select, s": _seconds(entry.answer),
            "peak MiB": mebibytes(entry.answer.peak_bytes) if entry.answer.peak_bytes else "",
            "spread": entry.score or "",
            "of best known": _percent(case.share(entry)),
            "note": entry.answer.note,
        }
        for entry in case.entries
    ]
    print_table(f"{case.case}: {case.vertices:,} vertices, {case.edges:,} edges", rows)


def print_summary(cases: Sequence[Standings]) -> None:
    print_table(
        "The default against its rival, the fastest peer within 0.5% of its spread",
        [_against_rival(case) for case in cases],
    )
    rows: dict[str, dict[str, str]] = {}
    for name, figures in summarise(cases).items():
        cells = {
            "cases finished": f"{figures['finished']} of {len(cases)}",
            "share of best known, mean": _percent(figures["mean_share"]),
            "share of best known, least": _percent(figures["least_share"]),
        }
        for peer, overall in [("the rival", figures["over_rival"]), *figures["over_peers"].items()]:
            cells[f"speed-up over {peer}"] = _describe(overall, len(cases))
        for label, cell in cells.items():
            rows.setdefault(label, {"figure": label})[name] = cell
    print_table("Over all cases. Speed-ups are geometric means.", list(rows.values()))
    for case in cases:
        for entry in case.entries:
            if entry.answer.state == "failed":
                print(f"\n{entry.name} failed on {case.case!r}; the figures leave that run out.")


def to_json(case: Standings) -> dict[str, Any]:
    rival = case.rival()
    return asdict(case) | {"rival": rival and rival.name}


def _against_rival(case: Standings) -> dict[str, object]:
    ours, rival = case.of("ours")[0], case.rival()
    spreads = ours.spread / rival.spread if ours.score and rival and rival.score else None
    return {
        "case": case.case,
        "select, s": _seconds(ours.answer),
        "of best known": _percent(case.share(ours)),
        "rival": " ".join([rival.name, rival.answer.note]) if rival else "",
        "its select, s": _seconds(rival.answer) if rival else "",
        "spread over its": _percent(spreads),
        "speed-up": Speedup.of(ours, rival) or "",
    }


def _overall(speedups: Sequence[Speedup | None]) -> dict[str, Any] | None:
    known = [speedup for speedup in speedups if speedup]
    if not known:
        return None
    return {
        "geometric_mean": geometric_mean(speedup.factor for speedup in known),
        "least": min(speedup.factor for speedup in known),
        "at_least": any(speedup.at_least for speedup in known),
        "cases": len(known),
    }


def _describe(overall: dict[str, Any] | None, cases: int) -> str:
    if overall is None:
        return ""
    some = f", {overall['cases']} of {cases} cases" if overall["cases"] < cases else ""
    mean = Speedup(overall["geometric_mean"], overall["at_least"])
    return f"{mean} (least {overall['least']:,.2f}{some})"


def _seconds(answer: Answer) -> str:
    return f"{'> ' * (answer.state == 'stopped')}{answer.seconds:.3f}" if answer.seconds else ""


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.2%}"

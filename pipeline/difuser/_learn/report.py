"""What a log said, and how far the probabilities can be trusted."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from difuser._clean.graph import GraphSummary
from difuser._labels import counted, printable
from difuser._learn.cascades import PARTS

SWAP = "If influence flows from target to source, swap them with --source and --target."

_MODELS = {
    "learnt": "learnt probabilities",
    "constant": "best constant",
    "wc": "scaled wc",
    "reversed": "best constant, edges reversed",
}


@dataclass(frozen=True)
class Report:
    """The keys are those of `learn --json`. docs/learning.md says what each means."""

    log: str
    columns: dict[str, str]
    rows: int
    repeats: int
    unknown_users: int
    unknown_rows: int
    cascades: int
    actions: int
    starters: int
    explained_share: float
    evidence_share: float
    mean_probability: float
    smoothing: dict[str, float]
    held_out_cascades: int
    log_likelihood: dict[str, float] | None
    beats_constant: bool | None
    may_be_reversed: bool | None
    notes: tuple[str, ...]

    def with_warnings(self) -> Self:
        """Add a note for each reason to distrust the probabilities."""
        warnings = {
            "No action follows one of an in-neighbour, so all probabilities are low. Check that "
            "the times differ within a cascade: equal times do not cause each other.": (
                not self.explained_share
            ),
            f"With fewer than {PARTS} cascades none could be held out, so the smoothing is a "
            "default and the fit is unchecked.": self.log_likelihood is None,
            "The fit is no better than a constant on held-out cascades: the log is too short to "
            "tell the edges apart, or they hardly differ.": self.beats_constant is False,
            "The reversed edges explain the log clearly better, so the graph may point the wrong "
            f"way. {SWAP}": self.may_be_reversed,
        }
        return replace(
            self, notes=(*self.notes, *(w for w, applies in warnings.items() if applies))
        )

    def to_dict(self, graph: GraphSummary) -> dict[str, Any]:
        return asdict(self) | {"notes": list(self.notes), "graph": graph.to_dict()}

    def describe(self) -> str:
        """A few lines of plain text."""
        named = ", ".join(f"{role} = {name}" for role, name in self.columns.items() if role != name)
        lines = [
            f"Log:       {counted(self.actions, 'action')} in {counted(self.cascades, 'cascade')}"
            + (f" ({named})" if named else ""),
            f"Left out:  {counted(self.repeats, 'repeat')}, and {counted(self.unknown_rows, 'row')}"
            f" of {counted(self.unknown_users, 'user')} not in the graph",
            f"Explained: {self.explained_share:.1%} of the actions follow one of an in-neighbour, "
            f"and {self.starters / self.actions:.1%} start a cascade",
            f"Evidence:  {self.evidence_share:.1%} of the edges were tried; "
            f"the mean probability is {self.mean_probability:.3g}",
        ]
        if self.log_likelihood is not None:
            held_out = counted(self.held_out_cascades, "held-out cascade")
            lines.append(f"Log-likelihood for each action of {held_out} (higher is better):")
            lines += [f"{v:11.4f}  {_MODELS[name]}" for name, v in self.log_likelihood.items()]
        return "\n".join(map(printable, [*lines, *self.notes]))

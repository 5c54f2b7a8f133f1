"""Turn side files, and lists, mappings and series of labels, into a `Campaign` of vertex numbers.

Reading comes first and needs no graph, so a mistake in a small file shows before a long load.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from difuser._campaign.campaign import Campaign, PerVertex
from difuser._campaign.series import Doubt, is_series, side_of_labels
from difuser._campaign.side_files import read_labels, read_numbers
from difuser._campaign.side_sources import open_table
from difuser._clean.graph import Labelled
from difuser._errors import InputError
from difuser._labels import counted, some_of
from difuser._progress.notes import LoggedNotes
from difuser._request.request import Constraints, Request
from difuser._result import Result
from difuser._storage.location import Location
from difuser._storage.urls import shown


@dataclass(frozen=True)
class Listing:
    """The labels of one side file, and its numbers if it has any."""

    place: str
    labels: list[Any]
    numbers: np.ndarray | None = None
    may_be_headed: bool = False  # whether the first label could be a column's name, such as 0
    doubt: Doubt | None = None  # if the labels are the values of a series, and may be its index
    record: Mapping[str, Any] = field(default_factory=dict)  # the run that chose these seeds

    def vertices(self, graph: Labelled, may_repeat: bool) -> np.ndarray:
        """The distinct vertices in the order listed. Unknown labels are an error."""
        if self.may_be_headed:
            return self._settled(graph).vertices(graph, may_repeat)
        if self.doubt is not None:
            labels = self.doubt.labels(self.labels, graph, self.place)
            return Listing(self.place, labels).vertices(graph, may_repeat)
        found = np.asarray(graph.find(self.labels), dtype=np.int32)
        # Repeats are judged on vertices, since 7 and "7" may name the same one.
        if len({-1, *found.tolist()}) > len(found):
            return found
        _, first, counts = np.unique(found, return_index=True, return_counts=True)
        faults = []
        if unknown := [self.labels[row] for row in np.flatnonzero(found < 0)]:
            faults.append(f"not in the graph: {some_of(unknown)}")
        repeated = [self.labels[row] for row in np.sort(first[counts > 1]) if found[row] >= 0]
        if repeated and not may_repeat:
            faults.append(f"listed more than once: {some_of(repeated)}")
        if faults:
            raise InputError(
                f"{self.place}: {'; '.join(faults)}.\nCorrect or remove those labels."
                + (" They must be spelled as in the graph." if unknown else "")
            )
        return found[np.sort(first)]

    def per_vertex(self, graph: Labelled) -> PerVertex:
        if self.may_be_headed:
            return self._settled(graph).per_vertex(graph)
        vertices = self.vertices(graph, may_repeat=False)
        order = np.argsort(vertices)
        return PerVertex(vertices[order], np.asarray(self.numbers, dtype=np.float64)[order])

    def _settled(self, graph: Labelled) -> "Listing":
        """The first line is a header if the graph has no such vertex."""
        first, note = f"{self.place}: the first line, {self.labels[0]}, was", LoggedNotes().note
        if graph.find(self.labels[:1])[0] >= 0:
            note(f"{first} read as a label. Delete it if it is a header that pandas or R wrote.")
            return replace(self, may_be_headed=False)
        note(f"{first} skipped as a header, since the graph has no such vertex.")
        return Listing(
            self.place, self.labels[1:], None if self.numbers is None else self.numbers[1:]
        )


def read_listing(source: Any, what: str) -> Listing:
    """Read the `seeds`, `candidates`, `exclude`, `existing` or `blocked` labels."""
    if isinstance(source, Result):
        listing = Listing(what, source.seeds, record=source.details)
    else:
        table = open_table(source, what, numbered=False)
        side = side_of_labels(table) if is_series(table) else None
        listing = Listing(
            _place(source, what),
            read_labels(table, what),
            may_be_headed=table.may_be_headed,
            doubt=side if isinstance(side, Doubt) else None,
            record=table.record,
        )
    if not listing.labels and what in ("seeds", "candidates"):
        raise InputError(f"{listing.place}: no vertex is listed.\nList at least one label.")
    return listing


def read_listings(constraints: Constraints) -> dict[str, Listing]:
    """Read each side file that is given."""
    return {
        what: (_read_amounts if what in ("values", "costs") else read_listing)(source, what)
        for what, source in constraints.side_files().items()
    }


def make_campaign(
    graph: Labelled, listings: dict[str, Listing], constraints: Constraints
) -> Campaign:
    """Find the listed labels in the graph."""
    found: dict[str, Any] = {}
    for what, listing in listings.items():
        if listing.numbers is None:
            found["excluded" if what == "exclude" else what] = listing.vertices(graph, True)
        else:
            found[what] = listing.per_vertex(graph)
    vertices, steps = graph.summary.vertices, constraints.steps
    steps = None if steps is None else min(steps, vertices)
    campaign = Campaign(vertices, budget=constraints.budget, steps=steps, **found)
    if "existing" in listings:
        check_apart(graph, listings["existing"], campaign.existing, campaign.blocked, "blocked")
    return campaign


def check_apart(
    graph: Labelled, listing: Listing, seeds: np.ndarray, others: np.ndarray, what: str
) -> None:
    """Refuse listed seeds that are also among the `others`, which are listed as `what`."""
    if len(others) and len(both := np.intersect1d(seeds, others)):
        raise InputError(
            f"{listing.place}: also listed as {what}: {some_of(graph.labels(both).tolist())}.\n"
            "List each seed in one place."
        )


def check_enough_candidates(graph: Labelled, campaign: Campaign, request: Request) -> int:
    """Return how many vertices may be picked, or refuse a campaign that cannot be carried out."""
    eligible = campaign.eligible()
    count, k = int(eligible.sum()), request.settings.k
    if campaign.costs is not None and campaign.candidates is not None:
        unpriced = np.flatnonzero(replace(campaign, costs=None).eligible() & ~eligible)
        if len(unpriced):
            raise InputError(
                f"{_place(request.constraints.costs, 'costs')}: these candidates have no cost: "
                f"{some_of(graph.labels(unpriced.astype(np.int32)).tolist())}.\n"
                "Give each one a cost, or take it off the candidates."
            )
    if not count:
        raise InputError(
            "No vertex may be picked: every candidate is excluded, blocked or an existing seed.\n"
            "List more candidates, or exclude fewer."
        )
    if k is not None and k > count:
        limit = f"the graph has only {counted(count, 'vertex', 'vertices')}"
        if count < campaign.vertices:
            limit = f"there are too few candidates: only {count:,} may be picked"
        raise InputError(f"k is {k:,}, but {limit}.\nPass -k {count} or less.")
    if campaign.costs is not None and campaign.budget is not None:
        cheapest = float(campaign.costs.numbers[eligible[campaign.costs.vertices]].min())
        if cheapest > campaign.budget:
            raise InputError(
                f"The budget is {campaign.budget:.12g}, but the cheapest vertex that may be picked "
                f"costs {cheapest:.12g}.\nRaise the budget."
            )
    return count


def source_name(source: Any) -> str:
    """A path as it was given, less any secret, or the kind of an object, as in `<DataFrame>`."""
    return shown(source) if _is_path(source) else f"<{type(source).__name__}>"


def _read_amounts(source: Any, what: str) -> Listing:
    table = open_table(source, what, numbered=True)
    labels, numbers = read_numbers(table, what)
    place = _place(source, what)
    if wrong := [labels[row] for row in np.flatnonzero(~np.isfinite(numbers) | (numbers < 0))]:
        raise InputError(
            f"{place}: negative or infinite for {some_of(wrong)}.\nUse numbers from 0 up."
        )
    if not labels:
        raise InputError(f"{place}: no vertex is listed.\nList labels, each with its number.")
    # The evaluator squares and adds up spreads, which must stay within a float's range.
    if what == "values" and not 1e-100 < numbers.max() < 1e100:
        raise InputError(
            f"{place}: the largest value is {numbers.max():g}, so spreads cannot be compared.\n"
            "Give some vertex a positive value, between 1e-100 and 1e100."
        )
    return Listing(place, labels, numbers, table.may_be_headed)


def _place(source: Any, what: str) -> str:
    return f"{shown(source)} ({what})" if _is_path(source) else what


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Location)

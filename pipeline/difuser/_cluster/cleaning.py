"""The tasks that clean a graph on the workers, out of the steps that the embedded run takes.

Rows are numbered where they were read, and shuffled once, by ranges of targets. A bucket then holds
every repeat of its edges and every in-edge of its vertices, which is all that merging, weighted
cascade and linear threshold need.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import getitem
from typing import TypeAlias

import numpy as np
import pandas as pd
from dask.task_spec import TaskRef
from distributed import Future

from difuser._clean import parts as numbered
from difuser._clean.labels import distinct_labels, look_alikes, unite_labels
from difuser._clean.linear_threshold import edge_floors
from difuser._clean.merge import merge, merge_and_count
from difuser._clean.probability import Probability, splitmix
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._clean.threads import spans
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Tasks
from difuser._cluster.parts import Batch, Part, to_part
from difuser._cluster.ranges import Grid
from difuser._cluster.reduction import add, combine
from difuser._read.plan import Plan
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.edges import EdgeList, common_threshold
from difuser_kernels.sets.transposing import is_uniform, maxima_into

_Census: TypeAlias = tuple[pd.Index, Tally]
_Bucket: TypeAlias = tuple[Array, Array | None]
"""The fields of some numbered rows, in a tuple for the same reason as a `Part`."""


@dataclass(frozen=True)
class Recipe:
    """What turns rows into edges."""

    probability: Probability
    random_seed: int
    has_floors: bool
    keeps_counts: bool


@dataclass(frozen=True)
class Contents:
    """What the client needs to know of some parts. Those of disjoint parts add up."""

    tally: Tally
    sources: np.ndarray  # the edges out of each cell of the `Grid`
    thresholds: frozenset[int | None]  # that of each part with edges; None if it has several
    is_uniform: bool  # whether the edges into any one vertex have the same
    digest: int = 0  # of the edges, if the graph is kept for later calls

    def __add__(self, other: "Contents") -> "Contents":
        return Contents(
            self.tally + other.tally,
            self.sources + other.sources,
            self.thresholds | other.thresholds,
            self.is_uniform and other.is_uniform,
            (self.digest + other.digest) % 2**64,
        )


def add_census(tasks: Tasks, plan: Plan, rows: Sequence[Future]) -> tuple[TaskRef, TaskRef]:
    """Add tasks for the graph's labels, and for their number, the rows' `Tally` and any doubts."""
    census = combine(tasks, _unite, [tasks.add(_survey, some) for some in rows])
    labels = tasks.add(_vertices, replace(plan, pieces=()), census)
    return labels, tasks.add(_count, labels, census)


def add_numbering(
    tasks: Tasks,
    hardware: Hardware,
    groups: Sequence[tuple[list[Future], str]],
    labels: Future,
    undirected: bool,
    grid: Grid,
) -> tuple[list[TaskRef], TaskRef]:
    """Add tasks that number each group of rows on its worker, and count their targets' cells."""
    homes, keys, counts = [home for _, home in groups], [], []
    for rows, home in groups:
        number = hardware.sharing(_number, homes.count(home))
        keys.append(tasks.add(number, labels, undirected, *rows, on=home, named=_number))
        counts.append(tasks.add(_count_targets, keys[-1], grid, on=home))
    return keys, combine(tasks, add, counts, homes)


def add_cleaning(
    tasks: Tasks,
    hardware: Hardware,
    recipe: Recipe,
    keys: Sequence[tuple[Future, str]],
    labels: Future,
    grid: Grid,
    buckets: Sequence[tuple[range, str]],
) -> tuple[list[TaskRef], list[TaskRef], TaskRef]:
    """Add tasks that clean numbered rows into these buckets.

    Return the parts, their edges' counts if the recipe keeps them, and the `Contents`.
    """
    homes, dealt = [home for _, home in buckets], []
    owners = grid.owners([targets for targets, _ in buckets])
    for some, home in keys:
        split = tasks.add(_split, some, grid, owners, on=home)
        dealt.append([tasks.add(getitem, split, place, on=home) for place in range(len(homes))])
    sort, clean = (hardware.sharing(step, homes.count(homes[0])) for step in (_sort, _merge))
    ordered = [
        (tasks.add(sort, *hands, on=home, named=_sort), home)
        for home, *hands in zip(homes, *dealt, strict=True)
    ]
    # Whether to mirror is decided for the whole graph, so every bucket waits for this count.
    reverses = combine(tasks, add, [tasks.add(_count_reverses, b, on=home) for b, home in ordered])
    parts, contents, counts = [], [], []
    for bucket, home in ordered:
        merged = tasks.add(clean, bucket, recipe, reverses, labels, grid, on=home, named=_merge)
        parts.append(tasks.add(getitem, merged, 0, on=home))
        contents.append(tasks.add(getitem, merged, 1, on=home))
        if recipe.keeps_counts:
            counts.append(tasks.add(getitem, merged, 2, on=home))
    return parts, counts, tasks.add(_with_reverses, combine(tasks, add, contents, homes), reverses)


def finish_part(
    edges: EdgeList, has_floors: bool, is_known_even: bool, labels: pd.Index, grid: Grid
) -> tuple[Part, Contents]:
    """Edges that have their probabilities, as they are kept."""
    if has_floors:
        floors = edge_floors(edges.targets, edges.thresholds, lambda v: labels[[v]].tolist()[0])
        edges = replace(edges, floors=floors)
    common = common_threshold([edges.thresholds])
    thresholds = [None if common is None else int(common[0])] if len(edges) else []
    even = None not in thresholds or is_known_even
    even = even or is_uniform([edges], maxima_into([edges], int(edges.targets.max()) + 1))
    sources = grid.count_sorted(edges.sources)
    return to_part(edges), Contents(Tally(edges=len(edges)), sources, frozenset(thresholds), even)


def _survey(fields: list[Batch]) -> _Census:
    batches = [Rows(*each) for each in fields]
    return distinct_labels(batches), count_rows(batches)


def _unite(*censuses: _Census) -> _Census:
    return unite_labels(c[0] for c in censuses), sum((c[1] for c in censuses), Tally())


def _vertices(plan: Plan, census: _Census) -> pd.Index:
    return plan.vertices(*census)


def _count(labels: pd.Index, census: _Census) -> tuple[int, Tally, tuple[str, ...]]:
    return len(labels), census[1], look_alikes(labels)


def _number(labels: pd.Index, undirected: bool, *lists: list[Batch]) -> _Bucket | None:
    if not (batches := [Rows(*fields) for some in lists for fields in some]):
        return None
    rows = numbered.number_rows(batches, labels, undirected)
    return rows.keys, rows.numbers


def _count_targets(bucket: _Bucket | None, grid: Grid) -> np.ndarray:
    keys = np.empty(0, dtype=np.int64) if bucket is None else bucket[0]
    return grid.estimate(keys, lambda some: numbered.Part(some).targets)


def _split(bucket: _Bucket | None, grid: Grid, owners: np.ndarray) -> list[_Bucket | None]:
    """Deal numbered rows to the owners of their targets. Loops have none."""
    count = int(owners[-1])
    if bucket is None:
        return [None] * count
    rows, xp = numbered.Part(*bucket), array_module(bucket[0])
    places = xp.asarray(owners)[grid.cells(rows.targets)]
    order = xp.argsort(places, kind="stable")
    cuts = to_host(xp.searchsorted(places[order], xp.arange(count + 1, dtype=places.dtype)))
    hands = (rows[order[cuts[at] : cuts[at + 1]]] for at in range(count))
    return [(hand.keys, hand.numbers) for hand in hands]


def _sort(*buckets: _Bucket | None) -> _Bucket:
    present = [numbered.Part(*bucket) for bucket in buckets if bucket is not None]
    rows = numbered.sort_parts(present or [numbered.Part(np.empty(0, dtype=np.int64))])
    return rows.keys, rows.numbers


def _count_reverses(bucket: _Bucket) -> Tally:
    return numbered.count_reverses(numbered.Part(*bucket))


def _merge(
    bucket: _Bucket, recipe: Recipe, total: Tally, labels: pd.Index, grid: Grid
) -> tuple[Part, Contents, Array | None]:
    given = numbered.Part(*bucket), recipe.probability, total, recipe.random_seed
    edges, tally, counts = (
        merge_and_count(*given) if recipe.keeps_counts else (*merge(*given), None)
    )
    is_wc = recipe.probability.kind == "wc"
    part, contents = finish_part(edges, recipe.has_floors, is_wc, labels, grid)
    digest = _digest(edges) if recipe.keeps_counts else 0
    return part, replace(contents, tally=tally, digest=digest), counts


def _digest(edges: EdgeList) -> int:
    """A sum of hashes, so that it does not depend on how the edges are divided."""
    total = 0
    for some in map(edges.take, spans(edges.targets)):
        pairs = some.sources.astype(np.int64) << 31 | some.targets
        total += int(
            (splitmix(pairs, 0) * (some.thresholds.astype(np.uint64) + np.uint64(1))).sum()
        )
    return total % 2**64


def _with_reverses(contents: Contents, reverses: Tally) -> Contents:
    return replace(contents, tally=contents.tally + reverses)

"""The tasks that clean a graph on the workers, out of the steps that the embedded run takes.

Rows are shuffled once, by target. A bucket then holds every repeat of its edges and every in-edge
of its vertices, which is all that merging, weighted cascade and linear threshold need.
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
from difuser._clean.merge import merge
from difuser._clean.probability import Probability
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._cluster.job import Tasks
from difuser._cluster.parts import Part, to_part
from difuser._cluster.reduction import add, combine
from difuser._read.plan import Plan
from difuser_kernels.arrays import Array, array_module, to_host
from difuser_kernels.hashing import GOLDEN

BUCKET_ROWS = 1 << 22
_SPLITS_PER_WORKER = 4  # Each split makes a task for every bucket.

_Census: TypeAlias = tuple[pd.Index, Tally]
_Bucket: TypeAlias = tuple[Array, Array | None]
"""The fields of some numbered rows, in a tuple for the same reason as a `Part`."""


@dataclass(frozen=True)
class Recipe:
    """What turns rows into edges."""

    undirected: bool
    probability: Probability
    random_seed: int
    has_floors: bool


def add_census(tasks: Tasks, plan: Plan, rows: Sequence[Future]) -> tuple[TaskRef, TaskRef]:
    """Add tasks for the graph's labels, and for their number, the rows' `Tally` and any doubts."""
    census = combine(tasks, _unite, [tasks.add(_survey, some) for some in rows])
    labels = tasks.add(_vertices, replace(plan, pieces=()), census)
    return labels, tasks.add(_count, labels, census)


def add_cleaning(
    tasks: Tasks, recipe: Recipe, rows: Sequence[Future], labels: Future, size: int, on: list[str]
) -> tuple[list[TaskRef], list[str], TaskRef]:
    """Add tasks that clean `size` rows on these workers; return parts, their homes and a tally."""
    homes = on * max(-(-size // (len(on) * BUCKET_ROWS)), 1)
    groups = min(len(rows), _SPLITS_PER_WORKER * len(on))
    dealt = []
    for at in range(groups):
        some = rows[at * len(rows) // groups : (at + 1) * len(rows) // groups]
        worker = on[at % len(on)]
        split = tasks.add(_split, labels, recipe.undirected, len(homes), *some, on=worker)
        dealt.append([tasks.add(getitem, split, place, on=worker) for place in range(len(homes))])
    buckets = [
        (tasks.add(_sort, *hands, on=home), home)
        for home, *hands in zip(homes, *dealt, strict=True)
    ]
    # Whether to mirror is decided for the whole graph, so every bucket waits for this count.
    reverses = combine(tasks, add, [tasks.add(_count_reverses, b, on=home) for b, home in buckets])
    parts, tallies = [], [reverses]
    for bucket, home in buckets:
        merged = tasks.add(_merge, bucket, recipe, reverses, labels, on=home)
        parts.append(tasks.add(getitem, merged, 0, on=home))
        tallies.append(tasks.add(getitem, merged, 1, on=home))
    return parts, homes, combine(tasks, add, tallies)


def _survey(batches: list[Rows]) -> _Census:
    return distinct_labels(batches), count_rows(batches)


def _unite(*censuses: _Census) -> _Census:
    return unite_labels(c[0] for c in censuses), sum((c[1] for c in censuses), Tally())


def _vertices(plan: Plan, census: _Census) -> pd.Index:
    return plan.vertices(*census)


def _count(labels: pd.Index, census: _Census) -> tuple[int, Tally, tuple[str, ...]]:
    return len(labels), census[1], look_alikes(labels)


def _split(labels: pd.Index, undirected: bool, count: int, *lists: list[Rows]) -> list:
    """Number some rows, and deal them into `count` buckets; None stands for an empty one."""
    batches = [rows for batches in lists for rows in batches]
    if not batches:
        return [None] * count
    rows = numbered.number_rows(batches, labels, undirected)
    xp = array_module(rows.keys)
    # A hash, because generators and crawlers leave patterns in the numbers of popular vertices.
    places = (rows.targets.view(np.uint32) * np.uint32(GOLDEN) >> 16) % count
    places = places.astype(np.min_scalar_type(count))
    order = xp.argsort(places, kind="stable")
    cuts = to_host(xp.searchsorted(places[order], xp.arange(count + 1, dtype=places.dtype)))
    buckets = (rows[order[cuts[at] : cuts[at + 1]]] for at in range(count))
    return [(bucket.keys, bucket.numbers) for bucket in buckets]


def _sort(*buckets: _Bucket | None) -> _Bucket:
    present = [numbered.Part(*bucket) for bucket in buckets if bucket is not None]
    rows = numbered.sort_parts(present or [numbered.Part(np.empty(0, dtype=np.int64))])
    return rows.keys, rows.numbers


def _count_reverses(bucket: _Bucket) -> Tally:
    return numbered.count_reverses(numbered.Part(*bucket))


def _merge(bucket: _Bucket, recipe: Recipe, total: Tally, labels: pd.Index) -> tuple[Part, Tally]:
    edges, tally = merge(numbered.Part(*bucket), recipe.probability, total, recipe.random_seed)
    if recipe.has_floors:
        floors = edge_floors(edges.targets, edges.thresholds, lambda v: labels[[v]].tolist()[0])
        edges = replace(edges, floors=floors)
    return to_part(edges), tally

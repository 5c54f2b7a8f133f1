"""A clean graph in parts on the workers, with its labels beside it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from distributed import Future

from difuser._clean.graph import GraphSummary
from difuser._cluster.cleaning import Contents, Recipe, add_census, add_cleaning, add_numbering
from difuser._cluster.hardware import Hardware
from difuser._cluster.job import Job, Tasks, release
from difuser._cluster.parts import on_host
from difuser._cluster.ranges import Grid
from difuser._cluster.reading import Reader
from difuser._cluster.room import Room
from difuser._read.limits import loading_bytes
from difuser._read.plan import Plan
from difuser._request.settings import Settings
from difuser_kernels.backend import Backend

BUCKET_ROWS = 1 << 22
_GROUPS_PER_WORKER = 4  # Each group of rows makes a task for every bucket.
_SHUFFLED_BYTES = 12  # for each row and direction: it is on two workers while it travels


@dataclass(frozen=True)
class Size:
    """The figures of a graph that decide how much memory it takes."""

    vertices: int
    edges: int
    threshold: int | None  # if all edges share one
    has_floors: bool
    is_uniform: bool  # whether the edges into any one vertex share theirs

    @classmethod
    def of(cls, vertices: int, contents: Contents, has_floors: bool) -> "Size":
        threshold = next(iter(contents.thresholds)) if len(contents.thresholds) == 1 else None
        return cls(vertices, contents.tally.edges, threshold, has_floors, contents.is_uniform)


@dataclass(frozen=True)
class ClusterGraph:
    """What the client holds of a graph."""

    summary: GraphSummary
    size: Size
    labels: Future  # a pandas index
    parts: list[tuple[Future, str]]  # `Part`s by ascending source, each with its worker
    targets: list[range]  # Each part holds all the edges into one of these.
    sources: np.ndarray  # the edges out of each cell of the `Grid`
    counts: list[Future]  # for each part, if they are kept: as in `Graph`
    digest: int

    @property
    def held(self) -> dict[str, list[Future]]:
        """The parts of each worker that has some."""
        homes = dict.fromkeys(home for _, home in self.parts)
        return {home: [part for part, at in self.parts if at == home] for home in homes}


def load(job: Job, reader: Reader, settings: Settings, hardware: Hardware) -> ClusterGraph:
    """Read, renumber and clean the input on the workers that have room for their share."""
    plan, room = reader.plan, Room(job, hardware)

    def choose(rows: int, vertices: int) -> dict[str, int]:
        need = partial(share_bytes, replace(plan, pieces=()), rows, vertices)
        return room.require(need, f"Loading {plan.name}")

    rows = reader.start(job, hardware, choose(plan.expected_rows, 0))
    tasks = Tasks(job)
    labels, counts = tasks.submit(add_census(tasks, plan, rows))
    [(vertices, tally, doubts)] = job.gather([counts])
    workers, grid = list(choose(tally.rows, vertices)), Grid(vertices)

    tasks, groups = Tasks(job, workers), _group(rows, job.homes(rows))
    outputs, cells = add_numbering(tasks, hardware, groups, labels, plan.undirected, grid)
    *keys, counted = tasks.submit([*outputs, cells])
    release(rows)  # Each batch can now go as soon as the next step has used it.
    [targets] = job.gather([counted])
    homes = workers * max(-(-int(targets.sum()) // (len(workers) * BUCKET_ROWS)), 1)
    ranges = grid.cut(targets, len(homes))

    has_floors = settings.model == "lt"
    recipe = Recipe(plan.probability, settings.random_seed, has_floors, reader.keeps_counts)
    tasks, buckets = Tasks(job, workers), list(zip(ranges, homes, strict=True))
    numbered = [(some, home) for some, (_, home) in zip(keys, groups, strict=True)]
    outputs, kept, total = add_cleaning(tasks, hardware, recipe, numbered, labels, grid, buckets)
    *futures, cleaned = tasks.submit([*outputs, *kept, total])
    parts, interactions = futures[: len(homes)], futures[len(homes) :]
    release(keys)
    [contents] = job.gather([cleaned])
    summary = plan.summarize(vertices, tally + contents.tally, doubts)
    size = Size.of(vertices, contents, has_floors)
    homed = list(zip(parts, homes, strict=True))
    if hardware.backend == "cuda":
        job.spares.append(partial(_park, job, homed, job.restarts))
    given = ranges, contents.sources, interactions, contents.digest
    return ClusterGraph(summary, size, labels, homed, *given)


def share_bytes(plan: Plan, rows: int, vertices: int, backend: Backend, workers: int) -> int:
    """The most memory that loading takes on each of so many workers."""
    share = -(-rows // workers)
    travelling = _SHUFFLED_BYTES * share * (2 if plan.undirected else 1)
    return loading_bytes(plan, share, vertices, backend.name == "cuda") + travelling


def _park(job: Job, parts: list[tuple[Future, str]], restarts: int) -> None:
    """Move the parts from the GPUs to their hosts, unless they are gone. Tasks fetch them back."""
    if restarts == job.restarts:
        tasks = Tasks(job)
        moved = tasks.submit([tasks.add(on_host, part, on=home) for part, home in parts])
        release(part for part, _ in parts)
        parts[:] = zip(moved, [home for _, home in parts], strict=True)
        tasks = Tasks(job)
        tasks.results([tasks.add(len, part, on=home) for part, home in parts])


def _group(rows: list[Future], homes: list[str]) -> list[tuple[list[Future], str]]:
    """Join the lists of rows that are on one worker into a few groups."""
    held = defaultdict(list)
    for some, home in zip(rows, homes, strict=True):
        held[home].append(some)
    return [
        (lists[at::_GROUPS_PER_WORKER], home)
        for home, lists in held.items()
        for at in range(min(len(lists), _GROUPS_PER_WORKER))
    ]

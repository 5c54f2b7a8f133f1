"""Load a graph on the workers: the order in which the tasks of `_parts.building` run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.labels import doubts_about
from difuser._clean.rows import Tally
from difuser._clean.scratch import open_space
from difuser._cluster.graph import ClusterGraph, Part
from difuser._cluster.job import Job, release
from difuser._cluster.reading import Reader, check_newcomers, check_room
from difuser._cluster.shuffle import Held, count_tasks, cut_buckets, futures_in, hold, pick
from difuser._cluster.tasks import Tasks
from difuser._cluster.workers import Hardware
from difuser._errors import InputError
from difuser._parts.building import Builder, Cleaned, Partitioned, move, survey, unite
from difuser._parts.disk import Stored, are_adjacent, changed
from difuser._parts.weights import Weights
from difuser._read.building import label_ids
from difuser._read.formats.mapped_rows import load_mapped
from difuser._request.settings import Settings
from difuser_kernels.cpu.ranges.numbering import Numbering


class Reloading:
    """Gives the graph. It loads it again only if Dask could not make a lost future again."""

    def __init__(self, job: Job, reader: Reader, settings: Settings, hardware: Hardware) -> None:
        self._job, self._name = job, reader.plan.name
        self._load = partial(load, job, reader, settings, hardware)
        self._graph: ClusterGraph | None = None
        self._replans, self._were_alike = -1, True

    def __call__(self) -> ClusterGraph:
        job, first = self._job, self._graph
        if first and (self._replans == job.replans or self._is_whole(first)):
            self._replans = job.replans
            return first
        try:
            graph = self._load()
        except InputError as error:
            if first:
                raise changed(self._name) from error
            raise
        known = first or graph
        if known.fingerprint != graph.fingerprint or not known.labels.equals(graph.labels):
            raise changed(self._name)
        job.keep(graph.futures)
        job.loaded = self._name
        self._graph, self._replans, self._were_alike = graph, job.replans, job.workers.are_alike
        return graph

    def _is_whole(self, graph: ClusterGraph) -> bool:
        """Whether its futures are all there, or Dask is sure to make them on fit workers."""
        statuses = {each.status for each in graph.futures}
        if not self._were_alike:  # Its tasks are bound to workers that may have gone.
            return statuses <= {"finished"}
        return statuses <= (
            {"finished", "pending", "lost"} if self._job.workers.are_alike else set()
        )


@dataclass(frozen=True)
class _Shuffled:
    """Rows that have been partitioned by target, by several tasks."""

    labels: pd.Index
    numbering: Numbering | None  # of the ids, unless the runs hold vertex numbers
    held: list[Held]
    facts: list[Partitioned]


def load(job: Job, reader: Reader, settings: Settings, hardware: Hardware) -> ClusterGraph:
    """Open a mapped graph as it lies, or else read, renumber and clean the input."""
    plan, disk, is_linear = reader.plan, hardware.disk, settings.model == "lt"
    if plan.is_mapped and (graph := load_mapped(plan, settings.random_seed, open_space(None))):
        return _divide(job, graph, reader, is_linear)
    room = check_room(job, plan, holds_rows=not disk)
    builder = Builder(replace(plan, pieces=()), hardware.backend, disk.inner(), disk, room)
    groups = reader.groups(job)
    rows = _by_id(job, builder, groups) or _by_label(job, builder, groups)
    release(futures_in(piece for group in groups for piece in group))
    job.progress.update("load", 2, 3)
    parts, cleaned = _clean(job, builder, rows)
    builder.scratch.discard()
    if disk:  # Nothing will be read again.
        check_newcomers(job, hardware, {})
    tally = sum([each.tally for each in rows.facts] + [each.tally for each in cleaned], Tally())
    rule = None if plan.probability.column else replace(plan.probability, once=False)
    return ClusterGraph(
        rows.labels,
        plan.summarize(len(rows.labels), tally, doubts_about(rows.labels)),
        _without_gaps(job, builder, parts) if disk else parts,
        Weights(rule, settings.random_seed, any(each.has_repeats for each in cleaned), is_linear),
        reduce(np.add, (each.fingerprint for each in rows.facts)).tobytes(),
        futures_in(rows.held),
    )


def _by_id(job: Job, builder: Builder, groups: list[list[Any]]) -> _Shuffled | None:
    """Partition the rows in one pass, unless a label is no small integer."""
    tasks = Tasks()
    outputs = [tasks.add(builder.partition_ids, *group, name="read") for group in groups]
    held, facts = hold(job, builder.scratch, tasks, outputs)
    if None in facts:
        return None
    bitmap = np.zeros(max(len(each.ids) for each in facts), dtype=np.uint64)
    for each in facts:
        bitmap[: len(each.ids)] |= each.ids
    tally = sum((each.tally for each in facts), Tally())
    return _Shuffled(*label_ids(builder.plan, bitmap, tally), held, facts)


def _by_label(job: Job, builder: Builder, groups: list[list[Any]]) -> _Shuffled:
    """Keep the rows until their labels are known, and then number and partition them."""
    check_room(job, builder.plan, holds_rows=True)
    tasks = Tasks()
    rows = [tasks.add(builder.read, *group) for group in groups]
    futures = job.submit(tasks, rows + tasks.shrink(unite, [tasks.add(survey, r) for r in rows]))
    labels = builder.plan.vertices(*unite(*job.gather(futures[len(rows) :])))
    tasks = Tasks()
    sent = tasks.add(labels.copy, name="labels")  # So that each worker gets them only once.
    outputs = [tasks.add(builder.partition_labels, sent, some) for some in futures[: len(rows)]]
    shuffled = _Shuffled(labels, None, *hold(job, builder.scratch, tasks, outputs))
    release(futures)
    return shuffled


def _clean(job: Job, builder: Builder, rows: _Shuffled) -> tuple[list[Part], list[Cleaned]]:
    spans = cut_buckets(job, [each.sizes for each in rows.facts])
    cuts = [span.first_owner for span in spans[1:]]
    cuts = rows.labels.searchsorted(cuts).tolist() if rows.numbering and cuts else cuts
    ranges = [range(*ends) for ends in pairwise([0, *cuts, len(rows.labels)])]
    has_mirrors = builder.plan.undirected or any(each.tally.undirected for each in rows.facts)
    # If no row is merged or dropped, the edges end up in these places.
    places = builder.reserve([span.pairs for span in spans])
    start = builder.clean, rows.numbering or Numbering.starting_at(0), has_mirrors
    parts: dict[int, Part] = {}
    cleaned: dict[int, Cleaned] = {}

    def run(chosen: Sequence[int], whole: Tally | None) -> None:
        tasks, outputs = Tasks(), []
        for at in chosen:
            runs = [
                pick(tasks, builder.cut, held, facts.fingerprint, spans[at].buckets)
                for held, facts in zip(rows.held, rows.facts, strict=True)
            ]
            outputs.append(tasks.add(*start, whole, ranges[at], places[at], *runs))
        for at, arrays, facts in zip(chosen, *hold(job, builder.disk, tasks, outputs), strict=True):
            parts[at], cleaned[at] = Part(ranges[at], facts.tally.edges, arrays), facts

    # Each range judges by itself whether the rows list both directions, but the whole decides.
    run(range(len(spans)), None)
    whole = sum((each.tally for each in cleaned.values()), Tally())
    verdicts = {at: own.lists_both_directions for at, (own, _) in cleaned.items() if own.listed}
    if wrong := [at for at, own in verdicts.items() if own != whole.lists_both_directions]:
        run(wrong, whole)
    return list(parts.values()), list(cleaned.values())


def _without_gaps(job: Job, builder: Builder, parts: list[Part]) -> list[Part]:
    """Stored parts whose edges follow each other in one file, so that it can be mapped whole."""
    if are_adjacent([part.arrays[1] for part in parts]):
        return parts
    tasks, places = Tasks(), builder.reserve([part.edges for part in parts])
    outputs = [tasks.add(move, part.arrays, own) for part, own in zip(parts, places, strict=True)]
    moved = job.results(tasks, outputs)
    for old in {parts[0].arrays[1], parts[0].arrays[4]} - {None}:
        old.remove_file()
    return [part._replace(arrays=arrays) for part, arrays in zip(parts, moved, strict=True)]


def _divide(job: Job, graph: CsrGraph, reader: Reader, is_linear: bool) -> ClusterGraph:
    """The parts of a mapped graph: places in its file, or else arrays that the workers get."""
    direction, workers = graph.directions.by_target, job.members()
    csr, repeats, parts = direction.csr, direction.repeats, list[Part]()
    columns: list[Any] = [csr.offsets, csr.neighbours, *repeats, direction.thresholds]
    if paths := [file.path for file in reader.files if file.is_local and file.is_plain()]:
        columns = [each if each is None else Stored.behind(each, paths[0]) for each in columns]
    count = count_tasks(job, len(csr))
    inner = csr.owners_at(len(csr) * np.arange(1, count) // count).tolist()
    for low, high in pairwise(sorted({0, *inner, csr.vertices})):
        first, last = csr.offsets[[low, high]].tolist()
        edges, repeated = slice(first, last), slice(*repeats.places.searchsorted([first, last]))
        spans = slice(low, high + 1), edges, repeated, repeated, edges
        arrays = tuple(c if c is None else c[at] for c, at in zip(columns, spans, strict=True))
        held = arrays if paths else job.send(arrays, workers[len(parts) % len(workers)])
        parts.append(Part(range(low, high), last - first, held))
    weights = Weights(graph.rule, graph.random_seed, len(repeats.places) > 0, is_linear)
    sums = [] if paths else [each.sum() for each in columns if each is not None]
    return ClusterGraph(graph.labels, graph.summary, parts, weights, repr(sums).encode())

"""Make parts from rows, by the steps that `_read.building` takes on threads.

Rows are read and partitioned by target, and then each range of targets is cleaned. Small integer
labels are partitioned as they are. Other labels must all be known first.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from difuser._clean.labels import distinct_labels, unite_labels
from difuser._clean.ranges import RangeCleaner
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._engine.backends import choose_backend
from difuser._memory import require_memory
from difuser._parts.disk import Disk, Stored, changed, read, write
from difuser._parts.runs import SentRuns, cut, open_runs, put_run
from difuser._parts.weights import IN_MEMORY, Arrays
from difuser._read.building import note_ids, renumber, run_of
from difuser._read.plan import Piece, Plan, ReadyPiece
from difuser_kernels.arrays import to_host
from difuser_kernels.cpu.ranges.numbering import Numbering, SeenIds
from difuser_kernels.cpu.ranges.runs import Run, bucket_sizes, run_length
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.host import using_threads
from difuser_kernels.space import Space

# Ids are small while a bitmap of them all is no larger than the rows, or than a run.
_IDS_A_ROW, _FEW_IDS, _MOST_IDS = 64, 1 << 24, 1 << 28
_PAIR_BYTES, _NUMBER_BYTES = 16, 20  # of a run, its slices in transit, and the part

Places: TypeAlias = tuple[Stored | None, Stored | None]
"""Where a part's sources and any thresholds go."""

Signed: TypeAlias = tuple[SentRuns, np.ndarray]
"""Runs, with the fingerprint of their rows."""


class Partitioned(NamedTuple):
    """What is known of some rows once they are in runs."""

    tally: Tally
    sizes: np.ndarray  # of the buckets
    fingerprint: np.ndarray
    ids: np.ndarray | None = None  # a bitmap, if the labels were partitioned as they are


class Cleaned(NamedTuple):
    tally: Tally
    has_repeats: bool


def held_bytes(plan: Plan, rows: int) -> int:
    """What so many rows take until they are clean, in memory or on the shared disk."""
    each = _PAIR_BYTES + _NUMBER_BYTES * (plan.columns.numbers is not None)
    return each * rows << plan.undirected


@dataclass(frozen=True)
class Builder:
    """Each method runs on one thread. On a GPU, cuDF parses and CuPy sorts and merges."""

    plan: Plan  # without its pieces
    backend: str
    scratch: Disk  # for the runs
    disk: Disk  # for the parts
    room: int  # the bytes that the rows of one call may take

    def read(self, *pieces: Piece) -> list[Rows]:
        return list(self._rows(pieces, are_held=True))

    def partition_ids(self, *pieces: Piece) -> tuple[Signed, Partitioned] | tuple[None, None]:
        """Read and partition in one pass, unless a label is no small integer."""
        seen, are_small = SeenIds(is_shared=False), True
        most = min(max(_IDS_A_ROW * self.plan.expected_rows or _MOST_IDS, _FEW_IDS), _MOST_IDS)

        def checked() -> Iterator[Rows]:
            nonlocal are_small
            for rows in self._rows(pieces, are_held=not self.scratch):
                if not (are_small := note_ids(seen, rows) and 64 * len(seen.bitmap) <= most):
                    return
                yield rows

        runs, facts = self._partition(checked())
        return (runs, facts._replace(ids=seen.bitmap.copy())) if are_small else (None, None)

    def partition_labels(self, labels: pd.Index, rows: list[Rows]) -> tuple[Signed, Partitioned]:
        """Number rows by the labels of the whole graph, and partition them."""
        if batches := rows[:]:
            renumber(batches, labels, self.plan.name)
        runs, facts = self._partition(batches)
        return runs, facts._replace(tally=count_rows(rows))

    def cut(self, signed: Signed | None, fingerprint: np.ndarray, buckets: range) -> SentRuns:
        """The pairs in these buckets. Runs that had to be made again must be the same."""
        if signed is None or not np.array_equal(signed[1], fingerprint):
            raise changed(self.plan.name)
        return cut(signed[0], buckets)

    def clean(
        self,
        numbering: Numbering,
        has_mirrors: bool,
        whole: Tally | None,
        targets: range,
        places: Places,
        *runs: SentRuns,
    ) -> tuple[Arrays, Cleaned]:
        """The part of these targets. `whole` is that of `RangeCleaner.in_edges`."""
        to_device = choose_backend("cuda", 1, lambda _: None).place if self._has_gpu else None
        given = numbering, targets, self.plan.probability, has_mirrors, to_device
        found, tally = RangeCleaner(open_runs(runs), *given).in_edges(
            Space(IN_MEMORY), ThreadPool(1), lambda _: None, whole
        )
        arrays = (
            self.disk.put(found.csr.offsets),
            write(found.csr.neighbours, places[0]),
            *map(self.disk.put, found.repeats),
            None if found.thresholds is None else write(found.thresholds, places[1]),
        )
        return arrays, Cleaned(tally, len(found.repeats.places) > 0)

    def reserve(self, edges: list[int]) -> list[Places]:
        """Places for parts with so many edges, one after another."""
        own = self.disk.reserve(np.uint32, edges, self.plan.probability.column is not None)
        return list(zip(self.disk.reserve(np.int32, edges), own, strict=True))

    @property
    def _has_gpu(self) -> bool:
        return self.backend == "cuda"

    def _rows(self, pieces: Sequence[Piece], are_held: bool) -> Iterator[Rows]:
        count = 0
        with using_threads(1):
            for piece in pieces:
                for rows in piece.read(self._has_gpu and not isinstance(piece, ReadyPiece)):
                    count += len(rows) * are_held  # An archive shows its size only as it is read.
                    require_memory(
                        held_bytes(self.plan, count),
                        self.room,
                        f"{self.plan.name} has a piece that one worker must read whole, which",
                        "Divide it into more files or partitions, or give the workers more memory.",
                    )
                    yield _on_host(rows)

    def _partition(self, batches: Iterable[Rows]) -> tuple[Signed, Partitioned]:
        runs, tally, fingerprint = [], Tally(), np.zeros(4, dtype=np.uint32)
        for some in _in_runs(batches, run_length(self.plan.expected_rows) >> self.plan.undirected):
            tally += count_rows(some)
            if not self.scratch:  # Only runs in memory can be lost.
                fingerprint += np.sum(list(map(_fingerprint, some)), axis=0, dtype=np.uint32)
            if run := run_of(some, self.plan.undirected):
                runs.append(put_run(self.scratch, run))
        sizes = bucket_sizes(Run(starts, []) for starts, *_ in runs)
        return (runs, fingerprint), Partitioned(tally, sizes, fingerprint)


def survey(batches: list[Rows]) -> tuple[pd.Index, Tally]:
    """The labels of some rows, and their counts."""
    return distinct_labels(batches), count_rows(batches)


def unite(*surveys: tuple[pd.Index, Tally]) -> tuple[pd.Index, Tally]:
    return unite_labels(labels for labels, _ in surveys), sum((t for _, t in surveys), Tally())


def move(arrays: Arrays, places: Places) -> Arrays:
    """A stored part, with its edges copied to other places."""
    offsets, sources, repeated, counts, own = arrays
    own = None if own is None else write(read(own), places[1])
    return offsets, write(read(sources), places[0]), repeated, counts, own


def _on_host(rows: Rows) -> Rows:
    names = (name for name, each in vars(rows).items() if each is not None and name != "labels")
    return replace(rows, **{name: to_host(getattr(rows, name)) for name in names})  # type: ignore[arg-type]


def _in_runs(batches: Iterable[Rows], length: int) -> Iterator[list[Rows]]:
    some: list[Rows] = []
    for rows in batches:
        some.append(rows)
        if sum(map(len, some)) >= length:
            yield some
            some = []
    if some:
        yield some


def _fingerprint(rows: Rows) -> list[int]:
    """Sums that do not depend on the order of the rows, and that a changed row would change."""
    sources, targets = (each.view(np.uint32) for each in (rows.sources, rows.targets))
    numbers = np.ascontiguousarray(() if rows.numbers is None else rows.numbers).view(np.uint32)
    return [each.sum(dtype=np.uint32) for each in (sources, targets, sources * targets, numbers)]

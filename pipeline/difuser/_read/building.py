"""Build a large graph by ranges of targets, in memory or through a scratch folder.

The rows are read in batches and partitioned by target. Then each range is cleaned on its own.
Integer labels below 2³¹ are partitioned as they are, and numbered later, so the input is read once.
Other labels must all be known first, so their rows are kept or, if they do not fit, read again.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from difuser._clean.csr_graph import CsrGraph
from difuser._clean.directions import Directions
from difuser._clean.labels import distinct_labels, doubts_about, numbering, unite_labels
from difuser._clean.ranges import RangeCleaner
from difuser._clean.rows import Rows, Tally, count_rows
from difuser._clean.scratch import explaining_writes, require_disk
from difuser._clean.threads import on_threads
from difuser._errors import InputError
from difuser._progress import Progress
from difuser._read.limits import check_building
from difuser._read.plan import Piece, Plan, ReadyPiece
from difuser._read.text.delimited import TextPiece
from difuser_kernels.cpu.ranges.numbering import Numbering, SeenIds, number_ids
from difuser_kernels.cpu.ranges.runs import PAIR_BYTES, Pairs, Run, Runs, partition, run_length
from difuser_kernels.cpu.threads import ThreadPool
from difuser_kernels.host import cores, free_bytes
from difuser_kernels.space import Space

_READING = 2 / 3  # of the work, roughly
_ROWS_A_LABEL = 8
_LABELS_AT_ONCE = 1 << 24


class _NotPlain(Exception):
    """A label is not an integer from 0 up to 2³¹."""


def build(
    plan: Plan, expected_rows: int, random_seed: int, space: Space, progress: Progress
) -> CsrGraph:
    """The in-edges are built now, and the out-edges when they are needed."""
    plan, pairs = for_building(plan), expected_rows << plan.undirected
    row_bytes = PAIR_BYTES + 4 + 12 * (plan.columns.numbers is not None)
    require_disk(pairs * row_bytes - space.memory, space.folder, f"Loading {plan.name}")
    check_building(plan.name, 0, 0, free_bytes())
    builder = _Builder(plan, expected_rows, space, progress)
    with explaining_writes(space.folder):
        try:
            return builder.graph(builder.partition_by_id, random_seed)
        except _NotPlain:
            return builder.graph(builder.partition_by_number, random_seed)


def for_building(plan: Plan) -> Plan:
    """The plan with text parsed by a kernel, and with any counts that the rows have."""
    pieces = (replace(p, is_tuned=True) if isinstance(p, TextPiece) else p for p in plan.pieces)
    return replace(plan, pieces=tuple(pieces)).counting()


def note_ids(seen: SeenIds, rows: Rows) -> bool:
    """Whether the labels are integers from 0 up to 2³¹, which are then added to those seen."""
    ends = rows.sources, rows.targets
    return rows.labels is None and all(ids.dtype == np.int32 and seen.add(ids) for ids in ends)


def label_ids(plan: Plan, bitmap: np.ndarray, tally: Tally) -> tuple[pd.Index, Numbering]:
    """The labels of a graph whose rows name these ids, and the numbering of the ids."""
    ids, numbers = number_ids(bitmap)
    labels = plan.vertices(pd.Index(ids, dtype=np.int64, copy=False), tally)
    if len(labels) > len(ids):  # The file declares more vertices, which have no gaps.
        numbers = Numbering.starting_at(int(labels[0]))
    return labels, numbers


def renumber(batches: list[Rows], labels: pd.Index, name: str) -> None:
    """Replace each batch by one whose ends are vertex numbers."""
    for at, number in enumerate(numbering(labels, batches)):
        ends = [number(each) for each in (batches[at].sources, batches[at].targets)]
        if not all(((each >= 0) & (each < len(labels))).all() for each in ends):
            raise _changed(name)
        sources, targets = (each.astype(np.int32) for each in ends)
        batches[at] = replace(batches[at], sources=sources, targets=targets, labels=None)


def run_of(batches: Sequence[Rows], undirected: bool) -> Run | None:
    """The rows and any mirrors of them, partitioned by target, unless there are none."""
    parts = [Pairs(rows.targets, rows.sources, rows.numbers) for rows in batches]
    for rows in batches:
        if undirected or rows.both_ways is not None:
            which = slice(None) if undirected else rows.both_ways
            numbers = None if rows.numbers is None else rows.numbers[which]
            parts.append(Pairs(rows.sources[which], rows.targets[which], numbers, True))
    return partition(parts) if any(len(part.owners) for part in parts) else None


def _changed(name: str) -> InputError:
    return InputError(f"{name} changed while it was read.\nRun again.")


class _Builder:
    def __init__(self, plan: Plan, expected_rows: int, space: Space, progress: Progress) -> None:
        self._plan, self._expected, self._space = plan, expected_rows, space
        self._progress, self._free = progress, free_bytes()
        self._length = run_length(expected_rows << plan.undirected)

    def graph(
        self, fill: Callable[[Runs], tuple[pd.Index, Numbering, Tally]], random_seed: int
    ) -> CsrGraph:
        plan, space = self._plan, self._space

        def watch(share: float) -> None:
            self._progress.update("load", _READING + (1 - _READING) * share, 1)

        with closing(Runs(space)) as runs:
            labels, numbers, tally = fill(runs)
            check_building(plan.name, len(labels), 0, self._free)
            has_mirrors = plan.undirected or tally.undirected > 0
            cleaner = RangeCleaner(runs, numbers, range(len(labels)), plan.probability, has_mirrors)
            by_target, merged = cleaner.in_edges(space, ThreadPool(cores()), watch)
        pa.system_memory_pool().release_unused()  # The threads' heaps still hold their batches.
        summary = plan.summarize(len(labels), tally + merged, doubts_about(labels))
        directions = Directions(lambda: by_target, None, summary.direction == "undirected", space)
        rule = None if plan.probability.column else replace(plan.probability, once=False)
        return CsrGraph(directions, labels, summary, rule, random_seed)

    def partition_by_id(self, runs: Runs) -> tuple[pd.Index, Numbering, Tally]:
        seen = SeenIds(is_shared=True)

        def check(rows: Rows) -> None:
            if not note_ids(seen, rows):
                raise _NotPlain

        add = partial(self._add, runs)
        tally = self._read(self._plan.pieces, self._length, add, check, (0, _READING))
        return *label_ids(self._plan, seen.bitmap, tally), tally

    def partition_by_number(self, runs: Runs) -> tuple[pd.Index, Numbering, Tally]:
        census = _Census(self._plan.name, self._space.memory // 2, self._free)
        tally = self._read(self._plan.pieces, self._length, census.add, None, (0, _READING / 2))
        labels = self._plan.vertices(census.labels(), tally)

        def add(batches: list[Rows]) -> None:
            renumber(batches, labels, self._plan.name)
            self._add(runs, batches)

        # Numbering hashes all the labels, so it needs more rows at once than there are labels.
        is_hashed = labels.dtype != np.int64
        length = max(
            self._length, len(labels) * (_ROWS_A_LABEL if census.kept and is_hashed else 1)
        )
        pieces = census.kept or self._plan.pieces
        if self._read(pieces, length, add, None, (_READING / 2, _READING)) != tally:
            raise _changed(self._plan.name)
        return labels, Numbering.starting_at(0), tally

    def _add(self, runs: Runs, batches: list[Rows]) -> None:
        if run := run_of(batches, self._plan.undirected):
            runs.add(run)

    def _read(
        self,
        pieces: Iterable[Piece],
        length: int,
        consume: Callable[[list[Rows]], None],
        check: Callable[[Rows], None] | None,
        shares: tuple[float, float],
    ) -> Tally:
        """Read on all threads. Each hands its batches on once they have `length` rows."""
        waiting: dict[int, list[Rows]] = {}
        ended, lock, tally = threading.Event(), threading.Lock(), Tally()

        def read(piece: Piece) -> None:
            nonlocal tally
            batches = waiting.setdefault(threading.get_ident(), [])
            for rows in () if ended.is_set() else piece.read(False):
                if ended.is_set():
                    return
                if check:
                    check(rows)
                batches.append(rows)
                counted = count_rows([rows])
                with lock:
                    tally += counted
                    done = min(tally.rows / max(self._expected, 1), 1)
                    self._progress.update("load", shares[0] + (shares[1] - shares[0]) * done, 1)
                if sum(map(len, batches)) >= length:
                    consume(batches[:])
                    batches.clear()

        try:
            on_threads(read, pieces, cores())
        finally:
            ended.set()
        on_threads(consume, filter(None, waiting.values()), cores())
        return tally


class _Census:
    """Collects the distinct labels, and keeps the rows too as long as they take little memory."""

    def __init__(self, name: str, memory: int, free: int) -> None:
        self._name, self._memory, self._free, self._lock = name, memory, free, threading.Lock()
        self._found: list[pd.Index] = [pd.Index([], dtype=np.int64)]
        self.kept: list[Piece] = []

    def add(self, batches: list[Rows]) -> None:
        found = [rows.labels for rows in batches if rows.labels is not None]
        found.append(distinct_labels([rows for rows in batches if rows.labels is None]))
        size = sum(
            each.nbytes for rows in batches for each in vars(rows).values() if each is not None
        )
        with self._lock:
            self._memory -= size
            self.kept = [*self.kept, *map(ReadyPiece, batches)] if self._memory >= 0 else []
            self._found += found
            if sum(map(len, self._found)) > max(4 * len(self._found[0]), _LABELS_AT_ONCE):
                self._found = [self.labels()]

    def labels(self) -> pd.Index:
        check_building(self._name, 0, sum(index.nbytes for index in self._found), self._free)
        return unite_labels(self._found)

"""Find out what the workers can reach, and bring the rows to them. The client sends the rest."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import dask
from dask.sizeof import sizeof

from difuser._clean.rows import Rows
from difuser._cluster.job import Job
from difuser._cluster.shuffle import count_tasks
from difuser._cluster.workers import Hardware, Worker
from difuser._engine.backends import choose_backend
from difuser._errors import DifuserError, InputError, ResourceError
from difuser._memory import require_memory
from difuser._parts.building import held_bytes
from difuser._parts.disk import Disk
from difuser._read.building import for_building
from difuser._read.files import File
from difuser._read.objects.frames import FramePiece, plan_frame
from difuser._read.options import check_options
from difuser._read.plan import Piece, Plan, ReadyPiece
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser._request.settings import Settings
from difuser_kernels.cpu.ranges.runs import run_length

PIECE_BYTES = 4 << 20  # small, so that workers get even shares
_FRAME = "The Dask data frame"
_COMPILED = "The workers compiled the kernels, for later runs too."


class Reader:
    """One input, and the pieces of it that each task reads."""

    def __init__(self, source: Any, options: GraphOptions) -> None:
        self._frame: Any = source if dask.is_dask_collection(source) else None
        if self._frame is None:
            plan = open_source(source, options, PIECE_BYTES)
        elif hasattr(source, "columns") and hasattr(source, "to_delayed"):
            from dask.dataframe.utils import make_meta

            plan = plan_frame(make_meta(source), check_options(options), _FRAME)
        else:
            raise InputError(
                f"A Dask {type(source).__name__} is not a table of edges.\n"
                "Pass a Dask data frame with a source and a target column."
            )
        self.plan = replace(plan, scratch=options.scratch)
        files: list[Any] = list(dict.fromkeys(getattr(each, "file", None) for each in plan.pieces))
        self.files: dict[File, int] = {}
        """What workers must see to read the input, with the sizes. One file stands for a store."""
        is_in_files = all(file is not None and file.data is None for file in files)
        # Each worker would fetch all of a remote mapped graph.
        if is_in_files and not (plan.is_mapped and not files[0].is_local):
            self.files = {f: f.size() for at, f in enumerate(files) if f.is_local or not at}

    def groups(self, job: Job) -> list[list[Any]]:
        """For each task, the pieces that it reads, or futures for them."""
        plan, workers = for_building(self.plan), job.members()
        count = count_tasks(job, plan.expected_rows << plan.undirected)
        if self._frame is not None:
            pieces = [
                dask.delayed(partial(FramePiece, columns=plan.columns, name=name))(partition)
                for at, partition in enumerate(self._frame.to_delayed())
                for name in [f"{_FRAME}, partition {at}"]
            ]
            return [[each] for each in job.own(job.client.compute(pieces, workers=job.among))]
        if self.files:  # The size of an archive's rows is not known.
            count = min(count, len(plan.pieces)) if plan.expected_rows else len(plan.pieces)
            cuts = pairwise(len(plan.pieces) * at // count for at in range(count + 1))
            return [list(plan.pieces[start:stop]) for start, stop in cuts]
        batches = enumerate(rows for piece in plan.pieces for rows in piece.read(False))
        sent = [job.send(ReadyPiece(rows), workers[at % len(workers)]) for at, rows in batches]
        # A task takes those that one worker holds. A file may declare vertices and list no edges.
        step = -(-count // len(workers)) * len(workers)
        return [sent[first::step] for first in range(min(step, len(sent)))] or [[]]


@sizeof.register(Rows)
@sizeof.register(ReadyPiece)
@sizeof.register(FramePiece)
def _bytes_of(rows: Rows | Piece) -> int:
    """Dask spills only what it knows to be large."""
    return sizeof(list(vars(rows).values()))


class _Profile(NamedTuple):
    """What a worker has found out about itself."""

    backend: str
    notes: list[str]
    free: int  # bytes on its host
    has_disk: bool
    has_files: bool


def choose_hardware(job: Job, settings: Settings, reader: Reader, disk: Disk) -> Hardware:
    """Settle on what all the workers have. Those that join later must have it too."""
    plan, hardware = reader.plan, Hardware(settings.backend, settings.threads, disk)
    job.check_with(partial(_probe, hardware, reader.files, False))
    profiles = [job.profiles[worker] for worker in job.retry(job.members)]
    notes = [note for each in profiles for note in each.notes]
    if len(names := {each.backend for each in profiles}) > 1:
        notes.append("Some workers have no usable GPU, so all of them use the CPU.")
    if not all(each.has_files for each in profiles):
        notes.append(f"Not every worker can open {plan.name}, so it is read here and sent to them.")
        reader.files = {}
    is_shared = all(each.has_disk for each in profiles)
    if not (is_shared and disk.has_room(held_bytes(plan, plan.expected_rows))):
        disk, lack = Disk(), "too small" if is_shared else "not shared by all the workers"
        notes += [f"The scratch folder is {lack}, so they hold the graph."] * bool(plan.scratch)
    for note in dict.fromkeys(notes):
        job.progress.note(note)
    hardware = Hardware("cpu" if "cpu" in names else "cuda", settings.threads, disk)
    check_newcomers(job, hardware, reader.files)
    return hardware


def check_newcomers(job: Job, hardware: Hardware, files: dict[File, int]) -> None:
    """From now on, take in only workers that have this hardware and see these files."""
    job.check_with(partial(_probe, hardware, files, True))


def _probe(hardware: Hardware, files: dict[File, int], is_late: bool, worker: Worker) -> _Profile:
    notes: list[str] = []
    backend = choose_backend(hardware.backend, hardware.threads, notes.append)
    backend.load_kernels(partial(notes.append, _COMPILED), lean=True)
    try:
        has_files = all(file.size() == size for file, size in files.items())
    except DifuserError:
        has_files = False
    has_disk = hardware.disk.is_writable()
    if is_late and not (has_files and has_disk == bool(hardware.disk)):
        raise ResourceError(
            f"Worker {worker.address} cannot open the {'scratch folder' if has_files else 'input'} "
            "that the first workers share.\nStart all the workers before the run."
        )
    free = replace(hardware, backend="cpu").free_bytes(worker)
    return _Profile(backend.name, notes, free, has_disk, has_files)


def check_room(job: Job, plan: Plan, holds_rows: bool) -> int:
    """Go on with as many workers as can each take a share. Return the least room that one has."""
    rows, free = plan.expected_rows, {each: job.profiles[each].free for each in job.members()}
    team = sorted(free, key=lambda each: -free[each])

    def needed() -> int:
        return held_bytes(plan, min(rows, 4 * run_length(rows)) + holds_rows * rows // len(team))

    while len(team) > 1 and needed() > free[team[-1]]:
        team.pop()
    remedy = "Add workers, give them more memory, or name a folder that they share with --scratch."
    what = f"Loading {plan.name} on worker {team[-1].address}"
    require_memory(needed(), free[team[-1]], what, remedy)
    for worker in free.keys() - team:
        job.workers.refuse(worker, "It has too little memory for a share of the graph.")
    return free[team[-1]]

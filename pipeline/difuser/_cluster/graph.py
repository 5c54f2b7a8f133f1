"""A clean graph in parts on the workers, with its labels beside it."""

from dataclasses import dataclass

from distributed import Future

from difuser._clean.graph import GraphSummary
from difuser._cluster.cleaning import Recipe, add_census, add_cleaning
from difuser._cluster.hardware import Hardware, free_on
from difuser._cluster.job import Job, Tasks, release
from difuser._cluster.reading import Reader
from difuser._memory import require_memory
from difuser._read.limits import row_bytes
from difuser._request.settings import Settings


@dataclass(frozen=True)
class ClusterGraph:
    """What the client holds of a graph."""

    summary: GraphSummary
    labels: Future  # a pandas index
    parts: list[tuple[Future, str]]  # `Part`s that hold each edge once, each with its worker


def load(job: Job, reader: Reader, settings: Settings, hardware: Hardware) -> ClusterGraph:
    """Read, renumber and clean the input on the workers."""
    plan, members = reader.plan, job.members()
    workers = [member.address for member in members]
    room = min(free_on(job, hardware, members))

    def check(rows: int) -> None:
        require_memory(
            rows * row_bytes(plan) // len(workers),
            room,
            f"Loading {plan.name} on each of {len(workers)} workers",
            "Add workers, or give them more memory.",
        )

    check(plan.expected_rows)
    rows = reader.start(job, workers, hardware.backend == "cuda", room)
    tasks = Tasks(job)
    labels, counts = tasks.submit(add_census(tasks, plan, rows))
    [(vertices, tally, doubts)] = job.gather([counts])
    check(tally.rows)

    recipe = Recipe(plan.undirected, plan.probability, settings.random_seed, settings.model == "lt")
    tasks = Tasks(job)
    outputs, homes, total = add_cleaning(tasks, recipe, rows, labels, tally.rows, workers)
    *parts, cleaned = tasks.submit([*outputs, total])
    release(rows)  # Each batch can now go as soon as it is in the buckets.
    summary = plan.summarize(vertices, tally + job.gather([cleaned])[0], doubts)
    return ClusterGraph(summary, labels, list(zip(parts, homes, strict=True)))

"""Time whole jobs on warm one-thread workers, against as many threads in this process.

A job goes from the file to 50 evaluated seeds. Without --graph, the file is generated text with a
power law. Each time is the median of runs that take turns.
"""

import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distributed import Client

import difuser
from benchmarks.generate import power_law, write_edges
from benchmarks.process import BenchmarkError, warm_up
from benchmarks.report import command_parser, machine, mebibytes, positive, print_table, run_command
from benchmarks.workers import EDGES_PER_VERTEX, run_small_job, warm_workers
from difuser._cluster.job import Job
from difuser._progress import Progress


def compare(client: Client, graph: Path, repeats: int, **settings: Any) -> dict[str, object]:
    """One row of the table."""
    count, threads, workers = len(client.nthreads()), [], []
    for _ in range(repeats):
        threads.append(_run(graph, threads=count, **settings))
        workers.append(_run(graph, client=client, **settings))
    if any(run["seeds"] != threads[0]["seeds"] for run in workers):
        raise BenchmarkError(f"The workers chose other seeds at -p {settings['probability']}.")
    here, there = (statistics.median(run["wall"] for run in runs) for runs in (threads, workers))
    return {
        "graph": graph.name,
        "-p": settings["probability"],
        "threads s": f"{here:.2f}",
        "workers s": f"{there:.2f}",
        "added s": f"{there - here:.2f}",
        "ratio": f"{there / here:.2f}",
        "rounds": ", ".join(f"{stage} {n}" for stage, n in workers[0]["waits"].items()),
        "MiB moved": mebibytes(workers[0]["reduced_bytes"]),
    }


def _run(graph: Path, **settings: Any) -> dict[str, Any]:
    """The result, with its wall time and the client's waits for tasks in each stage."""
    waits, stages, wait = Counter(), ["load"], Job._wait

    def counted(*arguments: Any) -> Any:
        waits[stages[-1]] += 1
        return wait(*arguments)

    with (
        patch.object(Job, "_wait", counted),
        patch.object(Progress, "update", lambda _, stage, *__: stages.append(stage)),
    ):
        start = time.perf_counter()
        result = difuser.maximize(graph, 50, backend="cpu", **settings)
        return result.to_dict() | {"wall": time.perf_counter() - start, "waits": waits}


def main() -> None:
    parser = command_parser("cluster", __doc__)
    parser.add_argument("--edges", type=positive, default=69_000_000)
    parser.add_argument("--graph", type=Path, nargs="+", help="files to use instead")
    parser.add_argument("--undirected", action="store_true")
    parser.add_argument("--certify", action="store_true")
    parser.add_argument("--no-disk", action="store_true", help="as if no folder were shared")
    parser.add_argument("-p", "--probability", nargs="+", default=["wc", "0.01", "0.1"])
    parser.add_argument("--workers", type=positive, default=2)
    parser.add_argument("--repeats", type=positive, default=3)
    options = parser.parse_args()
    if options.edges < 1000:
        parser.error("--edges must be at least 1000.")
    warm_up()
    run_small_job()
    settings = {"undirected": options.undirected, "certify": options.certify}
    with tempfile.TemporaryDirectory() as folder:
        if not (graphs := options.graph):
            graphs = [Path(folder, "generated.txt")]
            write_edges(power_law(options.edges // EDGES_PER_VERTEX, options.edges), graphs[0])
        with warm_workers(options.workers, not options.no_disk) as client:
            rows = [
                compare(client, graph, options.repeats, probability=p, **settings)
                for graph in graphs
                for p in options.probability
            ]
    print_table(f"Whole jobs, k = 50, {options.workers} workers, on {machine()}", rows)


if __name__ == "__main__":
    run_command(main)

"""Measure how a job's CPU time divides among one-thread workers.

CPU time can be measured on fewer cores than workers. It is no speed-up: it leaves out all waiting.
Each figure is all that a worker's process spends, Dask's own work included: in `select`, and in the
whole job from reading the text to evaluating the seeds. The workers are warm.
"""

import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distributed import Client

import difuser
import difuser._jobs.seeds
from benchmarks.generate import power_law, write_edges
from benchmarks.process import BenchmarkError, warm_up
from benchmarks.report import command_parser, machine, positive, print_table, run_command
from benchmarks.workers import EDGES_PER_VERTEX, warm_workers


def measure(graph: Path, workers: int, runs: list[dict[str, Any]], repeats: int) -> list[dict]:
    """For each run its result, and the least select and job seconds of the busiest worker."""
    with warm_workers(workers) as client:
        tries = [[_run(client, graph, settings) for _ in range(repeats)] for settings in runs]
    return [
        same[0] | {clock: min(each[clock] for each in same) for clock in ("select", "job")}
        for same in tries
    ]


def _run(client: Client, graph: Path, settings: dict[str, Any]) -> dict[str, Any]:
    marks, select = [], difuser._jobs.seeds.select

    def watched(*arguments: Any) -> Any:
        marks.append(client.run(time.process_time))
        selection = select(*arguments)
        marks.append(client.run(time.process_time))
        return selection

    start = client.run(time.process_time)
    with patch("difuser._jobs.seeds.select", watched):
        result = difuser.maximize(graph, 50, client=client, backend="cpu", **settings)
    (before, after), end = marks, client.run(time.process_time)
    return result.to_dict() | {
        "select": max(after[worker] - before[worker] for worker in end),
        "job": max(end[worker] - start[worker] for worker in end),
    }


def main() -> None:
    parser = command_parser("division", __doc__)
    parser.add_argument("--edges", type=positive, default=14_000_000)
    parser.add_argument("-p", "--probability", nargs="+", default=["wc", "0.01", "0.1"])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--tolerance", type=float)
    parser.add_argument("--workers", type=positive, default=8)
    parser.add_argument("--repeats", type=positive, default=3)
    options = parser.parse_args()
    if options.edges < 1000:
        parser.error("--edges must be at least 1000.")
    warm_up()
    given = {"method": options.method} | ({"tolerance": t} if (t := options.tolerance) else {})
    runs = [{"probability": p, **given} for p in options.probability]
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "graph.txt")
        write_edges(power_law(options.edges // EDGES_PER_VERTEX, options.edges), graph)
        alone, shared = (
            measure(graph, count, runs, options.repeats) for count in (1, options.workers)
        )
    rows = []
    for one, many in zip(alone, shared, strict=True):
        if one["seeds"] != many["seeds"]:
            raise BenchmarkError(f"The workers chose other seeds at -p {one['probability']}.")
        rows.append({"-p": one["probability"], "method": one["method"]})
        for clock in "select", "job":
            rows[-1][f"{clock} s, one"] = f"{one[clock]:.2f}"
            rows[-1][f"{clock} s, busiest"] = f"{many[clock]:.2f}"
            rows[-1][f"{clock} share"] = f"1/{one[clock] / many[clock]:.1f}"
    title = f"CPU time, {options.edges:,} edges, k = 50, 1 and {options.workers} workers"
    print_table(f"{title}, on {machine()}", rows)


if __name__ == "__main__":
    run_command(main)

"""Measure how a job's CPU time divides among one-thread workers.

CPU time can be measured on fewer cores than workers. It is no speed-up: it leaves out all waiting.
Kernel time is what a worker spends in `select` outside Dask's event loop: grouping and pasting the
edges, and answering questions. Job time is all that its process spends from reading the graph to
evaluating the seeds. The workers have run a tiny job before, so neither counts imports.
"""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
from distributed import Client, LocalCluster

import difuser
import difuser._jobs.seeds
from benchmarks.generate import power_law, write_edges
from benchmarks.process import BenchmarkError, warm_up
from benchmarks.report import command_parser, machine, positive, print_table, run_command
from difuser._cluster.local import CONFIG

_EDGES_PER_VERTEX = 14  # as in LiveJournal


def measure(graph: Path, workers: int, runs: list[dict[str, Any]], repeats: int) -> list[dict]:
    """For each run its result, and the least kernel and job seconds of the busiest worker."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    ports = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        dask.config.set(CONFIG),
        LocalCluster(
            n_workers=workers, threads_per_worker=1, memory_limit=0, **options, **ports
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        write_edges(power_law(100, 1000), tiny := graph.with_name(f"tiny{graph.suffix}"))
        difuser.maximize(tiny, 2, client=client, backend="cpu")
        tries = [[_run(client, graph, settings) for _ in range(repeats)] for settings in runs]
    return [
        same[0] | {clock: min(each[clock] for each in same) for clock in ("kernel", "job")}
        for same in tries
    ]


def _run(client: Client, graph: Path, settings: dict[str, Any]) -> dict[str, Any]:
    marks, select = [], difuser._jobs.seeds.select

    def watched(*arguments: Any) -> Any:
        marks.append(client.run(_clocks))
        selection = select(*arguments)
        marks.append(client.run(_clocks))
        return selection

    start = client.run(_clocks)
    with patch("difuser._jobs.seeds.select", watched):
        result = difuser.maximize(graph, 50, client=client, backend="cpu", **settings)
    (before, after), end = marks, client.run(_clocks)
    return result.to_dict() | {
        "kernel": max(after[worker][0] - before[worker][0] for worker in end),
        "job": max(end[worker][1] - start[worker][1] for worker in end),
    }


def _clocks() -> tuple[float, float]:
    """The CPU seconds of all threads but Dask's event loop, on which this runs, and of all."""
    return time.process_time() - time.thread_time(), time.process_time()


def main() -> None:
    parser = command_parser("division", __doc__)
    parser.add_argument("--edges", type=positive, default=14_000_000)
    parser.add_argument("-p", "--probability", nargs="+", default=["wc", "0.01", "0.1"])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--workers", type=positive, default=8)
    parser.add_argument("--repeats", type=positive, default=3)
    options = parser.parse_args()
    if options.edges < 1000:
        parser.error("--edges must be at least 1000.")
    warm_up()
    runs = [{"probability": p, "method": options.method} for p in options.probability]
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "graph.txt")
        write_edges(power_law(options.edges // _EDGES_PER_VERTEX, options.edges), graph)
        alone, shared = (
            measure(graph, count, runs, options.repeats) for count in (1, options.workers)
        )
    rows = []
    for one, many in zip(alone, shared, strict=True):
        if one["seeds"] != many["seeds"]:
            raise BenchmarkError(f"The workers chose other seeds at -p {one['probability']}.")
        rows.append({"-p": one["probability"], "method": one["method"]})
        for clock in "kernel", "job":
            rows[-1][f"{clock} s, one"] = f"{one[clock]:.2f}"
            rows[-1][f"{clock} s, busiest"] = f"{many[clock]:.2f}"
            rows[-1][f"{clock} share"] = f"1/{one[clock] / many[clock]:.1f}"
    title = f"CPU time, {options.edges:,} edges, k = 50, 1 and {options.workers} workers"
    print_table(f"{title}, on {machine()}", rows)


if __name__ == "__main__":
    run_command(main)

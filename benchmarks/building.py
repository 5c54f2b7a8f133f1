"""Time building the in-edges from generated text, against a peer's loader.

Each run is a fresh process, which loads its kernels before its clock starts.
"""

import argparse
import json
import shlex
import sys
from pathlib import Path
from statistics import median

from benchmarks.process import BenchmarkError, Limits, run_or_fail
from benchmarks.report import command_parser, machine, mebibytes, positive, print_table, run_command
from benchmarks.scale import Generated, add_graph_flags, generated
from difuser_kernels.host import free_bytes

_TIMED = """
import sys, time
import difuser
from difuser_kernels.cpu import CpuBackend
CpuBackend().load_kernels()
for path in sys.argv[1:]:
    start = time.perf_counter()
    graph = difuser.load(path, 0.1, backend="cpu")
    seconds = time.perf_counter() - start
print(seconds)
"""
_SMALL = 1000, 6000  # Loading this first leaves no import for the timed load.


def _ours(small: Path, path: Path, limits: Limits) -> tuple[float, int]:
    outcome = run_or_fail([sys.executable, "-c", _TIMED, small, path], limits)
    return float(outcome.stdout), outcome.peak_bytes


def _peer(command: list[str], path: Path, limits: Limits) -> tuple[float, int]:
    outcome = run_or_fail([*command, path], limits)
    try:
        answer = json.loads(outcome.stdout.strip().splitlines()[-1])
        return float(answer["read_seconds"]) + float(answer["csr_seconds"]), outcome.peak_bytes
    except (ValueError, LookupError, TypeError):
        raise BenchmarkError(
            f"The last line of {command[0]} must be JSON with read_seconds and csr_seconds."
        ) from None


def _in_turns(graph: Generated, options: argparse.Namespace) -> dict[str, list[tuple[float, int]]]:
    """Each loader's seconds and peak bytes in each run."""
    limits = Limits(bytes=options.memory_limit * 2**30)
    small = Generated(graph.folder, *_SMALL).file("txt")
    loaders = {"difuser": lambda: _ours(small, graph.file("txt"), limits)}
    if options.peer:
        loaders["peer"] = lambda: _peer(options.peer, graph.file("mtx"), limits)
    # The first round does not count: it compiles, and brings the files into the page cache.
    rounds = [{name: load() for name, load in loaders.items()} for _ in range(1 + options.repeats)]
    return {name: [each[name] for each in rounds[1:]] for name in loaders}


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("building", __doc__)
    add_graph_flags(parser)
    add = parser.add_argument
    add("--peer", type=shlex.split, metavar="COMMAND", help="gets a Matrix Market file")
    add("--repeats", type=positive, default=5)
    add("--memory-limit", type=float, default=0.8 * free_bytes() / 2**30, metavar="GIB")
    options = parser.parse_args(arguments)
    with generated(options) as graph:
        runs = _in_turns(graph, options)
    rows, times = [], []
    for name, figures in runs.items():
        seconds, peaks = zip(*figures, strict=True)
        times.append((min(seconds), median(seconds)))
        rows.append(
            {
                "loader": name,
                "best, s": f"{min(seconds):.3f}",
                "median, s": f"{median(seconds):.3f}",
                "median, ns an edge": f"{median(seconds) / graph.edges * 1e9:,.1f}",
                "peak MiB": mebibytes(median(peaks)),
            }
        )
    print_table(f"{graph.vertices:,} vertices and {graph.edges:,} edges on {machine()}", rows)
    if options.peer:
        best, middle = (ours / theirs for ours, theirs in zip(*times, strict=True))
        print(f"\nOur time over the peer's: {best:.2f} at best, {middle:.2f} by medians.")


if __name__ == "__main__":
    run_command(main)

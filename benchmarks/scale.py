"""Time whole processes to 50 evaluated seeds, from a generated edge file and from a mapped graph.

Any flag that is not listed here goes to `difuser run`.
"""

import argparse
import json
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from benchmarks.process import DIFUSER, BenchmarkError, Limits, run, run_or_fail
from benchmarks.report import command_parser, machine, mebibytes, positive, print_table, run_command
from difuser_kernels.host import free_bytes

SIZES = {
    "livejournal": (4_800_000, 69_000_000),
    "twitter": (62_000_000, 1_470_000_000),
    "friendster": (66_000_000, 1_800_000_000),
}
_WARM_UP = 70_000, 1_000_000  # large enough to take the paths that a large graph takes
_STEPS = "load", "select", "evaluate"

Figures = dict[str, Any]
"""A command's JSON, if any, with its process's `seconds` and `peak_bytes`. Or its `problem`."""


@dataclass(frozen=True)
class Generated:
    """A generated graph, whose files are written when they are first needed."""

    folder: Path
    vertices: int
    edges: int
    shuffled: bool = False

    def path(self, suffix: str) -> Path:
        order = "-shuffled" * self.shuffled
        return self.folder / f"power-law-{self.vertices}-{self.edges}{order}.{suffix}"

    def file(self, suffix: str) -> Path:
        """Generate in another process, so that this one holds no memory during the runs."""
        if not (path := self.path(suffix)).exists():
            flags = ["--vertices", self.vertices, "--edges", self.edges]
            flags += ["--shuffled"] * self.shuffled
            run_or_fail([sys.executable, "-m", "benchmarks.generate", path, *flags])
        return path


def add_graph_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--size", choices=SIZES, default="livejournal")
    add("--vertices", type=positive, help="with --edges, in place of --size")
    add("--edges", type=positive)
    add("--shuffled", action="store_true", help="rows in no order of source")
    add("--keep", type=Path, metavar="FOLDER", help="keep the files, and reuse the generated ones")


@contextmanager
def generated(options: argparse.Namespace) -> Iterator[Generated]:
    """The graph that the flags of `add_graph_flags` ask for."""
    if bool(options.vertices) != bool(options.edges):
        raise BenchmarkError("Pass both --vertices and --edges, or neither.")
    size = (options.vertices, options.edges) if options.edges else SIZES[options.size]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        yield Generated(folder, *size, options.shuffled)


def _measure(command: list[object], limits: Limits) -> Figures:
    outcome = run(command, limits)
    if outcome.problem:
        return {"problem": outcome.problem}
    result = json.loads(outcome.stdout) if "--json" in command else {}
    return result | {"seconds": outcome.seconds, "peak_bytes": outcome.peak_bytes}


def _medians(runs: list[Figures]) -> Figures:
    if failed := [each for each in runs if "problem" in each]:
        return failed[0]
    figures = {key: median(each[key] for each in runs) for key in ("seconds", "peak_bytes")}
    if "timings" in runs[0]:
        figures["timings"] = {s: median(each["timings"][s] for each in runs) for s in _STEPS}
    return runs[0] | figures


def _in_turns(commands: dict[str, list[object]], options: argparse.Namespace) -> dict[str, Figures]:
    """Take turns, so that a slow spell falls on both programs. Only the baseline may fail."""
    runs: dict[str, list[Figures]] = {name: [] for name in commands}
    for _ in range(options.repeats):
        for name, command in commands.items():
            runs[name].append(_measure(command, Limits(bytes=options.memory_limit * 2**30)))
            if name == "difuser" and (problem := runs[name][-1].get("problem")):
                raise BenchmarkError(f"{shlex.join(map(str, command))}\n{problem}")
    return {name: _medians(each) for name, each in runs.items()}


def _parts(
    graph: Generated, options: argparse.Namespace, flags: list[str]
) -> Iterator[tuple[str, dict[str, dict[str, Figures]]]]:
    """Yield each part's title, and its figures by probability and program."""
    programs = {"difuser": DIFUSER} | ({"baseline": options.baseline} if options.baseline else {})
    edge_file = [graph.file(options.format), *["--undirected"] * options.undirected]

    def runs(inputs: dict[str, list[Any]]) -> dict[str, dict[str, Figures]]:
        commands = {name: [*programs[name], "run", *inputs[name], "-k", 50] for name in inputs}
        return {
            p: _in_turns({n: [*c, "-p", p, *flags, "--json"] for n, c in commands.items()}, options)
            for p in options.p
        }

    if options.only != "mapped":
        yield "From the edge file", runs(dict.fromkeys(programs, edge_file))
    if options.only != "text":
        paths = {"difuser": graph.path("difuser"), "baseline": graph.path("baseline.parquet")}
        commands = {n: [*c, "prepare", *edge_file, "-o", paths[n]] for n, c in programs.items()}
        for name in programs:
            paths[name].unlink(missing_ok=True)  # or the disk would have to hold two
        prepared = _in_turns(commands, options)
        ready = [name for name in programs if "problem" not in prepared[name]]
        for name in ready:
            prepared[name]["file_bytes"] = paths[name].stat().st_size
        yield "Preparing", {"": prepared}
        yield "From the prepared graph", runs({name: [paths[name]] for name in ready})


def _row(figures: Figures, edges: int) -> dict[str, object]:
    if "problem" in figures:
        return {"problem": figures["problem"]}
    row: dict[str, object] = {f"{s}, s": f"{t:.2f}" for s, t in figures.get("timings", {}).items()}
    row["process, s"] = f"{figures['seconds']:.2f}"
    row["ns an edge"] = f"{figures['seconds'] / edges * 1e9:,.1f}"
    row["peak MiB"] = mebibytes(figures["peak_bytes"])
    if "file_bytes" in figures:
        row["file MiB"] = mebibytes(figures["file_bytes"])
    if "spread" in figures:
        row["spread"] = f"{figures['spread']:,.0f} ± {figures['spread_stderr']:,.0f}"
    if "evaluator" in figures:
        row["evaluator"] = figures["evaluator"]
    return row


def _print_part(title: str, cases: dict[str, dict[str, Figures]], edges: int) -> None:
    rows, ratios = [], {}
    for p, by_program in cases.items():
        label = {"probability": p} if p else {}
        rows += [label | {"program": n} | _row(each, edges) for n, each in by_program.items()]
        if "seconds" in (baseline := by_program.get("baseline", {})):
            ratios[p] = [baseline[k] / by_program["difuser"][k] for k in ("seconds", "peak_bytes")]
    print_table(title, rows)
    if len(ratios) > 1:
        ratios["geometric mean"] = list(map(geometric_mean, zip(*ratios.values(), strict=True)))
    if ratios:
        rows = [
            ({"probability": p} if p else {}) | {"time": f"{time:.2f}", "peak": f"{peak:.2f}"}
            for p, (time, peak) in ratios.items()
        ]
        print_table(f"{title}: the baseline's figures over ours", rows)


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("scale", __doc__)
    parser.allow_abbrev = False
    add_graph_flags(parser)
    add = parser.add_argument
    add("--format", choices=("txt", "txt.gz", "parquet"), default="txt")
    add("--undirected", action="store_true")
    add("-p", nargs="+", default=["0.01", "0.1", "wc"], metavar="SPEC")
    add("--only", choices=("text", "mapped"), help="the edge file, or prepare and its graph")
    add("--baseline", type=shlex.split, metavar="COMMAND", help="another difuser, run in turns")
    add("--repeats", type=positive, default=1, help="take the medians of this many runs")
    add("--memory-limit", type=float, default=0.8 * free_bytes() / 2**30, metavar="GIB")
    options, flags = parser.parse_known_args(arguments)
    with generated(options) as graph, tempfile.TemporaryDirectory() as scratch:
        print(f"{machine()}. {graph.vertices:,} vertices and {graph.edges:,} rows.", flush=True)
        # A rehearsal fills each program's cache of compiled kernels, and fails early on a bad flag.
        small = Generated(Path(scratch), *_WARM_UP, graph.shuffled)
        small = replace(graph, folder=small.folder) if graph.edges < small.edges else small
        list(_parts(small, argparse.Namespace(**vars(options) | {"repeats": 1}), flags))
        seeds: dict[str, list[int]] = {}
        for title, cases in _parts(graph, options, flags):
            _print_part(title, cases, graph.edges)
            for p, by_program in cases.items():
                ours = by_program["difuser"].get("seeds", [])
                if seeds.setdefault(p, ours) != ours:
                    raise BenchmarkError(
                        f"Under -p {p}, the edge file and the mapped graph gave different seeds."
                    )


if __name__ == "__main__":
    run_command(main)

"""Run difuser and its peers on the same clean graphs, and compare their time at equal spread."""

import argparse
import json
import re
import shlex
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.cases import Case, read_cases
from benchmarks.entrants import Answer, ask_difuser, imm_command, write_for_peers
from benchmarks.process import BenchmarkError, Limits, warm_up
from benchmarks.race import Track, race
from benchmarks.report import command_parser, machine, positive, run_command
from benchmarks.scoring import Score, Scorer
from benchmarks.standings import (
    Entry,
    Standings,
    print_case,
    print_summary,
    summarise,
    to_json,
)
from difuser._extras import require
from difuser._report.files import atomic
from difuser_kernels.host import free_bytes

LineUp = dict[str, list[str]]


def compare(case: Case, ours: LineUp, peers: LineUp, options: argparse.Namespace) -> Standings:
    """Run and score one entrant at a time, so that nothing competes with a timed run."""
    graph, error = case.load(), options.error / 100
    standings = Standings(case.name, graph.edges.vertices, len(graph.edges))
    limits = Limits(options.time_limit, options.time_limit, options.memory_limit * 2**30)
    with (
        Scorer(graph.edges, case.model, case.values(graph)) as scorer,
        tempfile.TemporaryDirectory() as folder,
    ):
        if case.best_known:
            seeds = tuple(graph.find(case.best_known).tolist())
            if -1 in seeds:
                label = case.best_known[seeds.index(-1)]
                raise BenchmarkError(f"{case.graph} has no vertex {label!r}, a seed of its case.")
            score = scorer.score(seeds, error)
            standings.entries.append(
                Entry("best known", "best known", Answer("finished", seeds), score)
            )
        arguments = [*case.arguments(), *case.write_side_files(graph, Path(folder))]
        # A peer has the time limit twice: once to load, and once to select.
        allowed = replace(limits, seconds=2 * limits.seconds)
        for name, flags in ours.items():
            answers = [
                ask_difuser([*arguments, *flags, "--random-seed", random_seed], graph, allowed)
                for random_seed in range(options.repeats)
            ]
            # The race rests on the default's spread. For the others, a quarter of the work will do.
            standings.entries.append(
                _mean_entry(name, answers, scorer, error * (2 if flags else 1))
            )
        if peers and case.is_plain:
            write_for_peers(graph.edges, path := Path(folder, "graph.txt"))
            judge = partial(scorer.score, error=error, hopeless_below=standings.bar)
            race(standings, peers, Track(path, case.k, limits, options.repeats, judge))
    return standings


def _mean_entry(name: str, answers: list[Answer], scorer: Scorer, error: float) -> Entry:
    """The mean spread and time of runs at several random seeds."""
    if failed := [answer for answer in answers if not answer.seeds]:
        return Entry(name, "ours", failed[0], None)
    score = Score.mean_of(
        [scorer.score(each.seeds, error * len(answers) ** 0.5) for each in answers]
    )
    seconds = fmean(answer.seconds or 0 for answer in answers)
    return Entry(name, "ours", replace(answers[0], seconds=seconds), score)


def _named(text: str) -> tuple[str, list[str]]:
    name, _, command = text.partition("=")
    words = shlex.split(command)
    if not re.fullmatch(r"[A-Za-z0-9][\w.+-]*", name) or not words:
        raise argparse.ArgumentTypeError("write it as NAME=COMMAND, with a name such as pmc-200")
    return name, words


def _peer(text: str) -> tuple[str, list[str]]:
    name, words = _named(text)
    if not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"{words[0]!r} is not a program that can be run")
    return name, words


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("compare", __doc__)
    add = parser.add_argument
    add("graphs", nargs="*", type=Path, metavar="GRAPH")
    add("-p", nargs="+", default=["0.01", "0.1", "wc"], metavar="SPEC", help="for each GRAPH")
    add("--undirected", action="store_true", help="for each GRAPH")
    add("--cases", nargs="+", type=Path, default=[], metavar="FILE", help="JSON lists of cases")
    add("-k", type=positive, default=50)
    add("--paper", nargs="*", type=positive, default=[], metavar="SAMPLES", help="--method paper")
    add("--ours", action="append", type=_named, default=[], metavar="NAME=FLAGS")
    add("--imm", nargs="*", type=float, default=[0.5], metavar="EPSILON", help="pynetim's IMM")
    add("--peer", action="append", type=_peer, default=[], metavar="NAME=COMMAND")
    add("--error", type=float, default=0.1, metavar="PERCENT", help="standard error of a spread")
    add("--repeats", type=positive, default=3, help="our random seeds, and runs of a quick peer")
    add("--time-limit", type=float, default=60, metavar="SECONDS")
    add("--memory-limit", type=float, default=0.8 * free_bytes() / 2**30, metavar="GIB")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for compare.json and compare.png")
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    cases = [Case(g, p, options.undirected, options.k) for g in options.graphs for p in options.p]
    cases += [case for path in options.cases for case in read_cases(path, options.k)]
    ours: LineUp = {"difuser": []}
    ours |= {f"paper-{n}": ["--method", "paper", "--samples", str(n)] for n in options.paper}
    ours |= dict(options.ours)
    named = options.peer + [(f"imm-{epsilon:g}", imm_command(epsilon)) for epsilon in options.imm]
    peers = dict(named)
    if not cases:
        parser.error("Name a graph file, or a list of cases with --cases.")
    if missing := [case.graph for case in cases if not case.graph.exists()]:
        parser.error(f"{missing[0]} does not exist.")
    if len(ours | peers) < len(ours) + len(named):
        parser.error("Two entrants have the same name.")
    if not min(options.error, options.time_limit, options.memory_limit) > 0:
        parser.error("--error, --time-limit and --memory-limit must be positive.")
    require("cynetdiff", "bench", "Scoring seeds")
    if options.output:
        require("matplotlib", "bench", "The plot")
        options.output.mkdir(parents=True, exist_ok=True)

    print(f"{machine()}. Spreads are cynetdiff's, with their standard errors.")
    for flags in ours.values():
        warm_up(*flags)
    results = []
    for case in cases:
        results.append(compare(case, ours, peers, options))
        print_case(results[-1])
    print_summary(results)
    if options.output:
        _save(results, peers, options.output)


def _save(results: list[Standings], peers: LineUp, folder: Path) -> None:
    from benchmarks.compare_plot import plot

    record = {
        "version": 1,
        "machine": machine(),
        "peers": peers,
        "summary": summarise(results),
        "cases": [to_json(case) for case in results],
    }
    with atomic(folder / "compare.json") as path:
        path.write_text(json.dumps(record, indent=1))
    with atomic(folder / "compare.png") as path:
        plot(results, machine(), path)


if __name__ == "__main__":
    run_command(main)

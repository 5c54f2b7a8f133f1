"""Run difuser and its peers on the same clean graphs, and compare their time at equal spread."""

import argparse
import json
import re
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.cases import Case, read_cases
from benchmarks.entrants import Answer, ask_difuser, ask_peer, imm_command, write_for_peers
from benchmarks.process import BenchmarkError, Limits, warm_up
from benchmarks.report import command_parser, machine, positive, run_command
from benchmarks.scoring import Scorer
from benchmarks.standings import (
    EQUAL_SPREAD,
    Entry,
    Role,
    Standings,
    best_spread,
    print_case,
    print_summary,
    summarise,
    to_json,
)
from difuser._extras import require
from difuser._report.files import atomic
from difuser_kernels.host import free_bytes

_SHORT_SECONDS = 1
_REPEAT_WITHIN_SECONDS = 5
_LEAST_PATIENCE_SECONDS = 1
_HOPELESS = 0.99  # of the best peer's spread: no finer score could make such a peer the rival

LineUp = dict[str, list[str]]


def compare(case: Case, ours: LineUp, peers: LineUp, options: argparse.Namespace) -> Standings:
    """Run and score one entrant at a time, so that nothing competes with a timed run."""
    graph = case.load()
    standings = Standings(case.name, graph.edges.vertices, len(graph.edges))
    limits = Limits(options.time_limit, options.time_limit, options.memory_limit * 2**30)
    with (
        Scorer(graph.edges) as scorer,
        tempfile.TemporaryDirectory() as folder,
    ):

        def enter(name: str, role: Role, answer: Answer, hopeless_below: float = 0) -> None:
            # No close decision rests on the paper's method, so a quarter of the work will do.
            error = options.error / 100 * (2 if "paper" in ours.get(name, ()) else 1)
            score = scorer.score(answer.seeds, error, hopeless_below) if answer.seeds else None
            standings.entries.append(Entry(name, role, answer, score))

        if case.best_known:
            seeds = tuple(graph.find(case.best_known).tolist())
            if -1 in seeds:
                label = case.best_known[seeds.index(-1)]
                raise BenchmarkError(f"{case.graph} has no vertex {label!r}, a seed of its case.")
            enter("best known", "best known", Answer("finished", seeds))
        for name, flags in ours.items():
            # A peer has the time limit twice: once to load, and once to select.
            allowed = replace(limits, seconds=2 * limits.seconds)
            ask = partial(ask_difuser, flags, case, graph, allowed)
            enter(name, "ours", _fastest(ask, options.repeats))
        path = Path(folder, "graph.txt")
        write_for_peers(graph.edges, path)
        for name, command in peers.items():
            patience = None if name in options.in_full else options.patience
            allowed = _allowance(standings, limits, patience)
            ask = partial(ask_peer, command, path, standings.vertices, case.k, allowed)
            hopeless_below = _HOPELESS * best_spread(standings.of("peer"))
            enter(name, "peer", _fastest(ask, options.repeats), hopeless_below)
    return standings


def _fastest(ask: Callable[[], Answer], repeats: int) -> Answer:
    """Short runs are noisy, so repeat them. Long ones are not, and would cost too much."""
    start = time.perf_counter()
    best = ask()
    for _ in range(repeats - 1):
        is_short = best.state == "finished" and (best.seconds or 0) < _SHORT_SECONDS
        if not is_short or time.perf_counter() - start > _REPEAT_WITHIN_SECONDS:
            break
        if (again := ask()).state == "finished":
            best = min(best, again, key=lambda answer: answer.seconds or 0)
    return best


def _allowance(standings: Standings, limits: Limits, patience: float | None) -> Limits:
    """Cut a peer's time once another peer has equalled the best spread of all so far."""
    bar = EQUAL_SPREAD * best_spread(standings.entries)
    good = [p.answer.seconds or 0 for p in standings.of("peer") if p.score and p.spread >= bar]
    if patience is None or not good:
        return limits
    seconds = max(patience * min(good), _LEAST_PATIENCE_SECONDS)
    return replace(limits, seconds_when_ready=min(seconds, limits.seconds_when_ready))


def _peer(text: str) -> tuple[str, list[str]]:
    name, _, command = text.partition("=")
    words = shlex.split(command)
    if not re.fullmatch(r"[A-Za-z0-9][\w.+-]*", name) or not words:
        raise argparse.ArgumentTypeError("write it as NAME=COMMAND, with a name such as pmc-200")
    if not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"{words[0]!r} is not a program that can be run")
    return name, words


def _parser() -> argparse.ArgumentParser:
    parser = command_parser("compare", __doc__)
    add = parser.add_argument
    add("graphs", nargs="*", type=Path, metavar="GRAPH")
    add("-p", nargs="+", default=["0.01", "0.1", "wc"], metavar="SPEC", help="for each GRAPH")
    add("--undirected", action="store_true", help="for each GRAPH")
    add("--cases", type=Path, metavar="FILE", help="a JSON list of further cases")
    add("-k", type=positive, default=50)
    add("--paper", nargs="*", type=positive, default=[], metavar="SAMPLES", help="--method paper")
    add("--imm", nargs="*", type=float, default=[0.5], metavar="EPSILON", help="pynetim's IMM")
    add("--peer", action="append", type=_peer, default=[], metavar="NAME=COMMAND")
    add("--error", type=float, default=0.1, metavar="PERCENT", help="standard error of a spread")
    add("--repeats", type=positive, default=3, help="keep the fastest of this many short runs")
    add("--time-limit", type=float, default=60, metavar="SECONDS")
    add("--memory-limit", type=float, default=0.8 * free_bytes() / 2**30, metavar="GIB")
    add("--patience", type=float, metavar="FACTOR", help="stop a peer this far behind a good one")
    add("--in-full", nargs="+", default=[], metavar="NAME", help="peers exempt from --patience")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for compare.json and compare.png")
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    cases = [Case(g, p, options.undirected, options.k) for g in options.graphs for p in options.p]
    cases += read_cases(options.cases, options.k) if options.cases else []
    ours: LineUp = {"difuser": []}
    ours |= {f"paper-{n}": ["--method", "paper", "--samples", str(n)] for n in options.paper}
    named = options.peer + [(f"imm-{epsilon:g}", imm_command(epsilon)) for epsilon in options.imm]
    peers = dict(named)
    if not cases:
        parser.error("Name a graph file, or a list of cases with --cases.")
    if missing := [case.graph for case in cases if not case.graph.exists()]:
        parser.error(f"{missing[0]} does not exist.")
    if len(ours | peers) < len(ours) + len(named):
        parser.error("Two entrants have the same name.")
    if unknown := set(options.in_full) - set(peers):
        parser.error(f"--in-full names no peer: {', '.join(sorted(unknown))}.")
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

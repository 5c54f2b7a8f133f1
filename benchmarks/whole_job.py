"""Race whole processes from one text file to k seeds, each peer with its own loader.

Each peer's effort doubles until its spread is within 0.5% of ours.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import difuser
from benchmarks.compare import _peer
from benchmarks.entrants import _DECLINED, Answer
from benchmarks.process import Limits, difuser_command, run, run_or_fail, warm_up
from benchmarks.race import _MOST_EFFORT, EFFORT
from benchmarks.report import command_parser, machine, mebibytes, positive, print_table, run_command
from benchmarks.scoring import Score
from benchmarks.standings import Entry, Speedup, Standings
from difuser._errors import InputError
from difuser_kernels.host import free_bytes

_MOST_EVALUATIONS = 1024


def _score(graph: Any, error: float, seeds: tuple[int, ...], hopeless_below: float = 0) -> Score:
    """Average independent evaluations, to a standard error of `error` times the spread."""
    scores = []
    # Our own run has the random seed 0.
    for random_seed in range(1, 1 + _MOST_EVALUATIONS):
        result = difuser.evaluate(graph, list(seeds), random_seed=random_seed, progress=False)
        scores.append(Score(result.spread, result.spread_stderr, simulations=0))
        mean = Score.mean_of(scores)
        if mean.stderr <= error * mean.spread or mean.spread + 4 * mean.stderr < hopeless_below:
            break
    return mean


def _ask_peer(command: list[object], k: int, limits: Limits) -> Answer:
    """Its seeds are labels of the file, and its seconds those of the whole process."""
    outcome = run(command, limits)
    if outcome.status == _DECLINED:
        return Answer("declined", note="does not handle this case")
    if outcome.status is None:
        seconds = min(outcome.seconds, limits.seconds_when_ready)
        return Answer("stopped", (), seconds, outcome.peak_bytes, outcome.problem)
    if outcome.problem:
        return Answer("failed", note=outcome.problem)
    words = outcome.stdout.split()
    if not (0 < len(words) <= k and all(word.isdecimal() for word in words)):
        return Answer("failed", note=f"it must print 1 to {k} vertices, and nothing else")
    seeds = tuple(dict.fromkeys(map(int, words)))
    note = f"only {len(seeds)} distinct seeds" if len(seeds) < k else ""
    return Answer("finished", seeds, outcome.seconds, outcome.peak_bytes, note)


def _double(
    name: str,
    words: list[str],
    ask: Callable[[list[str]], Answer],
    score: Callable[[tuple[int, ...]], Score],
    bar: float,
    repeats: int,
) -> Entry:
    """A peer's last run: the first whose spread reaches `bar`, or that gives no seeds."""
    for effort in (1 << doublings for doublings in range(_MOST_EFFORT.bit_length())):
        command = [word.replace(EFFORT, str(effort)) for word in words]
        answer = ask(command)
        if command != words and answer.state != "declined":
            note = ", ".join(filter(None, [f"effort {effort}", answer.note]))
            answer = replace(answer, note=note)
        try:
            entry = Entry(name, "peer", answer, score(answer.seeds) if answer.seeds else None)
        except InputError as error:
            return Entry(name, "peer", Answer("failed", note=str(error).splitlines()[0]), None)
        if entry.score and entry.spread >= bar:
            runs = [answer, *(ask(command) for _ in range(repeats - 1))]
            seconds = median(each.seconds for each in runs if each.seconds)
            return replace(entry, answer=replace(answer, seconds=seconds))
        if not entry.score or command == words:
            break
    return entry


def race(probability: str, options: argparse.Namespace) -> Standings:
    """Run and score one entrant at a time, so that nothing competes with a timed run."""
    path, k = options.file, options.k
    # Loading the graph for scoring also brings the file into the page cache, for all entrants.
    graph = difuser.load(path, probability, progress=False)
    score = partial(_score, graph, options.error / 100)
    limits = Limits(bytes=options.memory_limit * 2**30 or 0.8 * free_bytes())
    command = difuser_command(path, "-k", k, "-p", probability)
    runs = [run_or_fail(command, limits) for _ in range(options.repeats)]
    result, seconds = json.loads(runs[0].stdout), median(each.seconds for each in runs)
    ours = Answer("finished", tuple(result["seeds"]), seconds, runs[0].peak_bytes)
    standings = Standings(f"{path.name} {probability}", result["vertices"], result["edges"])
    standings.entries.append(Entry("difuser", "ours", ours, score(ours.seeds)))
    limits = replace(limits, seconds_when_ready=options.time_limit * seconds, ready_at_start=True)

    def ask(command: list[str]) -> Answer:
        return _ask_peer([*command, path, k, probability], k, limits)

    judge = partial(score, hopeless_below=standings.bar)
    for name, words in options.peer:
        standings.entries.append(_double(name, words, ask, judge, standings.bar, options.repeats))
    return standings


def _print_case(case: Standings) -> None:
    ours, rows = case["difuser"], []
    for entry in case.entries:
        answer, stopped = entry.answer, entry.answer.state == "stopped"
        counts = entry is not ours and (stopped or entry.spread >= case.bar)
        rows.append(
            {
                "entrant": entry.name,
                "process, s": f"{'≥ ' * stopped}{answer.seconds:.2f}" if answer.seconds else "",
                "peak MiB": mebibytes(answer.peak_bytes) if answer.peak_bytes else "",
                "spread": entry.score or "",
                "of ours": f"{entry.spread / ours.spread:.2%}" if entry.score else "",
                "speed-up": Speedup.of(ours, entry) if counts else "",
                "note": answer.note,
            }
        )
    print_table(f"{case.case}: {case.vertices:,} vertices, {case.edges:,} edges", rows)


def _print_summary(cases: list[Standings]) -> None:
    rows, speedups = [], []
    for case in cases:
        rival = case.rival()
        if speedup := Speedup.of(case["difuser"], rival):
            speedups.append(speedup)
        name = rival.name if rival else "none"
        rows.append({"case": case.case, "rival": name, "speed-up": speedup or ""})
    if len(speedups) > 1:
        mean = geometric_mean(each.factor for each in speedups)
        overall = Speedup(mean, any(each.at_least for each in speedups))
        rows.append({"case": "geometric mean", "speed-up": overall})
    print_table("Against the rival, the fastest peer within 0.5% of our spread", rows)


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("whole_job", __doc__)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a source and a target on each line, as integers")
    add("-p", nargs="+", default=["0.01", "0.1", "wc"], metavar="SPEC")
    add("-k", type=positive, default=50)
    add("--peer", action="append", type=_peer, default=[], metavar="NAME=COMMAND")
    add("--error", type=float, default=0.1, metavar="PERCENT", help="standard error of a spread")
    add("--repeats", type=positive, default=1, help="take the medians of this many runs")
    add("--time-limit", type=float, default=3, metavar="FACTOR", help="times our own time")
    add("--memory-limit", type=float, default=0, metavar="GIB", help="default: 80%% of the free")
    options = parser.parse_args(arguments)
    if not min(options.error, options.time_limit) > 0 or not options.memory_limit >= 0:
        parser.error("--error, --time-limit and --memory-limit must be positive.")
    if len({"difuser", *dict(options.peer)}) <= len(options.peer):
        parser.error("Two entrants have the same name.")
    print(f"{machine()}. Spreads are difuser.evaluate's, with their standard errors.")
    warm_up()
    cases = []
    for probability in options.p:
        cases.append(race(probability, options))
        _print_case(cases[-1])
    _print_summary(cases)


if __name__ == "__main__":
    run_command(main)

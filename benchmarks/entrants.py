"""Ask difuser or a peer for seeds. docs/benchmarks.md gives the convention that peers follow."""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pyarrow as pa
from pyarrow import csv

from benchmarks.process import Limits, Outcome, difuser_command, run
from difuser._clean.graph import Graph
from difuser._extras import require
from difuser_kernels.edges import CERTAIN, Edges

_DECLINED = 3  # the exit status of a peer that does not handle a kind of graph


@dataclass(frozen=True)
class Answer:
    """Seeds as vertex numbers, and what choosing them took."""

    state: Literal["finished", "stopped", "declined", "failed"]
    seeds: tuple[int, ...] = ()
    seconds: float | None = None  # selection alone; if stopped, a lower bound
    peak_bytes: int | None = None  # the whole process, loading included
    note: str = ""


def ask_difuser(arguments: list[object], graph: Graph, limits: Limits) -> Answer:
    """Run the command as a user does, on the case's own file. A certificate counts as selection."""
    # Seeds are scored elsewhere, so its own evaluation is kept short.
    outcome = run(difuser_command(*arguments, "--simulations", 2), limits)
    if outcome.problem:
        return Answer("failed", note=outcome.problem)
    result = json.loads(outcome.stdout)
    seeds = tuple(graph.find(result["seeds"]).tolist())
    note = f"{result['method']} on {result['samples']:,}"
    if result["certified_ratio"] is not None:
        note += f", certified {result['certified_ratio']:.1%}"
    seconds = result["timings"]["select"] + result["timings"].get("certify", 0)
    return Answer("finished", seeds, seconds, outcome.peak_bytes, note)


def ask_peer(command: list[str], path: Path, vertices: int, k: int, limits: Limits) -> Answer:
    """Run a peer on a file from `write_for_peers`."""
    outcome = run([*command, path, k], limits)
    if outcome.status == _DECLINED:
        return Answer("declined", note="does not handle this case")
    if outcome.status is None and outcome.seconds:
        return Answer("stopped", (), outcome.seconds, outcome.peak_bytes, outcome.problem)
    if outcome.problem:
        return Answer("failed", note=outcome.problem)
    return _read_answer(outcome, vertices, k)


def imm_command(epsilon: float, model: str = "ic") -> list[str]:
    require("pynetim", "bench", "The peer IMM")
    return [sys.executable, str(Path(__file__).with_name("imm.py")), model.upper(), str(epsilon)]


def write_for_peers(edges: Edges, path: Path) -> None:
    """Write `vertices edges`, then `source target probability` for each edge."""
    rows = edges.as_list()
    table = pa.table([rows.sources, rows.targets, rows.thresholds / CERTAIN], names=list("stp"))
    with path.open("wb") as file:
        file.write(f"{edges.vertices} {len(edges)}\n".encode())
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter=" "))


def _read_answer(outcome: Outcome, vertices: int, k: int) -> Answer:
    try:
        answer = json.loads(outcome.stdout.strip().splitlines()[-1])
        seeds, seconds = tuple(answer["seeds"]), float(answer["seconds"])
    except (ValueError, LookupError, TypeError):
        return Answer("failed", note="its last line is not JSON with seeds and seconds")
    known = all(type(seed) is int and 0 <= seed < vertices for seed in seeds)
    if not (known and 0 < len(seeds) <= k and 0 < seconds < math.inf):
        return Answer("failed", note=f"it must give 1 to {k} vertex numbers and a positive time")
    distinct = len(set(seeds))
    note = f"only {distinct} distinct seeds" if distinct < k else ""
    return Answer("finished", seeds, seconds, outcome.peak_bytes, note)

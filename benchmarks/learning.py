"""How good learnt probabilities are, and what learning them costs."""

import json
import sys
import tempfile
from argparse import Namespace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import difuser
from benchmarks.cascades import DELAYS, KINDS, simulate, uneven
from benchmarks.exposures import Exposures
from benchmarks.generate import power_law, write_edges
from benchmarks.process import run_or_fail
from benchmarks.report import (
    command_parser,
    machine,
    mebibytes,
    positive,
    print_table,
    run_command,
)
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions
from difuser_kernels.edges import CERTAIN

_SIMULATIONS = 1 << 14
_STARTERS = 20
_CASCADES_AT_ONCE = 1000


def recovery(options: Namespace) -> None:
    """Choose seeds on probabilities learnt from generated logs, and score them on the true ones."""
    edges = load_graph(options.graph, GraphOptions("wc", options.undirected), 0).edges
    listed, rows = edges.as_list(), []
    for kind in options.kinds:
        rng = np.random.default_rng(options.random_seed)
        probabilities = uneven(edges, kind, options.growth, rng)
        columns = {"source": listed.sources, "target": listed.targets, "p": probabilities}
        truth = difuser.load(pd.DataFrame(columns), progress=False)

        def spread(seeds: difuser.Result, truth: difuser.Graph = truth) -> float:
            given = {"simulations": _SIMULATIONS, "random_seed": 1, "progress": False}
            return difuser.evaluate(truth, seeds, **given).spread

        guesses = [None, "wc", *(min(probabilities.mean() * each, 1) for each in (0.5, 1, 2))]
        best, wc, *constants = (
            spread(difuser.maximize(truth, options.k, guess, progress=False)) for guess in guesses
        )
        for cascades, delays in product(options.cascades, DELAYS):
            log = simulate(edges, probabilities, cascades, options.starters, delays, rng)
            learnt = difuser.learn(truth, log, progress=False)
            chosen = difuser.maximize(learnt, options.k, progress=False)
            reached = spread(chosen)
            rows.append(
                {
                    "uneven by": kind,
                    "cascades": cascades,
                    "delays": delays,
                    "actions": f"{len(log):,}",
                    "best spread": f"{best:,.0f}",
                    "learnt": f"{reached / best:.1%}",
                    "wc": f"{wc / best:.1%}",
                    "best constant": f"{max(constants) / best:.1%}",
                    "predicted / true": f"{chosen.spread / reached:.3f}",
                }
            )
    print_table(f"{options.graph.name}: shares of the best spread of {options.k} seeds", rows)


def held_out(options: Namespace) -> None:
    """Score every fifth cascade of a real log, which `learn` and its rivals never see."""
    graph = load_graph(options.graph, GraphOptions("wc", options.undirected), 0)
    log = pd.read_csv(options.log)
    log["vertex"] = graph.find(log["vertex"].tolist())
    unseen = log["cascade"].factorize(sort=True)[0] % 5 == 4
    logs = [log[part & (log["vertex"] >= 0)] for part in (~unseen, unseen)]
    training, test = (Exposures.of(graph.edges, part) for part in logs)
    labelled = logs[0].assign(vertex=graph.labels[logs[0]["vertex"]])
    learnt = difuser.learn(options.graph, labelled, undirected=options.undirected, progress=False)
    constant = training.scaled(np.ones(len(graph.edges)))
    models = {
        "learnt": learnt.to_frame()["probability"].to_numpy(),
        "best constant": constant,
        "scaled wc": training.scaled(graph.edges.thresholds / CERTAIN),
        "plain EM": training.plain_em(constant),
    }
    row = {name: f"{test.log_likelihood(each):.4f}" for name, each in models.items()}
    print_table(f"{options.log.name}: log-likelihood for each exposed vertex", [row])


def scale(options: Namespace) -> None:
    """Time `difuser learn` on a generated log and on a tenth of it, on one generated graph."""
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)

        def learn(graph: Path, log: Path) -> tuple[dict, float, int]:
            flags = "--log", log, "-o", Path(scratch, "learnt.parquet"), "--json"
            outcome = run_or_fail([sys.executable, "-m", "difuser", "learn", graph, *flags])
            return json.loads(outcome.stdout), outcome.seconds, outcome.peak_bytes

        learn(*_generated(folder, 1000, 1000)[:2])  # so that no measured run compiles
        graph, *logs = _generated(folder, options.edges, options.actions)
        runs = [learn(graph, log) for log in logs]
    rows = [
        {
            "edges": f"{report['graph']['edges']:,}",
            "actions": f"{report['actions']:,}",
            "cascades": f"{report['cascades']:,}",
            "process, s": f"{seconds:.1f}",
            "against the first": f"{seconds / runs[0][1]:.1f}",
            "peak MiB": mebibytes(peak),
        }
        for report, seconds, peak in runs
    ]
    print_table("From Parquet to a saved graph", rows)


def _generated(folder: Path, edges: int, actions: int) -> list[Path]:
    """A graph with a vertex for every ten edges, the first tenth of a log, and all of it."""
    names = "graph", f"tenth-of-{actions}", f"log-{actions}"
    paths = [folder / f"learning-{edges}-{name}.parquet" for name in names]
    if all(path.exists() for path in paths):
        return paths
    frame, rng = power_law(edges // 10, edges), np.random.default_rng(0)
    graph = load_graph(frame, GraphOptions("wc"), 0).edges
    probabilities = uneven(graph, "vertices", 1, rng)
    parts: list[pd.DataFrame] = []
    while sum(map(len, parts)) < actions:
        part = simulate(graph, probabilities, _CASCADES_AT_ONCE, _STARTERS, "random", rng)
        parts.append(part.assign(cascade=part["cascade"] + _CASCADES_AT_ONCE * len(parts)))
    log = pd.concat(parts)
    for table, path in zip((frame, log[: actions // 10], log[:actions]), paths, strict=True):
        write_edges(table, path)
    return paths


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("learning", __doc__)
    commands = parser.add_subparsers(required=True)
    add = {}
    for job in (recovery, held_out, scale):
        name, about = job.__name__.replace("_", "-"), job.__doc__
        command = commands.add_parser(name, help=about, description=about)
        command.set_defaults(job=job)
        add[job] = command.add_argument
    for job in (recovery, held_out):
        add[job]("graph", type=Path)
        add[job]("--undirected", action="store_true")
    add[recovery]("-k", type=positive, default=20)
    add[recovery]("--kinds", nargs="+", choices=KINDS, default=KINDS)
    add[recovery]("--growth", type=float, default=1.0, help="of a wide cascade in one step")
    add[recovery]("--cascades", nargs="+", type=positive, default=[500, 5000])
    add[recovery]("--starters", type=positive, default=_STARTERS, help="of each cascade")
    add[recovery]("--random-seed", type=int, default=0)
    add[held_out]("log", type=Path, help="a CSV file with the columns cascade, vertex and time")
    add[scale]("--edges", type=positive, default=10_000_000)
    add[scale]("--actions", type=positive, default=10_000_000)
    add[scale]("--keep", type=Path, metavar="FOLDER", help="keep and reuse the graph and the logs")
    options = parser.parse_args(arguments)
    options.job(options)


if __name__ == "__main__":
    run_command(main)

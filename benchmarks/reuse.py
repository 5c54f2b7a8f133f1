"""What loading a graph once saves: on later calls, on a prepared file, and on many evaluations."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

import difuser
from benchmarks.cases import Case
from benchmarks.report import command_parser, machine, positive, print_table, run_command
from difuser._extras import require
from difuser_kernels.edges import CERTAIN

_TRIES = 5
_TURN = 50  # calls


def _least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_TRIES):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def loading(case: Case) -> list[dict[str, object]]:
    """Each way to get the graph, as a share of reading its file with the kernels loaded."""
    load = partial(difuser.load, backend="cpu")
    from_file = partial(load, case.graph, case.probability, undirected=case.undirected)
    graph = from_file()
    seeds = difuser.maximize(graph, 10).seeds
    with tempfile.TemporaryDirectory() as folder:
        graph.save(prepared := Path(folder, "graph.parquet"))
        seconds = {
            "Its file": _least_seconds(from_file),
            "A prepared file": _least_seconds(partial(load, prepared)),
            "Loaded, in maximize": difuser.maximize(graph, 10).timings["load"],
            "Loaded, in evaluate": difuser.evaluate(graph, seeds).timings["load"],
            "Loaded, at a new constant": difuser.evaluate(graph, seeds, 0.01).timings["load"],
        }
    return [
        {"graph from": way, "ms": f"{1e3 * each:.2f}", "share": f"{each / seconds['Its file']:.2%}"}
        for way, each in seconds.items()
    ]


def evaluating(case: Case, calls: int, size: int, simulations: int) -> list[dict[str, object]]:
    """The same random seed lists, through difuser and through both of cynetdiff's interfaces."""
    models = require("cynetdiff.models", "bench", "The comparison")
    clean, rng = case.load(), np.random.default_rng(0)
    lists = [rng.choice(len(clean.labels), size, replace=False).tolist() for _ in range(calls)]
    labels = clean.labels.tolist()
    model = models.IndependentCascadeModel(
        clean.edges.offsets[:-1].astype(np.uint32),
        clean.edges.targets.astype(np.uint32),
        activation_probs=(clean.edges.thresholds / CERTAIN).astype(np.float32),
    )
    graph = difuser.load(case.graph, case.probability, undirected=case.undirected, backend="cpu")

    def ours(seeds: list[int]) -> float:
        return difuser.evaluate(graph, [labels[s] for s in seeds], simulations=simulations).spread

    def in_one_call(seeds: list[int]) -> float:
        return model.compute_marginal_gains(seeds, [], simulations)[0]

    def in_a_loop(seeds: list[int]) -> float:
        model.set_seeds(seeds)
        total = 0
        for _ in range(simulations):
            model.reset_model()
            model.advance_until_completion()
            total += model.get_num_activated_nodes()
        return total / simulations

    ways = {"difuser": ours, "cynetdiff, one call": in_one_call, "cynetdiff, a loop": in_a_loop}
    seconds, spreads = dict.fromkeys(ways, 0.0), {name: [] for name in ways}
    # In turns, so that a machine whose speed drifts favours none.
    for first, (name, way) in product(range(0, calls, _TURN), ways.items()):
        start = time.perf_counter()
        spreads[name] += map(way, lists[first : first + _TURN])
        seconds[name] += time.perf_counter() - start
    return [
        {
            "entrant": name,
            "seconds": f"{seconds[name]:.2f}",
            "times difuser's": f"{seconds[name] / seconds['difuser']:.1f}",
            "mean spread": f"{fmean(spreads[name]):.2f}",
        }
        for name in ways
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("reuse", __doc__)
    parser.add_argument("graph", type=Path)
    parser.add_argument("-p", default="wc", metavar="SPEC")
    parser.add_argument("--undirected", action="store_true")
    parser.add_argument("--calls", type=positive, default=1000)
    parser.add_argument("--seeds", type=positive, default=10)
    parser.add_argument("--simulations", type=positive, default=1000)
    options = parser.parse_args(arguments)
    case = Case(options.graph, options.p, options.undirected)
    print(machine())
    print_table("Loading", loading(case))
    rows = evaluating(case, options.calls, options.seeds, options.simulations)
    print_table(f"{options.calls:,} evaluations of {options.seeds} random seeds", rows)


if __name__ == "__main__":
    run_command(main)

"""Check linear threshold: our spread against cynetdiff's, and our seeds against pynetim's IMM.

Exits with status 1 if the spreads differ by over 3 standard errors, or our seeds reach under 99%.
"""

import math
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import Case
from benchmarks.entrants import ask_peer, imm_command, write_for_peers
from benchmarks.process import BenchmarkError, Limits, run_difuser, warm_up
from benchmarks.report import command_parser, machine, positive, print_table, run_command
from benchmarks.scoring import Score, Scorer

_MODEL = ("--model", "lt")
_SIMULATIONS = 1 << 14
_ERROR = 0.001


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("linear_threshold", __doc__)
    parser.add_argument("graph", type=Path)
    parser.add_argument("-p", default="wc", metavar="SPEC")
    parser.add_argument("--undirected", action="store_true")
    parser.add_argument("-k", type=positive, default=50)
    parser.add_argument("--epsilon", type=float, default=0.1, help="IMM's")
    options = parser.parse_args(arguments)
    case = Case(options.graph, options.p, options.undirected, options.k, model="lt")
    graph, command = case.load(), imm_command(options.epsilon, "lt")

    warm_up(*_MODEL, "-p", "wc")
    ours = run_difuser(*case.arguments(), "--simulations", _SIMULATIONS)
    with tempfile.TemporaryDirectory() as folder:
        write_for_peers(graph.edges, path := Path(folder, "graph.txt"))
        imm = ask_peer(command, path, graph.edges.vertices, case.k, Limits())
    if imm.state != "finished":
        raise BenchmarkError(f"IMM failed: {imm.note}")
    with Scorer(graph.edges, "lt") as scorer:
        our_score = scorer.score(graph.find(ours["seeds"]).tolist(), _ERROR)
        imm_score = scorer.score(imm.seeds, _ERROR)

    claimed = Score(ours["spread"], ours["spread_stderr"], _SIMULATIONS)
    columns = "seeds", "select, s", "cynetdiff's spread", "our evaluator's"
    rows = [
        ("difuser", f"{ours['timings']['select']:.3f}", our_score, claimed),
        (f"imm-{options.epsilon:g}", f"{imm.seconds:.3f}", imm_score, ""),
    ]
    print_table(machine(), [dict(zip(columns, row, strict=True)) for row in rows])
    # Where nothing is left to chance, both errors are 0.
    error = max(math.hypot(claimed.stderr, our_score.stderr), 1e-9)
    gap, share = abs(claimed.spread - our_score.spread) / error, our_score.spread / imm_score.spread
    print(f"\nThe evaluators differ by {gap:.2f} standard errors.")
    print(f"Our seeds reach {share:.2%} of the spread of IMM's.")
    if gap > 3 or share < 0.99:
        sys.exit(1)


if __name__ == "__main__":
    run_command(main)

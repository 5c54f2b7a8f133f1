"""Time small problems on which a search can spend a great deal for nothing."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import difuser
from benchmarks.report import command_parser, machine, print_table, run_command

_EGOS = [107, 1684, 1912, 3437, 0]


def problems(facebook: Path | None) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each one's name, its edges, and the arguments of `maximize`."""
    clique = pd.DataFrame(itertools.permutations(range(300), 2))
    yield "A clique of 300 at 1, k = 1", clique, {"k": 1, "probability": 1}
    if facebook:
        seeded = {"k": 1, "probability": 0.8, "undirected": True, "existing": _EGOS}
        yield "Facebook at 0.8 with five existing seeds, k = 1", facebook, seeded
    cells = np.arange(2500).reshape(50, 50)
    ends = [np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])]
    proven = {"k": 20, "probability": 0.4, "undirected": True, "guarantee": 0.99}
    yield "A grid of 50 by 50 at 0.4, k = 20, guarantee 0.99", pd.DataFrame(ends).T, proven
    order = np.random.default_rng(0).permutation(1_000_000)
    path = pd.DataFrame({"source": order[:-1], "target": order[1:]})
    yield "A path of a million vertices at 1, k = 5", path, {"k": 5, "probability": 1}


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("hard", __doc__)
    parser.add_argument("--facebook", type=Path, help="SNAP's facebook_combined.txt.gz")
    options, rows = parser.parse_args(arguments), []
    difuser.maximize([(0, 1)], 1, 0.5, certify=True)  # Loads the kernels.
    for name, edges, given in problems(options.facebook):
        start = time.process_time()
        result = difuser.maximize(edges, **given)
        seconds = {stage: f"{each:.2f}" for stage, each in result.timings.items()}
        processor = f"{time.process_time() - start:.2f}"
        rows.append({"case": name, "spread": f"{result.spread:,.1f}", "CPU": processor} | seconds)
    print(machine())
    print_table("Seconds", rows)


if __name__ == "__main__":
    run_command(main)

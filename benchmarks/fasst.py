"""Reproduce the paper's tables of edge duplication, warp fill and largest partition.

They depend on the probabilities and on the random values X, and not on the graph's shape.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.catalogue import PAPER
from benchmarks.generate import power_law
from benchmarks.report import command_parser, positive, print_table, run_command
from difuser._read.load import load_graph
from difuser._request.reading import GraphOptions
from difuser_kernels.edges import EdgeList
from difuser_kernels.hashing import derive_key, murmur3
from difuser_kernels.samples import Samples, Sampling

_WARP = 32
_DEVICES = 8
_FAR = 5  # points
_SAMPLINGS: tuple[Sampling, ...] = ("naive", "fasst")
_TABLES = {
    "duplication": ("Edges by the number of the 8 devices that hold them", list("012345678")),
    "fill": ("Live lanes in the warps that have one", ["fill"]),
    "partition": ("Edges on the fullest device, by the number of devices", ["2", "4", "8"]),
}

Draws = dict[tuple[str, Sampling], list[dict[str, np.ndarray]]]
"""For a probability setting and a sampling: the tables' rows under each random seed."""


def live_matrix(edges: EdgeList, samples: Samples) -> np.ndarray:
    """bool[edges, samples]: `reference.is_live` for XOR sampling, for all pairs at once."""
    ends: Any = (edges.sources.astype(np.uint64), edges.targets.astype(np.uint64))
    hashes = np.asarray(murmur3(ends[0], ends[1], samples.edge_key) % 2**31, dtype=np.uint32)
    values = samples.xor_values.ravel()[: samples.count]
    return values ^ hashes[:, None] < edges.thresholds[:, None]


def table_rows(live: np.ndarray) -> dict[str, np.ndarray]:
    """A row of each table, in percent. As in the paper, a device takes any equal run of samples.

    The engine deals whole blocks of 64, so it could not give 8 devices 32 samples each.
    """
    warps = live.reshape(len(live), -1, _WARP).any(axis=2)
    held = {count: warps.reshape(len(live), count, -1).any(axis=2) for count in (2, 4, _DEVICES)}
    copies = np.bincount(held[_DEVICES].sum(axis=1), minlength=_DEVICES + 1)
    return {
        "duplication": 100 * copies / len(live),
        "fill": 100 * np.array([np.count_nonzero(live) / (_WARP * warps.sum())]),
        "partition": 100 * np.array([devices.mean(axis=0).max() for devices in held.values()]),
    }


def draw(samples: int, random_seeds: int) -> Draws:
    frame = power_law(2_000, 10_000)
    draws: Draws = {}
    for probability in PAPER["probabilities"]:
        edges = load_graph(frame, GraphOptions(probability=probability), 0).edges.as_list()
        keys = [derive_key(random_seed, "samples") for random_seed in range(random_seeds)]
        for sampling in _SAMPLINGS:
            draws[probability, sampling] = [
                table_rows(live_matrix(edges, Samples(sampling, samples, key))) for key in keys
            ]
    return draws


def _beside_paper(draws: Draws, table: str) -> Iterator[tuple[dict, np.ndarray, np.ndarray]]:
    """Each row's heading, our figures [random seeds, columns], and the paper's [columns]."""
    for (probability, sampling), rows in draws.items():
        paper = PAPER["tables"][table][sampling][PAPER["probabilities"].index(probability)]
        heading = {"probability": probability, "sampling": sampling}
        yield heading, np.array([row[table] for row in rows]), np.array(paper)


def print_tables(draws: Draws) -> None:
    far, cells = [], 0
    for table, (title, columns) in _TABLES.items():
        rows = []
        for heading, ours, paper in _beside_paper(draws, table):
            row = dict(heading)
            nearest = np.abs(ours - paper).max(axis=1).min()
            for column, figures, published in zip(columns, ours.T, paper, strict=True):
                cells += 1
                row[column] = f"{figures.mean():.0f} ({published})"
                if abs(figures.mean() - published) > _FAR:
                    row[column] += " *"
                    cell = {"cell": f"{table} {column}"} | _describe(figures, published)
                    far.append(heading | cell | {"nearest row is off by": f"{nearest:.1f}"})
            rows.append(row)
        print_table(f"{title}, in percent: our mean (the paper's)", rows)
    title = f"* {len(far)} of {cells} cells are more than {_FAR} points from the paper's"
    if far:
        print_table(f"{title}. Under single random seeds:", far)
    else:
        print(f"\n{title}.")


def _describe(figures: np.ndarray, published: int) -> dict[str, object]:
    return {
        "paper": published,
        "mean ± deviation": f"{figures.mean():.1f} ± {figures.std():.1f}",
        "range": f"{figures.min():.0f} to {figures.max():.0f}",
    }


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("fasst", __doc__)
    parser.add_argument("--samples", type=positive, default=256)
    parser.add_argument("--random-seeds", type=positive, default=500, help="how many to average")
    options = parser.parse_args(arguments)
    if options.samples % (_WARP * _DEVICES):
        parser.error(
            f"--samples must be a multiple of {_WARP * _DEVICES}: whole warps on 8 devices."
        )
    print_tables(draw(options.samples, options.random_seeds))


if __name__ == "__main__":
    run_command(main)

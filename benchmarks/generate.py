"""Generate a directed graph whose degrees follow a power law, as a social network's do.

Both ends of an edge are drawn in proportion to a weight for each vertex (the Chung-Lu model), so
a vertex with many followers also follows many.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.report import command_parser, run_command
from difuser._report.files import atomic
from difuser_kernels.hashing import derive_key

_EXPONENT = 2.5  # the share of vertices with degree d falls as d ** -_EXPONENT
_DRAWS_AT_ONCE = 1 << 22


def power_law(vertices: int, edges: int, random_seed: int = 0) -> pd.DataFrame:
    """Return exactly this many distinct edges, without loops, as int32 `source` and `target`.

    Every vertex from 0 to `vertices` - 1 is the source of an edge. Rows are in ascending order.
    """
    if not 3 <= vertices <= edges <= vertices * (vertices - 1) // 2 or vertices >= 2**31:
        raise ValueError(
            f"Cannot draw {edges:,} edges on {vertices:,} vertices. Ask for 3 to 2^31 - 1 vertices,"
            " at least as many edges, and at most half of all possible edges."
        )
    rng = np.random.default_rng(derive_key(random_seed, "power law"))
    # Numbers are dealt at random, so they say nothing about degree and give no memory locality.
    by_rank = rng.permutation(vertices)

    def draw(count: int) -> np.ndarray:
        return by_rank[_draw_ranks(rng, count, vertices, edges)]

    first = draw(vertices)
    everyone = np.arange(vertices)
    keys = everyone << 32 | np.where(first == everyone, (first + 1) % vertices, first)
    while len(keys) < edges:
        drawn = np.empty(edges - len(keys), dtype=np.int64)
        for part in np.array_split(drawn, 1 + len(drawn) // _DRAWS_AT_ONCE):
            sources, targets = draw(len(part)), draw(len(part))
            # A loop turns into a repeat of a known edge, and goes with the other repeats.
            part[:] = np.where(sources == targets, keys[0], sources << 32 | targets)
        drawn.sort()
        keys = np.concatenate([keys, drawn])
        del drawn, part
        keys.sort(kind="stable")  # merges the two sorted runs in linear time
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    columns = {"source": (keys >> 32).astype(np.int32), "target": keys.astype(np.int32)}
    return pd.DataFrame(columns, copy=False)


def write_edges(frame: pd.DataFrame, path: Path) -> None:
    """Write Parquet, CSV with a header, or under any other suffix tab-separated text with none."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with atomic(path) as partial, partial.open("wb") as file:
        if path.suffix == ".parquet":
            parquet.write_table(table, file)
        elif path.suffix == ".csv":
            file.write(b"source,target\n")
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))
        else:
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter="\t"))


def _draw_ranks(rng: np.random.Generator, count: int, vertices: int, edges: int) -> np.ndarray:
    """Draw rank r with weight (r + shift) ** (-1 / (_EXPONENT - 1)), by inverting its integral."""
    power = 1 - 1 / (_EXPONENT - 1)
    # The shift holds the largest degree near the square root of the edge count, as in LiveJournal.
    shift = (power * edges**0.5 / vertices**power) ** (_EXPONENT - 1)
    ranks = rng.uniform(shift**power, (vertices + shift) ** power, count) ** (1 / power) - shift
    return ranks.astype(np.int64).clip(0, vertices - 1)


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("generate", __doc__)
    parser.add_argument("output", type=Path, help="a .parquet, .csv or .txt file")
    parser.add_argument("--vertices", type=int, required=True)
    parser.add_argument("--edges", type=int, required=True)
    parser.add_argument("--random-seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.output.suffix not in (".parquet", ".csv", ".txt"):
        parser.error(f"{options.output} must end in .parquet, .csv or .txt.")
    if not options.output.parent.is_dir():
        parser.error(f"The folder {options.output.parent} does not exist.")
    try:
        frame = power_law(options.vertices, options.edges, options.random_seed)
    except ValueError as error:
        parser.error(str(error))
    write_edges(frame, options.output)


if __name__ == "__main__":
    run_command(main)

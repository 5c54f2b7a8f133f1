"""Time loading and cleaning against pyarrow's bare parse, at one size and at a tenth of it.

Each figure is the best of several fresh processes. Times leave out the imports.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.generate import power_law, write_edges
from benchmarks.process import run_or_fail
from benchmarks.report import command_parser, machine, mebibytes, positive, print_table, run_command

_EDGES_PER_VERTEX = 14  # as in LiveJournal
_TIMED = """
import sys, time
import pyarrow.csv, pyarrow.parquet
from difuser._request.reading import GraphOptions
from difuser._read.load import load_graph
reader, path, probability = sys.argv[1:]
start = time.perf_counter()
if reader == "difuser":
    load_graph(path, GraphOptions(probability), random_seed=0)
elif reader == "pyarrow":
    (pyarrow.csv.read_csv if path.endswith(".csv") else pyarrow.parquet.read_table)(path)
print(time.perf_counter() - start)
"""


def measure(reader: str, path: Path, probability: str, runs: int) -> tuple[float, int]:
    """The least seconds and peak bytes. The reader "none" only imports."""
    command = [sys.executable, "-c", _TIMED, reader, path, probability]
    outcomes = [run_or_fail(command) for _ in range(runs)]
    return min(float(o.stdout) for o in outcomes), min(o.peak_bytes for o in outcomes)


def main(arguments: list[str] | None = None) -> None:
    parser = command_parser("loading", __doc__)
    parser.add_argument("--edges", type=positive, default=20_000_000)
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv")
    parser.add_argument("-p", "--probability", default="wc", metavar="SPEC")
    parser.add_argument("--runs", type=positive, default=3)
    options = parser.parse_args(arguments)
    if options.edges < 10_000:
        parser.error("--edges must be at least 10000.")

    rows, figures = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"edges.{options.format}")
        for edges in (options.edges // 10, options.edges):
            # Shuffled, because sorted rows are kinder to the cache.
            frame = power_law(edges // _EDGES_PER_VERTEX, edges, 0).sample(frac=1, random_state=0)
            write_edges(frame, path)
            del frame
            _, idle = measure("none", path, options.probability, 1)
            bare, _ = measure("pyarrow", path, options.probability, options.runs)
            seconds, peak = measure("difuser", path, options.probability, options.runs)
            figures.append((seconds, max(peak - idle, 1)))
            rows.append(
                {
                    "Edges": f"{edges:,}",
                    "pyarrow, s": f"{bare:.2f}",
                    "difuser, s": f"{seconds:.2f}",
                    "Ratio": f"{seconds / bare:.1f}",
                    "Peak, MiB": mebibytes(peak),
                    "Above the imports, MiB": mebibytes(peak - idle),
                }
            )
    print_table(f"Loading {options.format} under -p {options.probability} on {machine()}", rows)
    time, memory = (large / small for small, large in zip(*figures, strict=True))
    print(f"\nTen times the rows took {time:.1f} times the time and {memory:.1f} times the memory.")


if __name__ == "__main__":
    run_command(main)

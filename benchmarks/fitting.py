"""Put the paper's graphs through the checks of GPU memory. Nothing is allocated, and no GPU needed.

Each figure is the most that any step asks of one GPU, with what earlier steps have left there. For
the default that includes its fall-back to `refined`. It needs CuPy, but no driver.
"""

from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.catalogue import PAPER
from benchmarks.report import command_parser, print_table, run_command
from difuser._clean.probability import parse_probability
from difuser._engine.sets import LEAST_MEMBERS
from difuser._parts.needs import TRIAL_EDGES, Demand, evaluation_bytes, sampling_bytes
from difuser._parts.weights import Size, Weights
from difuser._read.limits import loading_bytes
from difuser._read.sources import open_source
from difuser._request.reading import GraphOptions
from difuser._select.paper import DEFAULT_SAMPLES
from difuser._select.sketch.refined import most_samples
from difuser_kernels.backend import Backend, Footprint
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.edges import to_thresholds
from difuser_kernels.samples import Samples
from difuser_kernels.sets.transposing import in_edge_bytes

_HOST_BYTES = 400 << 30  # The paper's nodes have 1 TB, and use two GPUs each.
_IDLE_SET_BYTES = 9  # for each vertex, in a shard that has dropped its sets: counts and eligibility


def gpu_bytes(graph: dict[str, Any], probability: str, method: str, gpus: int) -> int:
    """The peak on each GPU, by the checks. One GPU runs in the process, and more as a cluster."""
    options = GraphOptions(probability, undirected=graph["undirected"])
    plan = open_source(pd.DataFrame({"source": [0], "target": [1]}), options)
    vertices, rows = graph["vertices"], graph.get("rows", graph["edges"])
    size = Size(vertices, rows << plan.undirected, Weights(plan.probability, 0, False, False))
    is_paper, backend = method == "paper", _backend()
    count = DEFAULT_SAMPLES if is_paper else most_samples(vertices)
    samples = Samples("fasst" if is_paper else "independent", count, 1)
    with patch("difuser_kernels.host.free_bytes", lambda: _HOST_BYTES):
        if gpus == 1:
            loading = loading_bytes(plan, rows, vertices, device=True)
            return max(loading, _in_process(backend, size, samples, is_paper))
        # Loading keeps only a range on the GPU. A step that is short of room drops earlier copies.
        needs = [Demand(size, [_trial(probability, vertices)], samples, is_paper)(backend, gpus)]
        needs += [evaluation_bytes(size, backend, gpus)]
        needs += [] if is_paper else [sampling_bytes(size, backend, gpus)]
        return max(map(sum, needs))


def _in_process(backend: Backend, size: Size, samples: Samples, is_paper: bool) -> int:
    vertices, edges, held = size.vertices, size.edges, size.out_bytes
    is_uniform, is_shared = size.weights.is_uniform, size.weights.threshold is not None
    steps = [held + backend.simulation_bytes(vertices)]
    if not is_paper:
        steps.append(held + backend.transposing_bytes(vertices, edges, is_uniform, False))
        held += in_edge_bytes(vertices, edges, is_uniform, False)
        steps.append(held + backend.set_bytes(vertices, LEAST_MEMBERS))
        held += _IDLE_SET_BYTES * vertices
    footprint = Footprint(vertices, edges, samples.blocks, is_paper, False, is_shared)
    return max(*steps, held + backend.shard_bytes(footprint))


def _backend() -> Backend:
    """The CUDA back end's figures, with the CPU's kernel to find the same live edges."""
    from difuser_kernels.cuda import CudaBackend

    with patch("cupy.cuda.runtime.getDevice", lambda: 0):
        backend: Any = CudaBackend()
    backend.place, backend.presample = np.asarray, CpuBackend(1).presample
    return backend


@cache
def _trial(probability: str, vertices: int) -> tuple:
    """Whether an edge is live depends on its hash and its probability, not on the graph's shape."""
    sources, targets = np.random.default_rng(0).integers(
        vertices, size=(2, TRIAL_EDGES), dtype=np.int32
    )
    drawn = parse_probability(probability).draw(np.arange(TRIAL_EDGES), 0)
    return sources, targets, to_thresholds(drawn), None


def main() -> None:
    parser = command_parser("fitting", __doc__)
    parser.add_argument("-p", "--probability", nargs="+", default=["0.1", "uniform:0,0.1"])
    options, rows = parser.parse_args(), []
    for name, graph in PAPER["graphs"].items():
        for probability in options.probability:
            for method in "auto", "paper":
                peaks = {g: gpu_bytes(graph, probability, method, g) for g in (1, 2, 4, 8)}
                figures = {f"{gpus} GPUs": f"{peak / 2**30:.0f}" for gpus, peak in peaks.items()}
                rows.append({"graph": name, "-p": probability, "method": method} | figures)
    print_table("GiB on each GPU, by the memory checks", rows)


if __name__ == "__main__":
    run_command(main)

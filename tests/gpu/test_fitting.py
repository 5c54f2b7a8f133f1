"""The graphs of the paper against the checks of device memory, which test_memory.py measures."""

import pytest

from benchmarks import fitting

pytestmark = pytest.mark.usefixtures("emulator")


@pytest.mark.parametrize("name", fitting.PAPER["graphs"])
def test_the_papers_graphs_fit_the_papers_gpus_and_more_gpus_need_no_more_each(name):
    graph, least = fitting.PAPER["graphs"][name], 8 if name == "friendster" else 1
    for probability in fitting.PAPER["probabilities"]:
        for method in "auto", "paper":
            peaks = {n: fitting.gpu_bytes(graph, probability, method, n) for n in (1, 2, 3, 4, 8)}
            assert list(peaks.values()) == sorted(peaks.values(), reverse=True), (
                probability,
                method,
            )
            runs_on_one = method == "auto" and ":" not in probability
            assert peaks[1 if runs_on_one else least] <= 79 << 30, (probability, method)

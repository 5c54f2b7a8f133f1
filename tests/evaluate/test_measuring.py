"""The evaluator agrees with exact enumeration, and knows its own error."""

import numpy as np
import pytest

from difuser._campaign.campaign import Campaign
from difuser._engine.embedded import EmbeddedEngine
from difuser._errors import ResourceError
from difuser._evaluate.measuring import measure
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser_kernels.cpu import CpuBackend
from tests.engine.engines import choose, random_graph
from tests.exact import Exact


def measured(graph, seeds, model="ic", threads=None, **settings):
    engine = EmbeddedEngine(graph, model, CpuBackend(threads))
    seeds, campaign = np.array(seeds, dtype=np.int32), Campaign(graph.summary.vertices)
    return measure(engine, seeds, Settings(**settings), campaign, Progress(), per_vertex=True)


@pytest.mark.parametrize("random_seed", range(4))
@pytest.mark.parametrize(("model", "probability"), [("ic", "uniform:0,1"), ("lt", "wc")])
def test_it_agrees_with_exact_enumeration(random_seed, model, probability):
    graph = random_graph(random_seed, 7, 14, probability, skew=1)
    listed = graph.edges.as_list()
    columns = listed.sources.tolist(), listed.targets.tolist(), listed.thresholds / 2**31
    exact = Exact(list(zip(*columns, strict=True)), model)
    result = measured(graph, [0, 3], model, simulations=20_000)
    assert result.simulations == 20_000
    assert abs(result.spread - exact.spread([0, 3])) <= 4 * result.stderr + 1e-6
    assert abs(result.gains[0] - exact.spread([0])) <= 4 * result.stderrs[0] + 1e-6
    assert result.reach.sum() == pytest.approx(result.spread)


def test_the_standard_error_is_the_scatter_between_runs():
    graph = random_graph(0, 300, 1200, 0.2)
    runs = [measured(graph, [0, 1], simulations=200, random_seed=n) for n in range(100)]
    scatter = np.std([run.spread for run in runs])
    assert np.mean([run.stderr for run in runs]) == pytest.approx(scatter, rel=0.25)


def test_it_stops_at_half_a_percent_on_any_threads():
    graph = random_graph(0, 300, 1200, 0.2)
    one, two = (measured(graph, [0, 1], threads=threads) for threads in (1, 2))
    assert 0.004 < one.stderr / one.spread <= 0.005
    assert (one.spread, one.simulations) == (two.spread, two.simulations)


def test_a_run_that_cannot_fit_is_refused(monkeypatch):
    graph = random_graph(0, 3000, 9000, 0.1)
    monkeypatch.setattr(CpuBackend, "free_bytes", lambda self: 1 << 20)
    with pytest.raises(
        ResourceError, match=r"(?s)needs about .* MiB .* 1\.0 MiB is free.*more memory"
    ):
        choose(graph, k=2)

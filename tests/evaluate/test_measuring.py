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
from tests.engine.engines import choose, graph_of, random_graph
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
    graph = random_graph(0, 3000, 12_000, 0.3)
    one, two = (measured(graph, [0, 1], threads=threads) for threads in (1, 2))
    assert 0.004 < one.stderr / one.spread <= 0.005
    assert (one.spread, one.simulations) == (two.spread, two.simulations)


def covered(graph, seeds, truth, runs, **settings):
    """The share of runs whose 95% interval holds the truth."""
    results = (measured(graph, seeds, random_seed=n, **settings) for n in range(runs))
    return np.mean([abs(each.spread - truth) <= 1.96 * each.stderr for each in results])


def door_to_a_star(chance, leaves):
    """Vertex 0 may start a star, and has one more edge, which is live half of the time."""
    sources, targets = np.append([0, 0], np.full(leaves, 1)), np.arange(1, leaves + 3)
    graph = graph_of(sources, targets, np.append([chance, 0.5], np.ones(leaves)))
    return graph, [0], 1.5 + chance * (leaves + 1)


@pytest.mark.parametrize("runs", [30, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("chance", "leaves"), [(1e-3, 999), (2e-5, 30_000), (1e-6, 100_000)])
def test_the_interval_holds_a_rare_cascade(chance, leaves, runs):
    assert covered(*door_to_a_star(chance, leaves), runs) >= (0.9 if runs == 200 else 0.8)


@pytest.mark.parametrize("chance", [0.003, 0.03, 0.97, 0.997])
def test_few_simulations_allow_for_an_outbreak_or_a_failure_that_they_missed(chance):
    assert covered(*door_to_a_star(chance, 999), 200, simulations=64) >= 0.9


def test_a_cascade_that_two_seeds_start_is_not_expected_to_fail():
    sources, targets = np.append([0, 1], np.full(999, 2)), np.append(2, np.arange(2, 1002))
    graph = graph_of(sources, targets, np.append([0.9999, 0.9999], np.ones(999)))
    assert measured(graph, [0], simulations=64).stderr > 10
    assert measured(graph, [0, 1], simulations=64).stderr < 0.1


def test_quiet_cascades_get_many_simulations_on_a_large_graph():
    graph = random_graph(0, 100_000, 1_000_000, 1e-4)
    assert measured(graph, [99_000]).simulations == 1 << 17


@pytest.mark.parametrize("probability", [0, 1])
def test_certain_edges_need_one_batch_and_leave_no_error(probability):
    result = measured(random_graph(0, 300, 400, probability), [200])
    assert (result.simulations, result.stderr) == (64, 0)


def test_a_run_that_cannot_fit_is_refused(monkeypatch):
    graph = random_graph(0, 3000, 9000, 0.1)
    monkeypatch.setattr(CpuBackend, "free_bytes", lambda self: 1 << 20)
    with pytest.raises(
        ResourceError, match=r"(?s)needs about .* MiB .* 1\.0 MiB is free.*more memory"
    ):
        choose(graph, k=2)

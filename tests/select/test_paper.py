"""The paper's method: its estimators, its union step and its rebuild rule."""

import numpy as np
import pytest

from tests.engine.engines import choose, graph_of, random_graph, spread, whole_shard


@pytest.mark.parametrize("estimator", ["arithmetic", "harmonic"])
@pytest.mark.parametrize("sampling", ["fasst", "naive"])
def test_it_comes_close_to_refined(estimator, sampling):
    graph = random_graph(0, 3000, 12_000, 0.1)
    judge = whole_shard(graph, 2048, random_seed=1)
    chosen = choose(graph, k=10, method="paper", estimator=estimator, sampling=sampling)
    assert chosen.samples == 1024
    assert spread(judge, chosen.seeds) >= 0.95 * spread(judge, choose(graph, k=10).seeds)


@pytest.mark.parametrize(("threshold", "builds"), [(0.0, 6), (0.4, 4), (1.0, 1)])
def test_it_rebuilds_when_growth_exceeds_the_threshold(threshold, builds):
    """Six equal stars: growth since the last build is 1, 1/2, 1/3, 2/4 and 1/5 of the spread."""
    leaves = np.arange(120)
    graph = graph_of(1000 + leaves // 20, leaves, 1.0)
    chosen = choose(graph, k=6, method="paper", rebuild_threshold=threshold)
    assert sorted(chosen.seeds) == list(range(120, 126))
    assert chosen.builds == builds


def test_the_union_sees_overlap_without_a_rebuild():
    leaves = np.arange(100)
    sources = np.concatenate([np.full(100, 500), np.full(100, 501), np.full(40, 502)])
    graph = graph_of(sources, np.concatenate([leaves, leaves, leaves[:40] + 100]), 1.0)
    chosen = choose(graph, k=2, method="paper", rebuild_threshold=1.0)
    assert chosen.builds == 1
    assert graph.labels[chosen.seeds[1]] == 502

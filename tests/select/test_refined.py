"""`refined` finds what exhaustive greedy finds, with far less scoring."""

from functools import partial

import numpy as np
import pytest

from difuser._campaign.campaign import Campaign, PerVertex
from tests.engine.engines import choose as choose_by
from tests.engine.engines import (
    exhaustive_greedy,
    graph_of,
    random_graph,
    spread,
    whole_shard,
)

choose = partial(choose_by, method="refined")


@pytest.mark.parametrize("random_seed", range(12))
@pytest.mark.parametrize("probability", [0.05, 0.4, 1.0, "wc"])
def test_tiny_graphs_equal_exhaustive_greedy_on_the_same_samples(random_seed, probability):
    graph = random_graph(random_seed, 10 + 4 * random_seed, 30 + 10 * random_seed, probability)
    k, samples = min(8, graph.summary.vertices), [64, 200, 1024][random_seed % 3]
    expected = exhaustive_greedy(whole_shard(graph, samples, random_seed=random_seed), k)
    chosen = choose(graph, k=k, samples=samples, random_seed=random_seed)
    assert chosen.seeds.tolist() == expected.tolist()


@pytest.mark.parametrize("probability", [0.05, 0.1, 0.14, 0.2, "wc"])
def test_the_bounds_hold_around_the_critical_probability(probability):
    graph = random_graph(1, 2000, 9000, probability)
    shard = whole_shard(graph, 256)
    best = spread(shard, exhaustive_greedy(shard, 10))
    assert spread(shard, choose(graph, k=10, samples=256).seeds) >= 0.997 * best


def test_the_default_is_close_to_greedy_on_many_fresh_samples():
    graph = random_graph(2, 8000, 40_000, 0.03, skew=3)
    judge = whole_shard(graph, 8192, random_seed=1)
    best = choose(graph, k=30, samples=8192, random_seed=2).seeds
    chosen = choose(graph, k=30)
    assert chosen.samples < 8192
    assert chosen.rounds < 3 * 30
    assert spread(judge, chosen.seeds) >= 0.99 * spread(judge, best)


def test_close_calls_get_more_samples_than_a_giant_does():
    close = choose(random_graph(3, 20_000, 80_000, 0.15, skew=1), k=20)
    giant = choose(random_graph(3, 20_000, 80_000, 0.6, skew=1), k=20)
    assert close.samples >= 4 * giant.samples


def test_the_reported_samples_reproduce_the_seeds():
    graph = random_graph(4, 10_000, 40_000, "wc")
    chosen = choose(graph, k=20)
    assert chosen.seeds.tolist() == choose(graph, k=20, samples=chosen.samples).seeds.tolist()


@pytest.mark.parametrize("k", [20, 5])
def test_a_giant_is_entered_once(k):
    graph = random_graph(5, 20_000, 90_000, 0.5)
    chosen = choose(graph, k=k)
    gains = whole_shard(graph, 128, random_seed=1).commit(chosen.seeds, 2) / 128
    assert gains[0] > 5000
    assert gains[1:].min() > 2  # A seed inside the giant would add less than 1.
    assert chosen.builds <= 3


def test_a_rare_way_to_a_valuable_vertex_is_found():
    """Among thousands of busier vertices, only the last may reach the one that is worth most."""
    crowd = 20_000
    sources, targets = np.random.default_rng(6).integers(0, crowd, (2, 3 * crowd))
    probabilities = np.append(np.full(3 * crowd, 0.2), 0.1)
    graph = graph_of(np.append(sources, crowd + 1), np.append(targets, crowd), probabilities)
    count = graph.summary.vertices
    worth = PerVertex(np.arange(count, dtype=np.int32), np.ones(count))
    worth.numbers[count - 2] = 500
    campaign = Campaign(count, excluded=np.array([count - 2], dtype=np.int32), values=worth)
    assert choose(graph, campaign, k=1).seeds.tolist() == [count - 1]


def test_the_last_money_buys_vertices_beyond_the_first_short_list():
    count = 18_000
    graph = graph_of(np.arange(count - 1), np.arange(1, count), 0.0)
    costs = PerVertex(np.arange(count, dtype=np.int32), np.where(np.arange(count) < 5, 1.0, 3.0))
    worth = PerVertex(costs.vertices, np.where(np.arange(count) < 5, 1.0, 30.0))
    campaign = Campaign(count, values=worth, costs=costs, budget=8.0)
    chosen = choose(graph, campaign, k=None)
    assert chosen.seeds.tolist() == [5, 6, 0, 1]
    assert campaign.cost_of(chosen.seeds).sum() == 8.0


def test_vertices_left_off_the_list_get_their_turn():
    """Fans of one vertex fill the list, and are worthless once one of them is picked."""
    fans, pairs = np.arange(10, 5000), np.arange(10_000, 200_000, 2)
    sources = np.concatenate([[0, 0, 0], fans, pairs])
    graph = graph_of(sources, np.concatenate([[1, 2, 3], np.zeros_like(fans), pairs + 1]), 1.0)
    shard = whole_shard(graph, 64)
    for k in 2, 3, 12:
        assert spread(shard, choose(graph, k=k).seeds) == 5 + 2 * (k - 1)


@pytest.mark.parametrize("probability", [0.0, 1.0])
def test_ties_everywhere_need_few_builds(probability):
    ring = np.arange(40_000)
    graph = graph_of(ring // 4 * 4 + (ring + 1) % 4, ring, probability)
    chosen = choose(graph, k=30)
    assert len(set(chosen.seeds // (4 if probability else 1))) == 30
    assert chosen.builds <= 2

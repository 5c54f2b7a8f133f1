"""Under a budget, an expensive vertex is picked first where plain greedy would waste money."""

import itertools

import numpy as np
import pytest

import difuser
from difuser._campaign.campaign import Campaign, PerVertex
from tests.engine.engines import choose, graph_of
from tests.graphs import frame, star
from tests.kernels.graphs import random_pairs

METHODS = ["reverse", "refined"]


def stars(**sizes):
    return [edge for hub, size in sizes.items() for edge in star(hub, size - 1)]


@pytest.mark.parametrize("method", METHODS)
def test_the_money_that_a_crowded_out_vertex_leaves_is_spent(method):
    edges = stars(big=80, a=14, b=12, c=11, free=3)
    costs = {"big": 8, "a": 1, "b": 1, "c": 1, "free": 0}
    result = difuser.maximize(frame(edges), probability=1, costs=costs, budget=10, method=method)
    assert (sorted(result.seeds), result.spread) == (["a", "b", "big", "free"], 109)


@pytest.mark.parametrize("method", METHODS)
def test_a_forced_seed_is_judged_by_what_it_adds_to_existing_seeds(method):
    edges = [*stars(known=200, big=80, a=14, b=12, c=11), ("old", "known")]
    campaign = {"costs": {"known": 8, "big": 8, "a": 1, "b": 1, "c": 1}, "existing": ["old"]}
    result = difuser.maximize(frame(edges), probability=1, budget=10, method=method, **campaign)
    assert result.seeds == ["big", "a", "b"]


def test_picks_that_an_expensive_vertex_makes_redundant_are_not_paid_for():
    edges = [*stars(big=60, a=20, b=20, c=8, d=7), ("big", "a"), ("big", "b")]
    costs = {"big": 6, "a": 1, "b": 1, "c": 1, "d": 1}
    result = difuser.maximize(frame(edges), probability=1, costs=costs, budget=8)
    assert (result.seeds, result.spread) == (["big", "c", "d"], 115)


def test_a_forced_seed_need_not_be_the_best_single_vertex():
    edges = stars(largest=90, big=80, a=14, b=12, c=11)
    costs = {"largest": 10, "big": 8, "a": 1, "b": 1, "c": 1}
    result = difuser.maximize(frame(edges), probability=1, costs=costs, budget=10)
    assert result.seeds == ["big", "a", "b"]


@pytest.mark.parametrize("random_seed", range(6))
def test_a_near_tie_does_not_decide_whether_the_expensive_vertex_fits(random_seed):
    """Three small stars are just ahead for their cost, and the third would crowd out the big."""
    small = {f"small{at}": 40 if at < 3 else 29 for at in range(12)}
    costs = {"big": 8} | dict.fromkeys(small, 1)
    campaign = {"costs": costs, "budget": 10, "random_seed": random_seed, "simulations": 2}
    result = difuser.maximize(frame(stars(big=319, **small)), probability=0.5, **campaign)
    assert "big" in result.seeds
    assert result.cost == 10


def test_budgets_come_close_to_the_best_of_all_affordable_sets():
    shares = []
    for random in map(np.random.default_rng, range(25)):
        prices = random.integers(1, 16, 9)
        sizes = (prices * random.uniform(6, 10, 9)).astype(int)
        hubs = [f"hub{at}" for at in range(9)]
        edges = frame(stars(**dict(zip(hubs, sizes, strict=True))))
        costs = dict(zip(hubs, prices.tolist(), strict=True))
        subsets = np.array(list(itertools.product([0, 1], repeat=9)))
        best = (subsets @ sizes)[subsets @ prices <= 20].max()
        shares.append(difuser.maximize(edges, probability=1, costs=costs, budget=20).spread / best)
    assert min(shares) > 0.95
    assert np.mean(shares) > 0.995


@pytest.mark.parametrize("random_seed", range(3))
def test_forced_seeds_are_the_same_on_any_shards(random_seed):
    graph = graph_of(*random_pairs(np.random.default_rng(random_seed), 400, 1500, 3.0), "wc")
    degrees = np.diff(graph.edges.offsets)
    costs = PerVertex(np.arange(len(degrees), dtype=np.int32), 20.0 + degrees)
    campaign = Campaign(len(degrees), costs=costs, budget=70.0 + degrees.max())
    one, three = (choose(graph, campaign, shards, method="reverse") for shards in (1, 3))
    assert (one.seeds.tolist(), one.samples) == (three.seeds.tolist(), three.samples)

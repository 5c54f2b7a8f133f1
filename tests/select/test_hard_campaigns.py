"""Campaigns on which a shortcut could give a poor answer quietly, each with its right value."""

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser_kernels.cpu import CpuBackend
from tests.graphs import SAMPLE, frame, star
from tests.kernels.graphs import random_pairs

TEN_STARS = frame([edge for hub in range(10) for edge in star(f"hub{hub}", 20)] + [("x", "y")])
FREE_HUBS = {f"hub{hub}": 0 for hub in range(10)} | {"x": 5}


def cycle(name, length):
    return [(f"{name}{at}", f"{name}{(at + 1) % length}") for at in range(length)]


@pytest.mark.parametrize("is_passed_on", [False, True])
def test_an_existing_seed_that_holds_nearly_all_the_value(is_passed_on):
    edges = pd.read_csv(SAMPLE).iloc[:, :2].set_axis(["source", "target"], axis=1)
    labels, plain = np.unique(edges), difuser.maximize(edges, 5, "wc")
    edges = pd.concat([edges, frame([(-1, -2)])])
    values = dict.fromkeys(labels.tolist(), 1) | {-2 if is_passed_on else -1: 1e6}
    result = difuser.maximize(edges, 5, "wc", existing=[-1], values=values, simulations=2)
    assert difuser.evaluate(edges, result.seeds, "wc").spread > 0.98 * plain.spread > 235


def test_a_second_cycle_beside_one_that_is_seeded():
    edges = frame(cycle("a", 30_000) + cycle("b", 100) + star("star", 3))
    assert difuser.maximize(edges, 1, 1, existing=["a0"]).spread == 30_100


@pytest.mark.parametrize("random_seed", range(3))
def test_heavy_tailed_values_of_which_existing_seeds_hold_most(random_seed):
    rng = np.random.default_rng(random_seed)
    pairs = random_pairs(rng, 1000, 8000)
    graph, labels = difuser.load(pd.DataFrame(pairs.T), 0.1), np.unique(pairs)
    values = pd.Series(rng.pareto(0.5, len(labels)), labels)
    given = {"values": values, "existing": values.nlargest(30).index.tolist()}
    assert values[given["existing"]].sum() > 0.96 * values.sum()
    ours = difuser.maximize(graph, 5, simulations=20_000, **given)
    long = difuser.maximize(graph, 5, simulations=20_000, samples=2048, **given)
    assert sum(ours.gains) > 0.97 * sum(long.gains)


def test_next_to_nothing_to_gain_takes_few_sets():
    """The existing seed misses only leaves, each one time in five."""
    pairs = random_pairs(np.random.default_rng(0), 500, 20_000, skew=1).T.tolist()
    edges = frame(pairs + [(at, 1000 + at) for at in range(40)])
    result = difuser.maximize(edges, 1, 0.8, undirected=True, existing=[0], simulations=4000)
    assert result.gains[0] == pytest.approx(0.2, abs=0.05)
    assert (result.details["cap"], result.details["samples"] < 1000 * 540) == (None, True)


@pytest.mark.parametrize("method", ["auto", "reverse", "refined"])
@pytest.mark.parametrize("random_seed", range(2))
def test_a_valuable_vertex_without_in_edges_that_feeds_the_giant(method, random_seed):
    pairs = random_pairs(np.random.default_rng(0), 6000, 60_000, skew=1).T.tolist()
    edges = frame([(*pair, 0.3) for pair in pairs] + [(-1, fed, 0.9) for fed in range(3)])
    values = dict.fromkeys(range(6000), 1) | {-1: 1500}
    given = {"values": values, "method": method, "random_seed": random_seed, "simulations": 2}
    assert difuser.maximize(edges, 1, **given).seeds == [-1]


@pytest.mark.parametrize("method", ["auto", "refined"])
def test_no_money_buys_all_the_free_vertices(method):
    given = {"costs": FREE_HUBS, "budget": 0, "method": method, "certify": True}
    result = difuser.maximize(TEN_STARS, probability=1, **given)
    assert result.spread == 210 <= result.optimum_bound


def test_free_vertices_count_in_the_bound_on_the_optimum():
    result = difuser.maximize(TEN_STARS, None, 1, costs=FREE_HUBS, target_spread=200, certify=True)
    assert result.spread == 210 <= result.optimum_bound
    few = difuser.maximize(TEN_STARS, None, 1, costs=FREE_HUBS, target_spread=20, certify=True)
    assert few.spread == 21
    assert few.certified_ratio <= 0.1


def test_a_target_takes_no_more_free_seeds_than_it_needs():
    costs = dict.fromkeys(np.unique(pd.read_csv(SAMPLE).iloc[:, :2]).tolist(), 0)
    result = difuser.maximize(SAMPLE, target_spread=300, costs=costs)
    assert (len(result.seeds), result.cost) == (9, 0)


@pytest.mark.parametrize("mebibytes", [34, 40, 60])
def test_threads_change_neither_the_method_nor_the_seeds_when_memory_is_short(
    monkeypatch, mebibytes
):
    graph = difuser.load(pd.DataFrame(random_pairs(np.random.default_rng(0), 40_000, 200_000).T))
    monkeypatch.setattr(CpuBackend, "free_bytes", lambda _: mebibytes << 20)
    one, many = (difuser.maximize(graph, 5, threads=count, simulations=2) for count in (1, 24))
    assert (one.seeds, "reverse") == (many.seeds, many.details["method"])

"""`reverse` is exact greedy on its sets, draws as many as the tolerance needs, and ends at once on
the cases that have nothing to decide."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._campaign.campaign import Campaign, PerVertex
from difuser._engine.embedded import EmbeddedEngine
from difuser._select.greedy import SelectionState
from difuser._select.reverse import control_variate
from difuser._select.reverse.search import Accelerators
from difuser._select.reverse.shortlist import Shortlist
from difuser._select.reverse.store import Store
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.sets import reference
from difuser_kernels.sets.batch import Batch
from difuser_kernels.sets.shard import Cutoff
from tests.engine.engines import (
    SplitEngine,
    SplitSets,
    choose,
    graph_of,
    random_graph,
    spread,
    whole_shard,
)
from tests.kernels.graphs import random_pairs

reverse = partial(choose, method="reverse")


def edges_read(monkeypatch):
    """A list that gets a store's total after each of its draws."""
    reads, draw = [], Store.draw
    monkeypatch.setattr(
        Store, "draw", lambda store, *given: (draw(store, *given), reads.append(store.totals.edges))
    )
    return reads


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("budget", [None, 25.0])
@pytest.mark.parametrize("cutoff", [0.0, 9.0, 30.0, 1e6])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_short_lists_give_exhaustive_greedy(cutoff, budget, shards, is_weighted):
    graph = random_graph(1, 300, 1500, 0.15)
    everyone = np.arange(graph.summary.vertices, dtype=np.int32)
    costs = PerVertex(everyone, 1.0 + everyone % 4) if budget else None
    campaign = Campaign(len(everyone), costs=costs, budget=budget)
    prices = campaign.cost_of(everyone).clip(min=1)
    with SplitEngine(graph, "ic", shards).sets(campaign) as group:
        store = Store(group, campaign, Batch(0, 0.0, 0.0))
        store.draw(8.0)
        start = SelectionState.at_start(campaign, None if budget else 12)
        _, solution = Shortlist(cutoff, is_weighted).solve(store, start, everyone[:0], np.inf)
        whole = store.gather_listed(everyone, is_weighted)
    divisors = prices / control_variate.weights_of(whole, store)
    expected = reference.greedy(whole, [], everyone, prices, divisors, budget or 12)
    assert [solution.picks.tolist(), solution.counts.tolist()] == expected.tolist()


@pytest.mark.parametrize(("probability", "model"), [(0.05, "ic"), ("wc", "ic"), ("wc", "lt")])
def test_weights_remove_most_of_the_noise_and_add_no_bias(probability, model):
    graph = random_graph(3, 2000, 10_000, probability)
    campaign = Campaign(graph.summary.vertices)
    everyone = np.arange(campaign.vertices, dtype=np.int32)
    with EmbeddedEngine(graph, model, CpuBackend()).sets(campaign) as shards:
        long, short = (Store(shards, campaign, Batch(key, 0.0, 0.0)) for key in (1 << 40, 2 << 40))
        long.draw(256.0)
        truth = long.gather_listed(everyone).counts / 256
        short.draw(8.0)
        coverage = short.gather_listed(everyone, with_hits=True)
    counts, weights = coverage.counts, control_variate.weights_of(coverage, short)
    best = np.argsort(-truth)[:100]
    plain, weighted = ((each / 8 / truth - 1)[best] for each in (counts, counts * weights))
    assert weighted.var() < 0.6 * plain.var()
    assert abs(weighted.mean()) < 0.03


@pytest.mark.parametrize(("probability", "model"), [(0.03, "ic"), (0.12, "ic"), ("wc", "lt")])
@pytest.mark.slow
def test_a_smaller_tolerance_draws_more_and_loses_less(probability, model):
    graph = random_graph(2, 3000, 15_000, probability)
    engine, campaign = EmbeddedEngine(graph, model, CpuBackend()), Campaign(graph.summary.vertices)
    runs = [reverse(graph, k=20, model=model, tolerance=t) for t in (0.05, 0.01, 0.001)]
    assert max(runs[0].samples, runs[1].samples) < runs[2].samples
    rough, fine, best = (
        engine.simulate(run.seeds, range(4000), 1, campaign, False).gains.sum() for run in runs
    )
    assert rough > 0.92 * best
    assert fine > 0.98 * best


@pytest.mark.parametrize("probability", [0.2, "wc"])
@pytest.mark.parametrize("name", ["hub", "prefix", "core", "control_variate"])
def test_an_accelerator_costs_no_more_than_the_tolerance(name, probability):
    graph = random_graph(2, 1500, 12_000, probability)
    neither = Accelerators(False, False, False, False)
    shard, spreads = whole_shard(graph, 2048, random_seed=1), []
    for chosen in neither, replace(neither, hub=name == "core", prefix=name == "core"):
        chosen = replace(chosen, **{name: True}) if spreads else chosen
        spreads.append(spread(shard, reverse(graph, k=10, accelerators=chosen).seeds))
    assert spreads[1] > (1 - 3 * 0.004) * spreads[0]


@pytest.mark.parametrize("k", [50, 500])
@pytest.mark.parametrize("probability", ["wc", 0.01, 0.1])
def test_four_shards_give_the_same_seeds_in_few_rounds(monkeypatch, probability, k):
    graph, rounds, each = random_graph(0, 20_000, 280_000, probability), [], SplitSets.each
    monkeypatch.setattr(SplitSets, "each", lambda *given: rounds.append(1) or each(*given))
    one, four = (choose(graph, shards=shards, k=k).seeds.tolist() for shards in (1, 4))
    assert one == four
    assert 0 < len(rounds) <= 25


@pytest.mark.parametrize("errors", [0.0, 2.0])
@pytest.mark.parametrize("allowance", [None, 2.5])
@pytest.mark.parametrize("shards", [2, 7])
def test_a_list_from_several_shards_has_all_that_pass_and_few_others(
    monkeypatch, shards, allowance, errors
):
    monkeypatch.setattr("difuser._select.reverse.tuning.ROUND_WORK", 0)
    graph = random_graph(1, 3000, 20_000, "wc")
    everyone = np.arange(graph.summary.vertices, dtype=np.int32)
    campaign = Campaign(len(everyone), costs=PerVertex(everyone, everyone % 4 * 1.0))
    costs = campaign.divisors(everyone, per_cost=allowance is not None)
    with SplitEngine(graph, "ic", shards).sets(campaign) as sets:
        store = Store(sets, campaign, campaign.first_batch(3))
        store.draw(4.0)
        counts = store.gather_listed(everyone).counts
        for priority in 150.0, 60.0, 55.0, 9.0:
            cutoff = Cutoff(priority, allowance, errors, own=4)
            passes = (cutoff.most_gain(counts) > priority * costs) & (costs <= (allowance or 1))
            listed = store.gather(cutoff, everyone[:0]).vertices
            assert np.isin(everyone[passes], listed).all()
            assert 0 < len(listed) < 2 * passes.sum()


def test_small_accounts_with_weak_edges_to_hubs_are_found():
    """Each of 2,000 candidates has one edge. For ten of them, it rarely starts a large star."""
    stars, candidates = 10, np.arange(2000)
    hubs = np.repeat(np.arange(stars) + 10_000, 500)
    sources = np.concatenate([candidates, hubs])
    targets = np.concatenate(
        [np.where(candidates < stars, 10_000, 2000) + candidates, 20_000 + np.arange(5000)]
    )
    chances = np.concatenate([np.where(candidates < stars, 0.004, 0.9), np.ones(5000)])
    edges = pd.DataFrame({"source": sources, "target": targets, "probability": chances})
    result = difuser.maximize(edges, 10, candidates=candidates, simulations=2)
    assert (sorted(result.seeds), result.details["method"]) == (list(range(10)), "reverse")


def test_a_giant_is_entered_once_and_never_walked_again(monkeypatch):
    graph, reads = random_graph(5, 40_000, 200_000, 0.4), edges_read(monkeypatch)
    chosen = choose(graph, k=20)
    gains = whole_shard(graph, 128, random_seed=1).commit(chosen.seeds, 2) / 128
    assert chosen.method == "reverse"
    assert gains[0] > 10_000
    assert gains[1:].mean() > 1  # A seed inside the giant would add next to nothing.
    assert max(reads) < 200 * gains[0]


@pytest.mark.parametrize("method", ["auto", "reverse"])
def test_a_hub_is_passed_over_for_a_vertex_that_starts_it_and_more(method):
    sources, targets = random_pairs(np.random.default_rng(0), 2000, 30_000)
    fans = np.arange(2001, 2201)
    sources = np.concatenate([sources, np.full(200, 2000), [2000] * 12])
    targets = np.concatenate([targets, fans, np.arange(12)])
    assert choose(graph_of(sources, targets, 0.5), k=1, method=method).seeds.tolist() == [2000]


@pytest.mark.parametrize("giants", [2, 3])
def test_equal_giants_each_get_a_seed_before_their_sets_are_walked(monkeypatch, giants):
    pairs, reads = random_pairs(np.random.default_rng(0), 20_000, 160_000), edges_read(monkeypatch)
    graph = graph_of(*np.concatenate([pairs + 20_000 * at for at in range(giants)], axis=1), 0.5)
    chosen = choose(graph, k=giants)
    assert sorted(graph.labels[chosen.seeds] // 20_000) == list(range(giants))
    assert max(reads) < 20 * graph.summary.edges


@pytest.mark.parametrize(("method", "length"), [("auto", 100_000), ("reverse", 3000)])
def test_the_head_of_a_path(method, length):
    order = np.random.default_rng(0).permutation(length)
    chosen = choose(graph_of(order[:-1], order[1:], 1.0), k=1, method=method)
    assert chosen.seeds.tolist() == [order[0]]


def test_nothing_to_decide_takes_few_sets():
    graph = random_graph(0, 5000, 20_000, 0.0)
    count = graph.summary.vertices
    idle = choose(graph, k=50)
    assert len(set(idle.seeds.tolist())) == 50
    everyone = choose(random_graph(0, 5000, 20_000, 0.1), k=count)
    assert sorted(everyone.seeds.tolist()) == list(range(count))
    target = PerVertex(np.array([7], dtype=np.int32), np.ones(1))
    single = choose(random_graph(0, 5000, 20_000, 0.1), Campaign(count, values=target), k=3)
    assert single.seeds[0] == 7
    barren = choose(graph, Campaign(count, values=target, excluded=target.vertices), k=2)
    assert barren.seeds.tolist() == [0, 1]
    for run in idle, everyone, single, barren:
        assert run.cap is None
        assert run.rounds <= 10


@pytest.mark.slow
def test_new_seeds_are_judged_by_what_they_add_to_a_giant():
    graph = random_graph(5, 20_000, 90_000, 0.5)
    count, shard = graph.summary.vertices, whole_shard(graph, 512, random_seed=1)
    campaign = Campaign(count, existing=choose(graph, k=3).seeds)
    ours, long = (
        choose(graph, campaign, k=10, **how).seeds
        for how in ({}, {"method": "refined", "samples": 1024})
    )
    base = spread(shard, campaign.existing)
    added = [spread(shard, np.append(campaign.existing, seeds)) - base for seeds in (ours, long)]
    assert added[0] > 0.97 * added[1]


@pytest.mark.parametrize(("limit", "cap"), [("MOST_WORK", "effort"), ("MOST_MEMBERS", "memory")])
def test_a_cap_that_comes_first_is_reported(monkeypatch, caplog, limit, cap):
    monkeypatch.setattr(f"difuser._select.reverse.tuning.{limit}", 50_000)
    edges = pd.DataFrame(random_pairs(np.random.default_rng(0), 3000, 15_000).T)
    result = difuser.maximize(edges, 20, "wc", tolerance=0.0001, simulations=2)
    assert (result.details["cap"], len(set(result.seeds))) == (cap, 20)
    for text in repr(result), caplog.text:
        assert f"cap on {cap} ended the search before the tolerance was met" in text


def test_memory_is_checked_first(monkeypatch):
    monkeypatch.setattr(CpuBackend, "free_bytes", lambda _: 1 << 20)
    with pytest.raises(difuser.ResourceError, match="Reverse sampling on"):
        reverse(random_graph(0, 300, 900, 0.1), k=2)


def test_row_order_and_threads_change_nothing():
    edges = pd.DataFrame(random_pairs(np.random.default_rng(0), 20_000, 150_000).T)
    one = difuser.maximize(edges, 20, "wc", threads=1, simulations=2)
    two = difuser.maximize(edges.sample(frac=1, random_state=0), 20, "wc", threads=2, simulations=2)
    assert (one.seeds, one.details["samples"]) == (two.seeds, two.details["samples"])

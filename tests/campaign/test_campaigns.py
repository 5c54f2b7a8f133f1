"""Every combination of campaign options, against exhaustive greedy on exact spreads."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import difuser
from tests.exact import Exact
from tests.graphs import HUBS, frame, star

OPTIONS = ("candidates", "exclude", "existing", "values", "costs")
COMBINATIONS = [
    chosen for size in range(len(OPTIONS) + 1) for chosen in itertools.combinations(OPTIONS, size)
]
SAMPLES = 16384


def draw_problem(chosen, random_seed):
    """A graph of 8 vertices and 10 edges whose in-weights suit both models, and its campaign."""
    random = np.random.default_rng(random_seed)
    names = [str(name) for name in random.permutation(list("abcdefgh"))]
    pairs = {(names[random.integers(at)], names[at]) for at in range(1, 8)}
    while len(pairs) < 10:
        pairs.add(tuple(map(str, random.choice(names, 2, replace=False))))
    targets = [target for _, target in pairs]
    edges = [(u, v, random.uniform(0.3, 1) / targets.count(v)) for u, v in sorted(pairs)]
    everything = {
        "candidates": sorted(names)[:7],
        "exclude": names[:1],
        "existing": [names[random.integers(1, 8)]],
        "values": {name: random.uniform(0.1, 9) for name in names[2:]},
        "costs": {name: int(random.integers(5, 30)) / 10 for name in names},
    }
    campaign = {option: everything[option] for option in chosen}
    return edges, campaign | ({"budget": 4.2} if "costs" in chosen else {"k": 3})


def assert_each_pick_is_best(exact, seeds, allowed, campaign, slack):
    """Near ties may go either way, so judge each pick given those before it."""
    costs = campaign.get("costs", dict.fromkeys(allowed, 1))
    left, before = campaign.get("budget", len(seeds)), list(campaign.get("existing", []))
    for seed in seeds:
        rivals = [v for v in allowed if v not in before and costs[v] <= left + 1e-9]
        best = max((exact.gain(before, v) - slack) / costs[v] for v in rivals)
        assert (exact.gain(before, seed) + slack) / costs[seed] >= best
        left -= costs[seed]
        before.append(seed)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("chosen", COMBINATIONS, ids=lambda chosen: "+".join(chosen) or "plain")
def test_options_match_exhaustive_greedy(model, chosen):
    edges, campaign = draw_problem(chosen, COMBINATIONS.index(chosen))
    exact = Exact(edges, model, campaign.get("values"))
    existing = campaign.get("existing", [])
    barred = {*campaign.get("exclude", []), *existing}
    allowed = [v for v in campaign.get("candidates", exact.vertices) if v not in barred]
    # A gain lies between 0 and the total value, so this is at least two standard errors.
    slack = sum(exact.values.values()) / SAMPLES**0.5

    result = difuser.maximize(frame(edges), model=model, samples=SAMPLES, **campaign)

    assert len(set(result.seeds)) == len(result.seeds)
    assert set(result.seeds) <= set(allowed)
    if "costs" in campaign:
        spent = sum(Fraction(str(campaign["costs"][seed])) for seed in result.seeds)
        assert result.cost == float(spent) <= campaign["budget"]
        greedy = exact.greedy_within(campaign["budget"], campaign["costs"], allowed, existing)
    else:
        assert len(result.seeds) == 3
        greedy = exact.greedy(3, allowed, existing)
    if len(result.seeds) > 1:
        assert_each_pick_is_best(exact, result.seeds, allowed, campaign, slack)
    truth = exact.spread(existing + result.seeds)
    assert truth >= exact.spread(existing + greedy) - 2 * slack
    assert abs(result.spread - truth) <= 4.5 * result.spread_stderr + 1e-9
    assert result.existing_spread == pytest.approx(exact.spread(existing), abs=0.03 * truth)
    assert result.existing_spread + sum(result.gains) == pytest.approx(result.spread)


def test_excluded_vertices_still_pass_influence_on():
    graph = frame([("voice", "hub"), *star("hub", 5), *star("rival", 4)])
    result = difuser.maximize(graph, 1, 1, exclude=["hub"])
    assert (result.seeds, result.spread) == (["voice"], 7)


def test_new_seeds_add_to_existing_ones():
    result = difuser.maximize(HUBS, 1, 1, existing=["hub2"])
    assert (result.existing, result.existing_spread) == (["hub2"], 7)
    assert (result.seeds, result.gains, result.spread) == (["star"], [4], 11)
    assert result.to_frame()["spread"].tolist() == [11]
    assert difuser.evaluate(HUBS, result, 1, existing=["hub2"]).gains == [4]


def test_a_few_valuable_vertices_outweigh_a_crowd():
    crowd = [edge for hub in range(300) for edge in star(f"hub{hub}", 10)]
    values = {leaf: 1 for _, leaf in crowd} | {"quiet-0": 500.5, "quiet-1": 500}
    result = difuser.maximize(frame(crowd + star("quiet", 2)), 1, 1, values=pd.Series(values))
    assert (result.seeds, result.spread) == (["quiet"], 1000.5)


def test_one_costly_vertex_can_beat_the_best_bargains():
    graph = frame(star("big", 20) + star("bargain", 2))
    result = difuser.maximize(graph, probability=1, costs={"big": 10, "bargain": 1}, budget=10)
    assert (result.seeds, result.cost, result.spread) == (["big"], 10, 21)


def test_costs_add_up_as_decimals():
    costs = {"hub1": 0.1, "star": 0.2}
    result = difuser.maximize(HUBS, probability=1, costs=costs, budget=0.3, compare=True)
    for choice in (result, *result.baselines.values()):
        assert (sorted(choice.seeds), choice.cost) == (["hub1", "star"], 0.3)


def test_free_vertices_fit_a_budget_of_nothing():
    result = difuser.maximize(HUBS, probability=1, costs={"hub1": 1, "star": 0}, budget=0)
    assert (result.seeds, result.cost) == (["star"], 0)


def test_a_budget_may_buy_no_gain():
    campaign = {"existing": ["hub1"], "costs": {"leaf-0": 1}, "budget": 5}
    result = difuser.maximize(HUBS, probability=1, compare=True, **campaign)
    assert (result.spread, sum(result.gains)) == (7, 0)
    assert "Spread: 7" in str(result)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_per_vertex_probabilities_are_the_exact_ones(model):
    edges, _ = draw_problem((), random_seed=5)
    seeds = [edges[0][0], edges[-1][0]]
    result = difuser.evaluate(frame(edges), seeds, model=model, per_vertex=True, simulations=40_000)
    found = result.per_vertex.set_index("vertex")["probability"]
    assert found.to_dict() == pytest.approx(Exact(edges, model).reach(seeds), abs=0.01)
    assert found.sum() == pytest.approx(result.spread)


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        ({"candidates": ["hub1", "hub9"]}, "candidates: not in the graph: 'hub9'"),
        ({"exclude": list("abcdefg")}, "exclude: not in the graph: 'a', .* 'e' and 2 more"),
        ({"existing": [7]}, "existing: not in the graph: 7"),
        ({"values": {"hub9": 1}}, "values: not in the graph: 'hub9'"),
        ({"values": {"hub1": -1}}, "negative"),
        ({"values": {"star": 1, "hub1": float("nan")}}, "values, row 2"),
        ({"values": {"hub1": float("inf")}}, "infinite for 'hub1'"),
        ({"values": {"hub1": 0}}, "positive value"),
        ({"values": pd.Series([1, 2], ["hub1", "hub1"])}, "more than once"),
        ({"candidates": []}, "candidates"),
        ({"candidates": ["hub1", "hub1"]}, "too few candidates: only 1"),
        ({"candidates": ["hub1"], "existing": ["hub1"]}, "No vertex may be picked"),
        ({"costs": {"hub1": -2}, "budget": 1}, "negative"),
        ({"costs": {"hub1": 2}, "budget": 1}, "cheapest .* costs 2"),
        ({"costs": {"hub1": 1}, "budget": 1, "candidates": ["hub1", "star"]}, "no cost: 'star'"),
        ({"model": "lt", "probability": 0.6}, "add up to 1.2"),
    ],
)
def test_a_campaign_that_cannot_be_meant_is_refused(campaign, message):
    with pytest.raises(difuser.InputError, match=message):
        difuser.maximize(HUBS, None if "budget" in campaign else 2, **campaign)


def test_evaluate_names_unknown_and_repeated_seeds_at_once():
    with pytest.raises(difuser.InputError, match=r"graph: 'hub9'; .* more than once: 'star'\."):
        difuser.evaluate(HUBS, ["star", "hub9", "hub1", "star"])
    with pytest.raises(difuser.InputError, match="also listed as existing seeds: 'star'"):
        difuser.evaluate(HUBS, ["hub1", "star"], existing=["star"])

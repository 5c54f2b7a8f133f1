"""Certificates hold against the exact optimum, as often as they say."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser._campaign.campaign import Campaign, PerVertex
from difuser._engine.embedded import EmbeddedEngine
from difuser._progress import Progress
from difuser._request.settings import Settings
from difuser._select import certify
from difuser._select.certificate import confidence
from difuser_kernels.cpu import CpuBackend
from difuser_kernels.edges import CERTAIN
from tests.engine.engines import SplitEngine, graph_of, random_graph
from tests.exact import Exact
from tests.graphs import HUBS

TRAP = pd.DataFrame(
    [(hub, f"{hub.lower()}{leaf}") for hub in "AB" for leaf in range(1, 6)]
    + [("C", f"{side}{leaf}") for side in "ab" for leaf in range(1, 4)],
    columns=["source", "target"],
)


def tiny_case(random_seed):
    """An engine, a campaign, settings and picks; the exact spreads; and every allowed choice."""
    rng = np.random.default_rng(random_seed)
    model, everyone = ["ic", "lt"][random_seed % 2], np.arange(6, dtype=np.int32)
    extra = [pair for pair in rng.integers(6, size=(4, 2)).tolist() if pair[0] != pair[1]]
    sources, targets = np.unique([[0, 1], [2, 3], [4, 5], *extra], axis=0).T
    chances = rng.uniform(0.05, 0.95, len(sources))
    graph = graph_of(
        sources, targets, chances / (np.bincount(targets)[targets] if model == "lt" else 1)
    )
    given = {}
    if rng.random() < 0.3:
        given["existing"] = everyone[[rng.integers(6)]]
    if rng.random() < 0.4:
        given["candidates"] = np.sort(rng.permutation(everyone)[:4])
    if rng.random() < 0.4:
        given["values"] = PerVertex(everyone, np.append(rng.choice([0, 0.5, 3], 5), 1))
    if rng.random() < 0.4:
        given |= {"costs": PerVertex(everyone, rng.choice([0.0, 1, 2, 3], 6)), "budget": 3.0}
    campaign, k = Campaign(6, **given), None if "budget" in given else int(rng.integers(1, 3))
    eligible = np.flatnonzero(campaign.eligible()).tolist()
    choices = [
        np.array(choice, dtype=np.int32)
        for size in ([k] if k else range(1, 7))
        for choice in itertools.combinations(eligible, size)
        if k or campaign.cost_of(np.array(choice)).sum() <= 3
    ]
    rows = graph.edges.as_list()
    edges = zip(
        rows.sources.tolist(), rows.targets.tolist(), rows.thresholds / CERTAIN, strict=True
    )
    values = campaign.values and dict(enumerate(campaign.values.numbers))
    exact = Exact(list(edges), model, values)
    spreads = {tuple(c): exact.spread([*campaign.existing.tolist(), *c.tolist()]) for c in choices}
    guarantee = [None, 0.8, 0.9][random_seed % 3]
    settings = Settings(k=k, model=model, random_seed=random_seed, guarantee=guarantee)
    engine = EmbeddedEngine(graph, model, CpuBackend(1))
    return engine, settings, campaign, choices[rng.integers(len(choices))], spreads


def false_certificates(cases):
    wrong, ratios = 0, []
    for random_seed in cases:
        engine, settings, campaign, picks, spreads = tiny_case(random_seed)
        proof = certify(engine, settings, campaign, picks, Progress())
        optimum, spread = max(spreads.values()), spreads[tuple(sorted(proof.picks))]
        wrong += proof.optimum_bound < optimum - 1e-9 or proof.ratio * optimum > spread + 1e-9
        ratios.append(proof.ratio * optimum / spread if spread else 1)
    assert np.median(ratios) > 0.85, "The bounds are too loose to be of use."
    return wrong / len(cases)


@pytest.mark.parametrize("cases", [range(60), pytest.param(range(60, 400), marks=pytest.mark.slow)])
def test_at_most_one_in_a_hundred_is_false(cases):
    assert false_certificates(cases) <= 0.01


def test_without_the_confidence_terms_many_are(monkeypatch):
    for bound in "mean_at_most", "mean_at_least":
        monkeypatch.setattr(f"difuser._select.certificate.prover.{bound}", lambda count, a: count)
    assert false_certificates(range(30)) > 0.1


def test_all_rounds_together_fail_once_in_a_hundred():
    total = sum(3 * math.exp(-confidence.exponent(number)) for number in range(1, 10_000))
    assert 0.0099 < total < 0.01


@pytest.mark.parametrize("mean", [0.5, 7, 300])
def test_the_confidence_bounds_hold_for_the_worst_sum_of_indicators(mean):
    poisson = pytest.importorskip("scipy.stats").poisson(mean)
    counts = np.arange(1000)
    too_low = [confidence.mean_at_most(count, 3.0) < mean for count in counts]
    too_high = [confidence.mean_at_least(count, 3.0) > mean for count in counts]
    assert poisson.pmf(counts[too_low]).sum() <= math.exp(-3)
    assert 0 < poisson.pmf(counts[too_high]).sum() <= math.exp(-3)


@pytest.mark.parametrize("method", ["auto", "refined"])
def test_a_guarantee_swaps_greedys_first_pick(method):
    plain = difuser.maximize(TRAP, 2, 1, method=method, certify=True)
    assert (plain.seeds[0], plain.spread) == ("C", 10)
    assert plain.certified_ratio <= 10 / 12 <= 10 / plain.optimum_bound * 1.1
    better = difuser.maximize(TRAP, 2, 1, method=method, guarantee=0.95)
    assert (sorted(better.seeds), better.spread) == (["A", "B"], 12)
    assert better.certified_ratio >= 0.95
    assert better.optimum_bound >= 12
    assert (better.confidence, better.details["guarantee_cap"]) == (0.99, None)


def test_evaluate_sets_seeds_against_as_many():
    result = difuser.evaluate(TRAP, ["A"], 1, certify=True)
    assert 7 <= result.optimum_bound < 7.3
    assert 0.8 < result.certified_ratio <= 6 / 7
    assert "no choice of 1 reaches more than 7." in repr(result)


def test_a_guarantee_out_of_reach_ends_with_a_note(caplog, monkeypatch):
    # Money buys one of two stars, but five thirds of a star bound the optimum.
    stuck = difuser.maximize(TRAP, probability=1, costs={"A": 3, "B": 3}, budget=5, guarantee=0.9)
    assert stuck.details["guarantee_cap"] == "bound"
    assert 0.5 < stuck.certified_ratio < 0.9
    monkeypatch.setattr("difuser._select.certificate.prover.MOST_WORK", 10_000)
    tired = difuser.maximize(HUBS, 2, 0.3, guarantee=0.999)
    assert tired.details["guarantee_cap"] == "effort"
    assert 0.5 < tired.certified_ratio < 0.999
    for text in repr(tired), caplog.text:
        assert "cap on effort ended the search before the guarantee was met" in text


@pytest.mark.parametrize("guarantee", [0, 1, 95, math.nan, "0.9", True])
def test_a_guarantee_is_a_share(guarantee):
    with pytest.raises(difuser.InputError, match="guarantee must be a number above 0 and below 1"):
        difuser.maximize(TRAP, 2, guarantee=guarantee)


def test_seeds_that_reach_nothing_get_a_ratio_of_zero():
    result = difuser.evaluate(TRAP, ["a5"], 1, values={"b1": 2.0}, certify=True)
    assert (result.certified_ratio, result.optimum_bound) == (0, 2)


@pytest.mark.parametrize(("probability", "guarantee"), [("wc", None), (0.3, 0.9), (0.1, 0.93)])
def test_the_same_figures_on_any_shards(probability, guarantee):
    graph = random_graph(0, 300, 1500, probability)
    given = Settings(k=8, guarantee=guarantee), Campaign(graph.summary.vertices)
    one, three = (
        certify(engine, *given, np.arange(8, dtype=np.int32), Progress())
        for engine in (EmbeddedEngine(graph, "ic", CpuBackend(2)), SplitEngine(graph, "ic", 3))
    )
    assert (one.picks.tolist(), one.ratio) == (three.picks.tolist(), three.ratio)
    assert one.optimum_bound == three.optimum_bound
    assert one.ratio >= (guarantee or 0.1)


def test_the_command_prints_saves_and_draws_it(command, tmp_path):
    assert command("run hubs.csv -k 2 --json").json()["optimum_bound"] is None
    shown = command("run hubs.csv -k 2 --method paper --certify -o out.json --plot out.svg").out
    saved = json.loads((tmp_path / "out.json").read_text())
    assert saved["spread"] * 0.99 <= saved["optimum_bound"]
    assert f"at least {math.floor(saved['certified_ratio'] * 1000) / 10}% of that" in shown
    assert "certify" in saved["timings"]
    assert "Bound on the optimum" in (tmp_path / "out.svg").read_text()

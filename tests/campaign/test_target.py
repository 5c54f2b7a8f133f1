"""A spread to reach, in place of k or a budget."""

import numpy as np
import pytest

import difuser
from tests.graphs import arrows, frame, random_graph, star

FORK = frame(arrows("a>b b>c c>d s>x s>y"))


@pytest.mark.parametrize("method", ["auto", "refined", "paper"])
@pytest.mark.parametrize(("target", "seeds"), [(4, "a"), (5, "as"), ("50%", "a"), ("100%", "as")])
def test_the_shortest_list(method, target, seeds):
    result = difuser.maximize(FORK, probability=1, target_spread=target, method=method)
    assert result.seeds == list(seeds)
    assert (result.details["k"], result.cost) == (None, None)


@pytest.mark.parametrize("case", range(6))
def test_the_last_seed_is_needed_and_the_list_is_as_good_as_for_its_size(case):
    graph, model = difuser.load(random_graph(300, 900, case)), ["ic", "lt"][case % 2]
    settings = {"model": model, "steps": [None, None, 2][case % 3], "tolerance": 0.02}
    result = difuser.maximize(graph, target_spread=f"{20 + 10 * case}%", **settings)
    target = graph.vertices * (0.2 + case / 10)
    assert result.details["target_spread"] == pytest.approx(target)
    assert result.spread - result.gains[-1] < target <= result.spread
    assert result.spread > 0.95 * difuser.maximize(graph, len(result.seeds), **settings).spread


def test_a_share_is_of_the_value_and_existing_seeds_count():
    given = {"probability": 1, "values": {"d": 1, "x": 6, "y": 3}, "existing": ["y"]}
    assert difuser.maximize(FORK, target_spread="85%", exclude=["x"], **given).seeds == ["s"]
    met = difuser.maximize(FORK, target_spread="30%", compare=True, certify=True, **given)
    assert (met.seeds, met.spread, met.optimum_bound) == ([], 3, None)
    assert "reached with 0 seeds" in repr(met)
    assert len(met.to_frame()) == len(met.baselines["degree"].seeds) == 0


@pytest.mark.parametrize(
    ("target", "seeds"), [(3, ["small"]), (4, ["small", "tiny"]), (8, ["big"]), (41, ["big"])]
)
def test_the_cheapest_list(target, seeds):
    edges = star("big", 40) + star("small", 2) + star("tiny", 1)
    costs = {"big": 10, "small": 1, "tiny": 1.5}
    result = difuser.maximize(edges, probability=1, target_spread=target, costs=costs)
    assert (result.seeds, result.cost) == (seeds, sum(costs[seed] for seed in seeds))


def test_free_seeds_and_all_of_a_graph():
    edges = random_graph(40, 60, 0)
    labels = np.unique(edges).tolist()
    costs = {label: label % 3 for label in labels}
    result = difuser.maximize(edges, probability=0.9, target_spread="100%", costs=costs)
    assert result.spread == pytest.approx(len(labels))
    assert difuser.maximize(edges, target_spread=3, costs=costs).cost == 0


@pytest.mark.parametrize("costs", [None, {"a": 2, "s": 1, "b": 5}])
def test_baselines_and_the_certificate_get_the_same_size(costs, tmp_path):
    result = difuser.maximize(
        FORK, probability=1, target_spread=7, costs=costs, compare=True, guarantee=0.9
    )
    assert (sorted(result.seeds), result.optimum_bound) == (["a", "s"], 7)
    for baseline in result.baselines.values():
        assert baseline.cost <= 3 if costs else len(baseline.seeds) == 2
    assert f"no choice {'within this cost' if costs else 'of 2'} reaches" in repr(result)
    legend = result.plot(tmp_path / "plot.svg").get_legend_handles_labels()[1]
    assert {"Target", "Budget"} & set(legend) == {"Target"}


@pytest.mark.parametrize(
    ("limits", "most"),
    [({}, 7), ({"candidates": ["b", "x"]}, 4), ({"blocked": ["a"]}, 6)],
)
def test_a_target_out_of_reach_says_what_is_within(limits, most):
    with pytest.raises(difuser.InputError, match=f"it is {most}.\nPass --target-spread {most} or"):
        difuser.maximize(FORK, probability=1, target_spread=most + 0.5, **limits)
    assert difuser.maximize(FORK, probability=1, target_spread=most, **limits).spread == most


@pytest.mark.parametrize("target", [0, -1, "101%", "%", "many", True, float("nan"), 10**400, [3]])
def test_what_is_no_target(target):
    with pytest.raises(difuser.InputError, match="target spread cannot be"):
        difuser.maximize(FORK, target_spread=target)


def test_the_command(command):
    assert (
        "Target: 9.00, reached with 2 seeds" in command("run hubs.csv -p 1 --target-spread 75%").out
    )
    assert "takes the place of k" in command("run hubs.csv --target-spread 5 -k 2").refusal()

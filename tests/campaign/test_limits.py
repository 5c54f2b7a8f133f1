"""Blocked vertices and deadlines, against small cases and exact enumeration."""

import itertools

import numpy as np
import pytest

import difuser
from difuser._errors import ResourceError
from tests.exact import Exact
from tests.graphs import arrows, frame

FORK = frame(arrows("a>b b>c c>d s>x s>y"))


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    ("limits", "seed", "spread"),
    [
        ({}, "a", 4),
        ({"steps": 1}, "s", 3),
        ({"blocked": ["b"]}, "s", 3),
        ({"steps": 2**70}, "a", 4),
    ],
)
def test_a_long_path_against_a_fork(model, limits, seed, spread):
    result = difuser.maximize(FORK, 1, 1, model=model, **limits)
    assert (result.seeds, result.spread) == ([seed], spread)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(("steps", "spread"), [(0, 1), (1, 1.5), (2, 1.75), (3, 1.75)])
def test_each_step_adds_its_share(model, steps, spread):
    result = difuser.evaluate(arrows("a>b b>c"), ["a"], 0.5, model=model, steps=steps)
    assert result.spread == pytest.approx(spread, abs=4 * result.spread_stderr)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_later_seed_shortens_a_path(model):
    path = arrows("a>b b>c c>d d>e e>f")
    assert difuser.evaluate(path, ["a", "c", "b"], 1, model=model, steps=2).gains == [3, 2, 0]


def test_a_deadline_keeps_a_seed_from_climbing_a_certain_chain():
    edges = arrows("top>hub hub>x hub>y hub>z")
    assert difuser.maximize(edges, 1, 1, steps=1).seeds == ["hub"]


def test_the_other_edges_keep_their_probabilities():
    result = difuser.evaluate(arrows("a>c b>c"), ["a"], "wc", blocked=["b"], per_vertex=True)
    assert result.per_vertex["probability"].tolist() == [1, 0, pytest.approx(0.5, abs=0.03)]
    assert result.details["edges"] == 2


def test_every_edge_may_be_blocked_and_no_method_or_baseline_picks_those():
    for method in "reverse", "refined":
        result = difuser.maximize(FORK, 4, 1, blocked=["b", "c", "s"], method=method, compare=True)
        for choice in result, *result.baselines.values():
            assert (sorted(choice.seeds), choice.spread) == (["a", "d", "x", "y"], 4)


@pytest.mark.parametrize("case", range(24))
def test_random_tiny_graphs_agree_with_enumeration(case):
    rng, model = np.random.default_rng(case), ["ic", "lt"][case % 2]
    pairs = rng.permutation(list(itertools.permutations(range(7), 2)))[:10]
    chances = rng.uniform(0.2, 1, len(pairs))
    if model == "lt":
        chances /= np.bincount(pairs[:, 1], chances).clip(min=1)[pairs[:, 1]]
    edges = [(*pair, p) for pair, p in zip(pairs.tolist(), chances.tolist(), strict=True)]
    order = rng.permutation(np.unique(pairs)).tolist()
    existing, values = order[: case % 3 // 2], dict(zip(order, rng.uniform(1, 3, 7), strict=False))
    limits = {"steps": case // 2 % 4, "blocked": order[1 : 1 + case % 3], "values": values}
    exact = Exact(edges, model, **limits)
    result = difuser.maximize(
        frame(edges), 2, model=model, existing=existing, certify=True, simulations=4000, **limits
    )
    for count, spread in enumerate(result.to_frame()["spread"], start=1):
        error = 4.5 * result.to_frame()["spread_stderr"][count - 1] + 1e-6
        assert spread == pytest.approx(exact.spread(existing + result.seeds[:count]), abs=error)
    spread = exact.spread(existing + result.seeds)
    assert spread >= 0.97 * exact.spread(existing + exact.greedy(2, existing=existing))
    allowed = set(order) - {*existing, *limits["blocked"]}
    best = max(exact.spread([*existing, *pair]) for pair in itertools.combinations(allowed, 2))
    assert result.certified_ratio * result.optimum_bound <= spread + 1e-6
    assert best <= result.optimum_bound + 1e-6


def test_the_command_takes_them(command, save):
    FORK.to_csv("fork.csv", index=False)
    save("b\n", "blocked.txt")
    printed = command("run fork.csv -k 1 -p 1 --blocked blocked.txt --steps 3 --json").json()
    assert (printed["seeds"], printed["steps"]) == (["s"], 3)
    assert printed["inputs"]["blocked"] == "blocked.txt"
    assert "cascade within 1 step" in command("evaluate fork.csv --seeds blocked.txt --steps 1").out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: difuser.maximize(FORK, 1, steps=-1), "steps must be a whole number of at least 0"),
        (lambda: difuser.maximize(FORK, 1, steps=1.5), "steps must be a whole number"),
        (lambda: difuser.maximize(FORK, 1, steps=0, samples=64), "refined .* has no --steps"),
        (lambda: difuser.maximize(FORK, 1, steps=1, method="paper"), "paper .* has no --steps"),
        (lambda: difuser.maximize(FORK, 1, blocked=["a"], method="paper"), "has no --blocked"),
        (lambda: difuser.maximize(FORK, 1, blocked=["z"]), "blocked: not in the graph: 'z'"),
        (lambda: difuser.maximize(FORK, 7, blocked=["a"]), "only 6 may be picked"),
        (lambda: difuser.maximize(FORK, 1, blocked=["a"], existing=["a"]), "listed as blocked"),
        (lambda: difuser.evaluate(FORK, ["a"], blocked=["a"]), "seeds: also listed as blocked"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(difuser.InputError, match=message):
        call()


def test_auto_never_turns_to_sketches_under_a_deadline(monkeypatch):
    monkeypatch.setattr("difuser._select.prefers_sketches", lambda *_: True)
    assert difuser.maximize(FORK, 1, 0.5).details["method"] == "refined"
    assert difuser.maximize(FORK, 1, 0.5, steps=2).details["method"] == "reverse"
    monkeypatch.setattr("difuser._engine.sets.LEAST_MEMBERS", 1 << 50)
    with pytest.raises(ResourceError, match="Reverse sampling"):
        difuser.maximize(FORK, 1, 0.5, steps=2)

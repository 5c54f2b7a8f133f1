"""Measuring by RR sets agrees with simulation, knows its error, and runs only where it pays."""

import numpy as np
import pandas as pd
import pytest

import difuser
from benchmarks.generate import power_law
from tests.kernels.graphs import random_pairs

EDGES = pd.DataFrame(random_pairs(np.random.default_rng(0), 3000, 30_000).T)
VALUES = {vertex: vertex % 5 * 1.5 for vertex in range(0, 2000, 2)}


@pytest.fixture
def graph(monkeypatch):
    """A small graph, on which simulating is taken to be as expensive as on a large one."""
    monkeypatch.setattr("difuser._evaluate.reversing.LEAST_SIZE", 0)
    monkeypatch.setattr("difuser._evaluate.reversing._TRANSPOSING", 1e4)
    return difuser.load(EDGES)


@pytest.mark.parametrize(
    "settings",
    [
        {"probability": "wc"},
        {"probability": 0.3},
        {"probability": "wc", "model": "lt", "values": VALUES, "existing": [40]},
        {"probability": 0.2, "steps": 2, "blocked": [3, 4]},
    ],
    ids=["wc", "giant", "values", "deadline"],
)
def test_each_running_total_agrees_with_simulation(graph, settings):
    sets, simulated = (
        difuser.evaluate(graph, [2, 0, 900, 1], simulations=count, **settings)
        for count in (None, 40_000)
    )
    assert (sets.details["evaluator"], simulated.details["evaluator"]) == ("reverse", "simulation")
    assert 0.003 < sets.spread_stderr / sets.spread <= 0.005
    assert f"{sets.details['simulations']:,} fresh RR sets" in repr(sets)
    ours, theirs = sets.to_frame(), simulated.to_frame()
    errors = np.hypot(ours["spread_stderr"], theirs["spread_stderr"])
    assert ((ours["spread"] - theirs["spread"]).abs() < 4 * errors).all()


@pytest.mark.slow
def test_the_interval_holds_the_truth_with_a_core(graph):
    truth = difuser.evaluate(graph, [5, 70], 0.3, simulations=20_000).spread
    runs = [difuser.evaluate(graph, [5, 70], 0.3, random_seed=n) for n in range(30)]
    assert np.mean([abs(run.spread - truth) <= 1.96 * run.spread_stderr for run in runs]) >= 0.9


@pytest.mark.parametrize("asked", [{"trace": True}, {"per_vertex": True}, {"simulations": 9}])
def test_what_only_simulations_give(graph, asked):
    assert difuser.evaluate(graph, [0], 0.05, **asked).details["evaluator"] == "simulation"


def test_the_cheaper_direction_runs(monkeypatch):
    monkeypatch.setattr("difuser._evaluate.reversing.LEAST_SIZE", 0)
    graph = difuser.load(power_law(100_000, 1_500_000))
    far, near = (difuser.maximize(graph, 3, p, tolerance=0.1) for p in (0.2, 1e-4))
    assert (far.details["evaluator"], near.details["evaluator"]) == ("reverse", "simulation")

import numpy as np
import pytest

import difuser
from difuser._clean.graph import GraphSummary
from difuser._evaluate.baselines import pagerank
from difuser_kernels.edges import EdgeList, to_thresholds
from tests.graphs import HUBS, frame, random_graph, star


class SplitEngine:
    """Holds a graph's edges in several parts, as workers do."""

    def __init__(self, weights, parts):
        self.summary = GraphSummary(len(weights), np.count_nonzero(weights), "wc")
        pairs = np.random.default_rng(parts).permutation(np.argwhere(weights))
        self.parts = [
            EdgeList(*part.T, to_thresholds(weights[tuple(part.T)]))
            for part in np.array_split(pairs, parts)
        ]

    def sum_over_edges(self, term):
        return sum(map(term, self.parts))


@pytest.mark.parametrize("random_seed", range(5))
def test_pagerank_is_the_textbook_one_however_the_edges_are_split(random_seed):
    random = np.random.default_rng(random_seed)
    weights = random.random((40, 40)) * (random.random((40, 40)) < 0.06)
    incoming = weights.sum(axis=0)
    walk = np.where(incoming > 0, weights / incoming.clip(min=1e-300), 1 / 40)
    textbook = np.linalg.solve(np.eye(40) - 0.85 * walk, np.full(40, 0.15 / 40))

    ranks = pagerank(SplitEngine(weights, parts=1))

    assert ranks / ranks.sum() == pytest.approx(textbook, abs=2e-4)
    assert np.array_equal(pagerank(SplitEngine(weights, parts=7)), ranks)


def test_degree_falls_for_the_shared_leaves():
    result = difuser.maximize(HUBS, 2, 1, compare=True)
    assert list(result.baselines) == ["degree", "pagerank", "random"]
    degree = result.baselines["degree"]
    assert (degree.seeds, degree.spread, result.spread) == (["hub1", "hub2"], 8, 11)


def test_pagerank_credits_the_vertex_behind_the_hubs():
    graph = frame([("voice", "a"), ("voice", "b"), *star("a", 5), *star("b", 5)])
    baselines = difuser.maximize(graph, 1, 1, compare=True).baselines
    assert (baselines["pagerank"].seeds, baselines["degree"].seeds) == (["voice"], ["a"])


def test_baselines_obey_the_constraints_and_meet_the_same_evaluator():
    graph = random_graph(60, 500, random_seed=4)
    measured = {"existing": [1], "values": {v: v % 5 for v in range(60)}, "simulations": 256}
    costs = {v: 1 + v % 4 for v in range(60)}
    result = difuser.maximize(
        graph,
        probability=0.1,
        candidates=range(30),
        exclude=[0, 2],
        costs=costs,
        budget=11,
        compare=True,
        **measured,
    )
    for baseline in result.baselines.values():
        assert set(baseline.seeds) <= set(range(3, 30))
        assert baseline.cost == sum(costs[seed] for seed in baseline.seeds) == 11
        assert baseline.gains == difuser.evaluate(graph, baseline.seeds, 0.1, **measured).gains


def test_the_random_choice_follows_the_random_seed():
    def choice(number):
        return difuser.maximize(HUBS, 4, 1, compare=True, random_seed=number).baselines["random"]

    assert choice(1).seeds == choice(1).seeds != choice(2).seeds

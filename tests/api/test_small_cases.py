"""Cases whose answers are known, through the public API and for both methods."""

import math
from functools import partial

import numpy as np
import pytest

import difuser
from tests.exact import Exact
from tests.graphs import HUBS, arrows, frame, random_graph, star

NEAR_TIE = arrows("b>c c>a c>g c>h c>i c>j d>g f>e f>g g>a g>b g>h g>e h>i")
CYCLE = frame(arrows("a>b b>c c>d d>e e>a"))


@pytest.fixture(params=["refined", "paper"])
def maximize(request):
    return partial(difuser.maximize, method=request.param)


def assert_measures(result, truth):
    assert abs(result.spread - truth) <= 4 * result.spread_stderr + 1e-9


@pytest.fixture(scope="module")
def near_tie():
    return Exact([(*edge, 0.1) for edge in NEAR_TIE])


def test_the_enumerator_gives_the_known_spreads(near_tie):
    assert near_tie.spread("cfg") == pytest.approx(3.88710, abs=1e-5)
    assert near_tie.spread("cdf") == pytest.approx(3.88247, abs=1e-5)


def test_a_near_tie_ends_in_one_of_the_two_best_sets(maximize, near_tie):
    result = maximize(frame(NEAR_TIE), 3, 0.1)
    assert near_tie.spread(result.seeds) >= 3.8824
    assert_measures(result, near_tie.spread(result.seeds))


def test_hubs_that_share_their_leaves_count_once(maximize):
    result = maximize(HUBS, 2, 1)
    assert result.seeds in (["hub1", "star"], ["hub2", "star"])
    assert (result.gains, result.spread, result.spread_stderr) == ([7, 4], 11, 0)


def test_seeds_stay_distinct_when_nothing_is_left_to_gain(maximize):
    result = maximize(CYCLE, 3, 1)
    assert len(set(result.seeds)) == 3
    assert (result.gains, result.spread) == ([5, 0, 0], 5)


def test_without_live_edges_the_spread_is_k(maximize):
    result = maximize(CYCLE, 3, 0)
    assert len(set(result.seeds)) == result.spread == 3


def test_parallel_edges_add_their_chances(maximize):
    result = maximize(frame([("a", "b", 0.1)] * 2), 1, simulations=100_000)
    assert (result.seeds, result.details["edges"]) == (["a"], 1)
    assert_measures(result, 1.19)


def test_repeats_can_count_once():
    graph = frame([("a", "b", 0.1)] * 2)
    assert_measures(difuser.evaluate(graph, ["a"], repeats="once", simulations=100_000), 1.1)


def test_an_undirected_star_under_weighted_cascade(maximize):
    graph = frame(star("centre", 4))
    outward = maximize(graph, 1, "wc", undirected=True)
    assert (outward.seeds, outward.spread) == (["centre"], 5)
    inward = difuser.evaluate(graph, ["centre-0"], "wc", undirected=True)
    assert_measures(inward, 1 + 4 * 0.25)


def test_every_vertex_can_be_a_seed(maximize):
    result = maximize(CYCLE, 5, 0.3)
    assert sorted(result.seeds) == list("abcde")
    assert result.spread == pytest.approx(5)


@pytest.mark.parametrize(("k", "cause"), [(0, "at least 1"), (-1, "at least 1"), (6, "only 5")])
def test_an_impossible_k_is_refused(maximize, k, cause):
    with pytest.raises(difuser.InputError, match=cause):
        maximize(CYCLE, k, 0.1)


def test_an_empty_file_is_refused(maximize, tmp_path):
    (tmp_path / "nothing.txt").touch()
    with pytest.raises(difuser.InputError, match=r"nothing\.txt"):
        maximize(tmp_path / "nothing.txt", 1)


@pytest.mark.parametrize("probability", [math.nan, 1.5, -0.1])
def test_what_is_no_probability_is_refused(maximize, probability):
    with pytest.raises(difuser.InputError, match="probability"):
        maximize(CYCLE, 1, probability)
    with pytest.raises(difuser.InputError, match="probability"):
        maximize(frame([("a", "b", 0.5), ("b", "c", probability)]), 1)


def test_large_labels_make_few_vertices(maximize):
    result = maximize(frame([(9001, 9002), (9002, 9003)]), 1, 1)
    assert (result.seeds, result.spread, result.details["vertices"]) == ([9001], 3, 3)


def test_extreme_labels_come_back_unchanged(maximize, tmp_path):
    largest = 2**63 - 1
    (tmp_path / "edges.txt").write_text(f"-1 5\n-1 6\n{largest} 7\n")
    for graph in (tmp_path / "edges.txt", frame([(-1, 5), (-1, 6), (largest, 7)])):
        seeds = maximize(graph, 2, 1).seeds
        assert seeds == [-1, largest]
        assert {type(seed) for seed in seeds} == {int}


def test_a_long_path_numbered_at_random(maximize):
    """A sweep per vertex would take 10**10 steps, and run into the time-out."""
    order = np.random.default_rng(0).permutation(100_000)
    result = maximize(np.column_stack([order[:-1], order[1:]]), 1, 1, samples=8, simulations=2)
    position = order.tolist().index(result.seeds[0])
    assert result.spread == len(order) - position
    # The paper's method trusts a sketch, which cannot tell the first vertices apart.
    assert position <= (1000 if result.details["method"] == "refined" else 40_000)


@pytest.mark.parametrize("probability", [0.1, "wc", "uniform:0,0.2"])
def test_threads_and_row_order_change_nothing(maximize, probability):
    graph = random_graph(400, 2500, random_seed=1)
    run = partial(maximize, k=8, probability=probability, samples=200, simulations=200)
    first = run(graph, threads=1)
    for other in (run(graph, threads=2), run(graph.sample(frac=1, random_state=2), threads=1)):
        assert (other.seeds, other.gains) == (first.seeds, first.gains)


def test_each_random_seed_gives_its_own_repeatable_run(maximize):
    run = partial(maximize, random_graph(200, 900, 2), 4, 0.1, samples=64, simulations=100)
    gains = [tuple(run(random_seed=number).gains) for number in (0, -1, 2**32, 2**32)]
    assert len(set(gains)) == 3
    assert gains[2] == gains[3]


def test_gains_sum_to_the_spread_that_evaluate_finds(maximize):
    graph = random_graph(200, 900, random_seed=3)
    result = maximize(graph, probability=0.05, samples=128)
    assert len(result.seeds) == 50
    assert min(result.gains) >= 0
    assert sum(result.gains) == pytest.approx(result.spread)
    assert result.spread_stderr <= 0.005 * result.spread
    assert difuser.evaluate(graph, result.seeds, 0.05).gains == result.gains

import pytest

from benchmarks.entrants import Answer
from benchmarks.scoring import Score
from benchmarks.standings import Entry, Standings, print_summary, summarise


def finished(name, seconds, spread, role="peer"):
    return Entry(name, role, Answer("finished", (0,), seconds), Score(spread, 0.1, 256))


def unfinished(name, state, seconds=None):
    return Entry(name, "peer", Answer(state, seconds=seconds), None)


def case(*peers, spread=1000):
    known, ours = finished("known", None, 1000, "best known"), finished("us", 1, spread, "ours")
    return Standings("case", 10, 20, [known, ours, *peers])


def test_the_rival_is_the_fastest_peer_within_half_a_percent_of_our_spread():
    peers = finished("sloppy", 1, 895), finished("good", 5, 896), finished("best", 9, 900)
    assert case(*peers, spread=900).rival().name == "good"


def test_a_stopped_peer_is_the_rival_only_if_it_could_still_have_been_faster():
    good = finished("good", 5, 1000)
    assert case(good, unfinished("stopped", "stopped", 10)).rival().name == "good"
    assert case(good, unfinished("stopped", "stopped", 3)).rival().name == "stopped"


def test_peers_that_failed_or_declined_are_no_rivals():
    assert case(unfinished("a", "failed"), unfinished("b", "declined")).rival() is None


def test_the_summary_gives_shares_and_geometric_means_and_marks_lower_bounds(capsys):
    cases = [
        case(finished("a", 2, 1000), unfinished("b", "stopped", 60), spread=990),
        case(finished("a", 8, 1000), unfinished("b", "failed")),
    ]
    ours = summarise(cases)["us"]
    assert (ours["mean_share"], ours["least_share"]) == pytest.approx((0.995, 0.99))
    assert ours["over_rival"] == pytest.approx(
        {"geometric_mean": 4, "least": 2, "at_least": False, "cases": 2}
    )
    assert ours["over_peers"]["b"] == pytest.approx(
        {"geometric_mean": 60, "least": 60, "at_least": True, "cases": 1}
    )
    print_summary(cases)
    printed = capsys.readouterr().out
    assert "≥ 60.00" in printed
    assert "b failed" in printed

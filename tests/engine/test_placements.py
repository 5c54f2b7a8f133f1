"""However samples are dealt to shards, the seeds are the same."""

import pytest

from tests.engine.engines import choose, random_graph


@pytest.mark.parametrize(
    ("probability", "settings"),
    [
        (0.01, {}),
        (0.3, {}),
        (0.12, {"tolerance": 0.01}),
        ("wc", {"model": "lt"}),
        (0.3, {"method": "refined"}),
        ("trivalency", {"method": "refined", "samples": 300}),
        ("wc", {"method": "refined", "model": "lt", "tolerance": 0.02}),
        (0.1, {"method": "refined", "sampling": "fasst", "samples": 256}),
        (0.1, {"method": "paper", "samples": 200}),
        (0.2, {"method": "paper", "samples": 192, "estimator": "harmonic", "rebuild_threshold": 1}),
        ("wc", {"method": "paper", "samples": 192, "sampling": "naive", "estimator": "harmonic"}),
    ],
)
def test_same_seeds_on_one_and_three_shards(probability, settings):
    graph = random_graph(0, 6000, 30_000, probability)
    one, three = (choose(graph, shards=shards, k=16, **settings) for shards in (1, 3))
    assert one.seeds.tolist() == three.seeds.tolist()
    assert (one.samples, one.builds, one.rounds) == (three.samples, three.builds, three.rounds)

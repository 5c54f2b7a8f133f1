"""The generator and the measure that judge learning, and the commands that use them."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import learning, process
from benchmarks.cascades import simulate, uneven
from benchmarks.exposures import Exposures
from difuser_kernels.edges import Edges

# 0 > 1, 0 > 2 and 1 > 2
TRIANGLE = Edges(np.array([0, 2, 3, 3]), np.array([1, 2, 2], np.int32), None)


def cells(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


@pytest.mark.slow
def test_the_simulator_gives_the_chances_and_the_first_arrivals():
    log = simulate(
        TRIANGLE, np.array([0.5, 0.2, 0.5]), 30_000, 1, "steps", np.random.default_rng(0)
    )
    times = log.pivot(index="cascade", columns="vertex", values="time")
    last = times[times[0] == 0][2].fillna(-1).value_counts(normalize=True)
    assert last.to_dict() == pytest.approx({1: 0.2, 2: 0.2, -1: 0.6}, abs=0.02)


def test_uneven_probabilities_have_the_growth_asked_for():
    targets = ((np.arange(2000)[:, None] + np.arange(1, 21)) % 2000).astype(np.int32)
    ring = Edges(np.arange(2001) * 20, targets.ravel(), None)
    for kind in learning.KINDS:
        probabilities = uneven(ring, kind, 0.5, np.random.default_rng(0))
        assert 20 * probabilities.mean() == pytest.approx(0.5, rel=0.05)
        assert np.log(probabilities).std() == pytest.approx(1, rel=0.05)


def test_exposures_count_only_earlier_neighbours():
    rows = [(0, 0, 0), (0, 1, 1), (0, 2, 2), (1, 0, 0), (1, 1, 0)]
    exposures = Exposures.of(TRIANGLE, pd.DataFrame(rows, columns=["cascade", "vertex", "time"]))
    expected = np.log([0.5, 1 - 0.8 * 0.9, 0.8 * 0.9]).mean()
    assert exposures.log_likelihood(np.array([0.5, 0.2, 0.1])) == pytest.approx(expected)
    fitted = exposures.chances(exposures.plain_em(np.full(3, 0.1)))
    assert fitted == pytest.approx([1, 0.5, 0.5], abs=1e-3)


@pytest.mark.slow
def test_the_commands(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(process.SAMPLE.parents[1])
    learning.main(["recovery", "data/sample.csv", "--kinds", "vertices", "--cascades", "2000"])
    for *_, learnt, wc, constant, predicted in cells(capsys)[-2:]:
        assert float(learnt[:-1]) > max(96, float(wc[:-1]), float(constant[:-1]))
        assert float(predicted) == pytest.approx(1, abs=0.1)
    learning.main(["scale", "--edges", "2000", "--actions", "20000", "--keep", str(tmp_path)])
    assert [row[:2] for row in cells(capsys)[-2:]] == [["2,000", "2,000"], ["2,000", "20,000"]]
    graph, _, log = learning._generated(tmp_path, 2000, 20000)
    pd.read_parquet(log).to_csv(tmp_path / "log.csv")
    learning.main(["held-out", str(graph), str(tmp_path / "log.csv")])
    learnt, *rivals = map(float, cells(capsys)[-1])
    assert learnt > max(rivals)

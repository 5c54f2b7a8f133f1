"""The benchmark of loaded graphs gives every entrant the same question."""

import pytest

from benchmarks import reuse
from benchmarks.cases import Case
from tests.graphs import SAMPLE


def test_the_entrants_agree_on_the_spread():
    pytest.importorskip("cynetdiff", reason="needs the dev extra")
    rows = reuse.evaluating(Case(SAMPLE, "wc"), calls=4, size=5, simulations=2000)
    ours, *theirs = (float(row["mean spread"]) for row in rows)
    assert theirs == pytest.approx([ours] * 2, rel=0.1)

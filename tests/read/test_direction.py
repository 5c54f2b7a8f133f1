"""The note that a graph which lists each edge low id first is undirected."""

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from difuser._clean.rows import Rows, Tally, count_rows
from difuser._read.load import load_plan, open_plan
from difuser._request.reading import GraphOptions
from tests.read.support import lines, notes

NOTE = "Every edge goes from a lower id to a higher one"
ONE_WAY = [(low, high) for low in range(8, 40) for high in range(low + 1, min(low + 4, 40))]


def test_every_form_gets_the_note(save):
    array = np.array(ONE_WAY)
    matrix = scipy.sparse.coo_array((np.ones(len(array)), array.T))
    matrix.resize(40, 40)
    texts = save(lines("{} {}", ONE_WAY)), save(lines("{}.0,{}.0", ONE_WAY), "floats")
    for source in *texts, ONE_WAY, array, pd.DataFrame(array), matrix, [*ONE_WAY, (9, 9)]:
        assert NOTE in notes(source)
        assert NOTE not in notes(source, undirected=True)


def test_a_graph_that_is_built_by_ranges_gets_it(save, monkeypatch):
    monkeypatch.setattr("difuser._read.load.LEAST_BUILT_ROWS", 0)
    plan = open_plan(save(lines("{} {}", ONE_WAY)), GraphOptions(1))
    assert NOTE in load_plan(plan, 0).summary.notes[0]


@pytest.mark.parametrize(
    "source",
    [
        ONE_WAY[:20],
        [*ONE_WAY, (39, 8)],
        [(n // 2, n) for n in range(1, 200)],
        [(user, film) for user in range(10) for film in range(10, 20)],
        [(f"v{low}", f"v{high}") for low, high in ONE_WAY],
        networkx.DiGraph(ONE_WAY),
    ],
    ids=["small", "one descends", "a tree", "bipartite", "words", "said to be directed"],
)
def test_graphs_that_may_well_be_directed_get_none(source):
    assert NOTE not in notes(source)


@pytest.mark.parametrize("descending", [None, 0, 1001, 1999])
@pytest.mark.parametrize("batches", [1, 2, 7])
def test_batches_change_nothing(descending, batches):
    ends = np.arange(2000)[:, None] // 2 + np.array([0, 1])
    if descending is not None:
        ends[descending] = ends[descending][::-1].copy()
    tally = count_rows(Rows(*part.T) for part in np.array_split(ends, batches)) + Tally(edges=2000)
    assert tally.lists_low_id_first(1001) == (descending is None)
